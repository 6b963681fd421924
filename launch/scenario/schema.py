"""The keys of a scenario. These classes check its structure and give its JSON Schema."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator
from pydantic_core import PydanticCustomError

from ...runtime.problem import Gains, Protocol, Time
from . import limits
from .faults import shown, suggest
from .formats.text import plain_name

Shape: TypeAlias = Literal["chain", "star", "tree", "grid", "ring"]
_T = TypeVar("_T")

# The paper's keys, and the textbook keys whose place they take.
ROLES = {"B2": "B", "C2": "C", "B1": "W", "D21": "V"}


def _fault(cause: str, remedy: str, key: str | None = None) -> PydanticCustomError:
    return PydanticCustomError("fault", "{cause}", {"cause": cause, "remedy": remedy, "key": key})


def _name(value: Any) -> str:
    if isinstance(value, list | dict | set):
        raise _fault(f"expected a name, not {shown(value)}", "Write one word or number, or text in quotes.")
    name = "" if value is None else plain_name(str(value))
    if not name.strip():
        raise _fault("a name is empty", "Give it at least one visible character.", name)
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
        raise _fault(f"the name {shown(name)} holds a control character", "Remove it.", name)
    if len(name) > limits.NAME_LENGTH:
        raise _fault(
            f"the name {shown(name)} is over {limits.NAME_LENGTH} characters long", "Shorten it.", name
        )
    return name


def _by_name(value: Any) -> Any:
    return _named(value.items()) if isinstance(value, Mapping) else value


def _agents(value: Any) -> Any:
    """A plain list of names is enough when all take the scenario's `model`."""
    if isinstance(value, list | tuple | range):
        if any(isinstance(item, Mapping) for item in value):
            raise _fault(
                "agents is a list, so they have no names", "Map each name to its keys: {a: {A: ...}}."
            )
        return _named((name, None) for name in value)
    return value


def _named(items: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for key, item in items:
        if (name := _name(key)) in named:
            raise _fault(f"the name {name!r} is given twice", "Rename one of them.")
        named[name] = item
    return named


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("~", "null"))


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise _fault(f"expected a number, not {value}", "Write it like 0.5 or 1e-3.")
    return value.item() if isinstance(value, np.generic) else value


def _pair(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) == 2:
            return {"from": value[0], "to": value[1]}
        if len(value) == 3 and isinstance(value[2], Mapping):  # as NetworkX lists its edges
            return {"from": value[0], "to": value[1], **value[2]}
    raise _fault(f"{shown(value)} is not an edge", "Write [from, to], or {from: a, to: b, delay: 0.1}.")


def _station_pair(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and len(value) == 2:
        return tuple(value)
    raise _fault(f"{shown(value)} is not a pair", "Write pairs like [[leader, follower], ...].")


def _object(required: str, **keys: Any) -> dict[str, Any]:
    return {"type": "object", "properties": keys, "required": required.split(), "additionalProperties": False}


_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_NAME = {"type": ["string", "number", "boolean"]}
_ROW = {"type": "array", "items": _NUMBER}
_ROWS = {"type": "array", "items": _ROW}
_MATRIX_FORMS = [
    *(_NUMBER, _TEXT, _ROW, _ROWS),
    _object("diag", diag={"anyOf": [_ROW, _TEXT]}),
    _object("file", file=_TEXT, var=_TEXT),
    _object("shape entries", shape=_ROW, entries=_ROWS),
]

Name = Annotated[str, BeforeValidator(_name), WithJsonSchema(_NAME)]
ByName = Annotated[dict[str, _T], BeforeValidator(_by_name)]
Matrix = Annotated[Any, WithJsonSchema({"anyOf": _MATRIX_FORMS})]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        """Refuse unknown keys with a suggestion, and treat a key with no value as absent."""
        if _is_null(value):
            return {}
        if not isinstance(value, Mapping):
            return value
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        given: dict[str, Any] = {}
        for key, item in value.items():
            if key not in fields:
                spaced = "Put a space after the colon." if ":" in str(key) else None
                raise _fault(
                    f"unknown key {shown(key)}", spaced or suggest(str(key), fields, "keys"), str(key)
                )
            if not _is_null(item) or (key in ("from", "to", "agent") and item):  # an agent may be called null
                given[key] = item
        return given


def _key(description: str, default: Any = None, **options: Any) -> Any:
    return Field(default, description=description, **options)


class AgentKeys(Keys):
    """dx = A x + B u + w and y = C x + v."""

    model: Name | None = _key("A name under `models`, or a built-in model. The keys here override it.")
    A: Matrix = _key("Dynamics, n x n.")
    B: Matrix = _key("Input matrix, n x m.")
    C: Matrix = _key("Measurement matrix, p x n.")
    W: Matrix = _key("Intensity of the process noise, n x n.")
    V: Matrix = _key("Intensity of the measurement noise, p x p; definite in continuous time.")
    U: Matrix = _key("Cross intensity of the two noises, n x p. Zero by default.")
    B1: Matrix = _key("The paper's noise input: W = B1 B1'.")
    B2: Matrix = _key("The paper's name for B.")
    C2: Matrix = _key("The paper's name for C.")
    D21: Matrix = _key("The paper's noise feedthrough: V = D21 D21' and U = B1 D21'.")
    x0: Matrix = _key("The start state. Zero by default.")
    position: tuple[Whole, ...] | None = _key(
        "The states that are the position, counted from 0.", max_length=3
    )
    slot: tuple[Number, ...] | None = _key("Where plots draw the agent when its position is 0.", max_length=3)
    state_names: tuple[Name, ...] | None = _key("A label for each state.")
    input_names: tuple[Name, ...] | None = _key("A label for each input.")

    def takes_default_model(self) -> bool:
        given = {ROLES.get(key, key) for key in self.model_fields_set}
        return "model" not in given and not given >= set("ABCWV")


class EdgeKeys(Keys):
    """`to` hears `from`."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    delay: NotNegative = _key("Seconds.", 0.0)
    loss: Share = _key("The long-run share of messages lost.", 0.0)
    burst: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None = _key("Mean ticks in a run of losses.")
    outages: tuple[tuple[NotNegative, NotNegative], ...] = _key("[start, end] pairs, in seconds.", ())


class LayoutKeys(Keys):
    """Agents 1 to N, with the edges and slots of a standard shape."""

    shape: Shape
    agents: Annotated[int, Field(ge=1, le=limits.AGENTS)]
    spacing: Positive | None = _key("The distance between neighbouring slots.")


class TermKeys(Keys):
    """weight * |sum of M x + sum of D u|^2."""

    weight: NotNegative = 1.0
    state: ByName[Matrix] = _key("Agent name -> M.", {})
    input: ByName[Matrix] = _key("Agent name -> D.", {})


class FormationKeys(Keys):
    """Keep formation in pairs. A weight left out takes a value that suits the model."""

    pairs: list[Annotated[tuple[Name, Name], BeforeValidator(_station_pair)]] | None = _key(
        "Who keeps station with whom, as [leader, follower]. By default the edges.", max_length=limits.EDGES
    )
    weight: NotNegative | None = _key("On the difference in position within each pair.")
    anchor: NotNegative | None = _key("On the position of each leader.")
    damping: NotNegative | None = _key("On every state that is not a position.")
    effort: NotNegative | None = _key("On every input.")


class CostKeys(Keys):
    """C1 and D12; or Q, R and perhaps N; or `formation`, `terms` or both."""

    C1: Matrix = _key("The cost is |C1 x + D12 u|^2.")
    D12: Matrix = _key("The cost is |C1 x + D12 u|^2.")
    Q: Matrix = _key("The cost is x'Qx + 2x'Nu + u'Ru.")
    R: Matrix = _key("Positive definite.")
    N: Matrix = _key("Zero by default.")
    terms: list[TermKeys] | None = None
    formation: FormationKeys | None = None


class DisturbanceKeys(Keys):
    """A `kick` at one time, or a `push` for a `duration`."""

    agent: Name
    at: NotNegative = _key("Seconds.", ...)
    kick: Matrix = _key("Added to the state at once.")
    push: Matrix = _key("Added to dx/dt.")
    duration: Positive | None = _key("Of the push, in seconds.")


class Settings(Keys):
    """The keys that options may override."""

    dt: Positive | None = _key("The tick length in seconds.")
    duration: Positive | None = _key("The length of a run in seconds.")
    seed: Whole = _key("The seed of the noise.", 0)
    gains: Gains = _key("sampled: optimal at any tick length. continuous: the paper's gains.", "sampled")
    protocol: Protocol | None = _key("What the agents send each other.")


class Scenario(Settings):
    """A swarmlqg scenario: agents, who hears whom, and their shared cost."""

    name: Name | None = None
    time: Time = _key("discrete: the matrices are per tick.", "continuous")
    model: Name | None = _key(
        "The model of every agent that has no model or full set of matrices of its own."
    )
    models: ByName[AgentKeys] = _key("Named sets of agent keys.", {})
    layout: LayoutKeys | None = None
    agents: Annotated[ByName[AgentKeys], BeforeValidator(_agents)] | None = _key(
        "Agent name -> its keys. The cost is stacked in this order."
    )
    edges: list[Annotated[EdgeKeys, BeforeValidator(_pair)]] = _key(
        "Who hears whom.", [], max_length=limits.EDGES
    )
    cost: CostKeys | None = None
    disturbances: list[DisturbanceKeys] = _key("Timed gusts.", [])


def json_schema() -> dict[str, Any]:
    """The schema of a scenario file, with the short forms that are expanded before validation."""
    schema = Scenario.model_json_schema()
    keys = schema["properties"]
    edges, agents = keys["edges"], keys["agents"]["anyOf"][0]
    pair = {"type": "array", "items": _NAME, "minItems": 2, "maxItems": 2}
    inline = {"type": edges.pop("type"), "items": {"anyOf": [pair, edges.pop("items")]}}
    edges["anyOf"] = [inline, _object("file", file=_TEXT), {"type": "null"}]
    agents["additionalProperties"] = {"anyOf": [agents["additionalProperties"], {"type": "null"}]}
    keys["agents"]["anyOf"].append({"type": "array", "items": _NAME})
    keys["$schema"] = _TEXT
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
