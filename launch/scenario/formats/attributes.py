"""What a column or an attribute of an edge means, and its value in our units."""

import ast
import math
import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from ..schema import LinkKeys
from ..units import SECONDS, SHARES, measured
from ..validation import checked
from .table import number

# The words of a name, joined, and the key that they stand for.
_SYNONYMS = {
    word: key
    for key, words in {
        "delay": "delay delays latency lag linkdelay timedelay commdelay linklatency",
        "loss": "loss losses lossrate lossratio lossprob lossprobability packetloss packetlossrate pktloss "
        "ploss plr droprate dropprob dropprobability packetdrop",
        "burst": "burst burstlength",
        "outages": "outages",
    }.items()
    for word in words.split()
}
_UNITS = {"delay": SECONDS, "loss": SHARES, "outages": SECONDS}
_PLAIN_UNITS = {"loss": ("share", "fraction", "01"), "burst": ("ticks",), "outages": ("s",)}
_TELLING = re.compile("delay|latenc|^lag|loss|^drop|^burst|^outage|^units?$")
_UNSET = ("", "nan", "na", "n/a", "<na>", "none", "null")


class Meaning(NamedTuple):
    """With no key, the name speaks of a delay or a loss, but not in a way that is known."""

    key: str | None
    unit: str = ""
    synonym: bool = False


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning | None:
    """Of a name such as `delay`, `delay (ms)`, `latencyMs` or `loss_%`. None if it is not about the link."""
    words = re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    for cut in (len(words), len(words) - 1, len(words) - 2):
        stem, unit = "".join(words[:cut]), "".join(word for word in words[cut:] if word != "in")
        if key := _SYNONYMS.get(stem):
            if not unit or unit in _PLAIN_UNITS.get(key, ()):
                return Meaning(key, "", stem != key)
            if key != "outages" and unit in _UNITS.get(key, ()):
                return Meaning(key, unit, stem != key)
    # A loss in decibels is of signal strength.
    telling = any(map(_TELLING.match, words)) and "".join(words[-2:])[-2:] != "db"
    return Meaning(None) if telling else None


def is_unset(value: Any) -> bool:
    """An empty cell, as DOT, pandas or R writes one."""
    if isinstance(value, str):
        return value.strip().lower() in _UNSET
    with suppress(TypeError, OverflowError, ValueError):
        return value is None or (not hasattr(value, "__len__") and math.isnan(value))
    return False


def link_value(key: str, unit: str, value: Any) -> Any:
    """The checked value of this key. A bare number is in `unit`, if that is given."""
    if isinstance(value, str) and key == "outages":
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            value = ast.literal_eval(value)
    elif unit and not isinstance(value, bool):
        value = value if (amount := measured(str(value), _UNITS[key], unit)) is None else amount
    elif isinstance(value, str) and (amount := number(value)) is not None and "," not in value:
        value = amount
    try:
        return _adapter(key).validate_python(value)
    except ValidationError:
        return getattr(checked(LinkKeys, {key: value}), key)  # which puts the fault into our words


@cache
def _adapter(key: str) -> TypeAdapter[Any]:
    return TypeAdapter(LinkKeys.model_fields[key].rebuild_annotation())
