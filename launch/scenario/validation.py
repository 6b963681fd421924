"""Check data against the schema, and put what pydantic finds into our own words."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from ...agents.errors import InputError
from ...runtime.problem import KeyPath
from .faults import Context, Fault, shown, suggest
from .schema import Keys, OverridableKeys

_K = TypeVar("_K", bound=Keys)

_NUMBER = "a number", "Write it like 0.5 or 1e-3, with a decimal point."
_IN_TIME = "Write it in seconds like 0.5, or with a unit like 10 ms: ns, us, ms, s, min or h."
_TIMES = (
    "dt",
    "duration",
    "horizon",
    "delay",
    "at",
    "outages",
    "refresh",
    "bias_time",
    "join_time",
    "lag",
    "latency",
)
_WHOLE = "a whole number", "Write it like 7."
_LIST = "a list", "Write it in brackets, such as [a, b], or one item a line after a dash."
_MAPPING = "a mapping", "Write `key: value`, with a space after the colon."
_EXPECTED = {
    "float": _NUMBER,
    "int": _WHOLE,
    "bool": ("true or false", "Write one of them."),
    "list": _LIST,
    "tuple": _LIST,
    "dict": _MAPPING,
    "model": _MAPPING,
    "finite": ("a finite number", "Replace the NaN or infinity."),
}
_BOUNDS = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}


def validate(keys: type[_K], data: Any, context: Context, at: KeyPath = ()) -> _K:
    """`at` is where the data lies in the scenario."""
    try:
        return keys.model_validate(data)
    except ValidationError as error:
        raise context.error(*_explain(error, at)) from None


def checked(keys: type[_K], data: Any) -> _K:
    """As `validate`, for a caller that knows the place."""
    try:
        return keys.model_validate(data)
    except ValidationError as error:
        raise Fault(*_explain(error)[1:]) from None


def validate_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that were given, checked like the keys of a file."""
    try:
        return OverridableKeys.model_validate(options).model_dump(exclude_unset=True)
    except ValidationError as error:
        at, cause, remedy = _explain(error)
        raise InputError(f"option --{at[0]}: {cause}. {remedy}") from None


def _explain(error: ValidationError, within: KeyPath = ()) -> tuple[KeyPath, str, str]:
    detail = error.errors()[0]
    at, kind, facts, value = (*within, *detail["loc"]), detail["type"], detail.get("ctx", {}), detail["input"]
    words = [part for part in at if isinstance(part, str)]
    key = words[-1] if words else "a scenario"
    if kind == "fault":
        return at if facts["key"] is None else (*at, facts["key"]), facts["cause"], facts["remedy"]
    if kind == "missing" and isinstance(at[-1], str):
        return at, f"{words[0]}: the key {key!r} is missing", "Add it."
    if kind == "literal_error":
        choices = re.findall(r"'(\w+)'", facts["expected"])
        cause = f"{key} must be {facts['expected']}, not {shown(value)}"
        return at, cause, suggest(str(value), choices, "choices")
    if key == "outages" and kind in ("missing", "too_long", "tuple_type"):
        return at, "outages must be a list of [start, end] pairs", "Write it like [[10, 12.5]]."
    if kind == "too_long":
        return at, f"{key} has more than {facts['max_length']:,} items, which is the limit", "List fewer."
    for bound, phrase in _BOUNDS.items():
        if bound in facts:
            limit = f"{facts[bound]:,}".removesuffix(".0")
            percent = key in ("loss", "tolerance") and bound == "le"
            remedy = "Give a share, or a percentage such as 5%." if percent else "Give a value in that range."
            return at, f"{key} must be {phrase} {limit}, not {value}", remedy
    expected, remedy = _EXPECTED.get(kind.split("_")[0], ("something else", f"{detail['msg']}."))
    if key in _TIMES and kind.startswith("float"):
        remedy = _IN_TIME
    if isinstance(at[-1] if at else None, int):
        key = f"each item of {key}"
    elif len(at) == 2 and at[0] in ("agents", "models"):
        key, remedy = "its value", "Write {model: NAME}, or its matrices as `A: ...` and so on."
    return at, f"{key} must be {expected}, not {shown(value)}", remedy
