"""The types of a scenario's values: names, numbers, times and matrices."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema
from pydantic_core import PydanticCustomError

from ...runtime.problem import Reach
from . import limits
from .faults import Fault, shown
from .formats.text import plain_name
from .units import MINUS, SECONDS, SHARES, Units, measured

_T = TypeVar("_T")


def refusal(cause: str, remedy: str, key: str | None = None) -> PydanticCustomError:
    return PydanticCustomError("fault", "{cause}", {"cause": cause, "remedy": remedy, "key": key})


def checked_name(value: Any) -> str:
    if isinstance(value, list | dict | set):
        raise Fault(f"expected a name, not {shown(value)}", "Write one word or number, or text in quotes.")
    name = "" if value is None else plain_name(str(value))
    if not name.strip():
        raise Fault("a name is empty", "Give it at least one visible character.")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
        raise Fault(f"the name {shown(name)} holds a control character", "Remove it.")
    if len(name) > limits.NAME_LENGTH:
        raise Fault(f"the name {shown(name)} is over {limits.NAME_LENGTH} characters long", "Shorten it.")
    return name


def _name(value: Any) -> str:
    try:
        return checked_name(value)
    except Fault as fault:
        raise refusal(fault.cause, fault.remedy, value if isinstance(value, str) else None) from None


def _by_name(value: Any) -> Any:
    return _named(value.items()) if isinstance(value, Mapping) else value


def _unit(value: Any) -> str:
    return "" if is_null(value) or (isinstance(value, str) and not value.strip()) else _name(value)


def names_or_keys(value: Any) -> Any:
    """A plain list of names is enough when all take the scenario's `model`."""
    if isinstance(value, list | tuple | range):
        if any(isinstance(item, Mapping) for item in value):
            raise refusal(
                "agents is a list, so they have no names", "Map each name to its keys: {a: {A: ...}}."
            )
        return _named((name, None) for name in value)
    return value


def _named(items: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for key, item in items:
        if (name := _name(key)) in named:
            raise refusal(f"the name {name!r} is given twice", "Rename one of them.")
        named[name] = item
    return named


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("~", "null"))


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise refusal(f"expected a number, not {value}", "Write it like 0.5 or 1e-3.")
    if isinstance(value, str):
        return value.translate(MINUS)
    return value.item() if isinstance(value, np.generic) else value


def _in(units: Units) -> BeforeValidator:
    def convert(value: Any) -> Any:
        amount = measured(value, units) if isinstance(value, str) else None
        return _number(value) if amount is None else amount

    return BeforeValidator(convert)


def _reach(value: Any) -> Any:
    if str(value).isdecimal() and str(value).isascii() and len(str(value)) < 19:
        return int(value)
    if isinstance(value, str) and value == "all":
        return value
    raise refusal(f"reach must be a whole number of edges, not {shown(value)}", "Write it like 2, or `all`.")


def station_pair(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and len(value) == 2:
        return tuple(value)
    raise refusal(f"{shown(value)} is not a pair", "Write pairs like [[leader, follower], ...].")


def _object(required: str, **keys: Any) -> dict[str, Any]:
    return {"type": "object", "properties": keys, "required": required.split(), "additionalProperties": False}


def _or_text(**bounds: float) -> WithJsonSchema:
    """A number, or text with a unit."""
    return WithJsonSchema({"type": ["number", "string"], "pattern": r"^\s*[\d.]", "minimum": 0, **bounds})


_NUMBER, TEXT = {"type": "number"}, {"type": "string"}
NAME = {"type": ["string", "number", "boolean"]}
_ROW = {"type": "array", "items": _NUMBER}
_ROWS = {"type": "array", "items": _ROW}
_FLAG = {"type": "boolean"}
_FILE = _object("file", file=TEXT, var=TEXT, sheet=NAME, range=TEXT, header=_FLAG, index=_FLAG)
_MATRIX_FORMS = [
    *(_NUMBER, TEXT, _ROW, _ROWS),
    _object("diag", diag={"anyOf": [_ROW, TEXT, _FILE]}),
    _FILE,
    _object("shape entries", shape=_ROW, entries=_ROWS),
]

Name = Annotated[str, BeforeValidator(_name), WithJsonSchema(NAME)]
Unit = Annotated[str, BeforeValidator(_unit), WithJsonSchema({"type": ["string", "number", "null"]})]
ByName = Annotated[dict[str, _T], BeforeValidator(_by_name)]
Matrix = Annotated[Any, WithJsonSchema({"anyOf": _MATRIX_FORMS})]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _in(SHARES), _or_text(maximum=1)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False), _in(SECONDS), _or_text()]
Period = Annotated[float, Field(gt=0, allow_inf_nan=False), _in(SECONDS), _or_text(exclusiveMinimum=0)]
Edges = Annotated[
    Reach,
    BeforeValidator(_reach),
    WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 0}, {"const": "all"}]}),
]
_BOUND = {"type": ["number", "string", "null"]}
Bounds = Annotated[Any, WithJsonSchema({"anyOf": [_BOUND, {"type": "array", "items": _BOUND}]})]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_number)]
