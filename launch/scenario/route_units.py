"""What the header of a route says about its columns: their order, and their units."""

import re
from decimal import Decimal
from itertools import pairwise

from .faults import Fault, shown
from .units import SECONDS, Units, unit_table

_TIMES: Units = {
    **SECONDS,
    **dict.fromkeys(("hr", "hrs"), Decimal(3600)),
    **dict.fromkeys(("d", "day", "days"), Decimal(86400)),
}
_LENGTHS = unit_table(
    {
        "1e-6": "um μm micron microns",
        "1e-3": "mm millimetre millimetres millimeter millimeters",
        "1e-2": "cm centimetre centimetres centimeter centimeters",
        "1": "m metre metres meter meters rad radian radians",  # a position may be a joint's angle
        "1e3": "km kms kilometre kilometres kilometer kilometers",
        "0.0254": "in inch inches",
        "0.3048": "ft foot feet",
        "0.9144": "yd yard yards",
        "1609.344": "mi mile miles",
        "1852": "nmi",
    }
)
_SPEED = re.compile(r"\w*speed|velocity|vel[xyz]?|v[xyz]|mph|kph|kmh|kmph|kmhr|mps|fps|knots?|kts?")
_ACCELERATION = re.compile(r"acc|accel\w*|mps2")
# Units that no factor turns into seconds or metres.
_UNFIT = re.compile(
    r"deg|degrees?|°|lat|latitude|lon|lng|longitude|nm|au|px|pixels?|ticks?|steps?|frames?|weeks?|years?"
)
_TIME_NAMES = {"t", "time", "timestamp"}
_POSITION_NAMES = {"x", "y", "z", "east", "north", "position", "distance"}
_STATED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]|(?:/|\sin\s)\s*(\S+)\s*$")
_QUANTITY = re.compile(r"(?<![\w.])\d[\d.]*\s*[^\W\d][\w/]*")  # "5 km" in a title is no column's unit


def unit_factor(label: str, column: int) -> Decimal | None:
    """What turns this column into seconds, if it is column 0, or else into metres. None: it has no unit."""
    words, heading = _words(label), f"column {column + 1} is headed {shown(label)}"
    units, others = (_LENGTHS, _TIMES) if column else (_TIMES, _LENGTHS)
    if any(map(_ACCELERATION.fullmatch, words)) or re.search(r"/\s*s(?:ec)?\^?[2²]", label):
        raise Fault(f"{heading}, which is an acceleration", "A route holds positions: integrate it twice.")
    found = [word for word in words if word in units]
    if _says_speed(words) or (column and not found and ("ms" in words or words[:1] == ["v"])):
        remedy = "A route holds positions: integrate the speed over time, as with cumulative_trapezoid."
        raise Fault(f"{heading}, which is a speed", remedy)
    is_time, is_position = _TIME_NAMES & set(words), _POSITION_NAMES & set(words)
    if not found and is_time != is_position and (not is_position if column else not is_time):
        raise Fault(f"{heading}, but a row is a time and then a position", "Put the time first.")
    stated = [(a or b).strip().casefold() for a, b in _STATED.findall(label)]
    unknown = [unit for unit in stated if unit not in ("", "-") and unit.rstrip(".") not in units]
    # A single letter, such as s or h, may name a coordinate.
    unknown += [word for word in words if _UNFIT.fullmatch(word) or (len(word) > 1 and word in others)]
    if unknown or len({units[word] for word in found}) > 1:
        kind, known = ("length", "m, km, cm, mm, ft or mi") if column else ("time", "s, ms, us, ns, min or h")
        cause = f"{heading}, which does not give one known unit of {kind}"
        raise Fault(cause, f"Convert the column to {known}, and head it so.")
    return units[found[0]] if found else None


def speaks_of_units(title: str) -> bool:
    """Whether free text names a speed, or a unit that would change the numbers."""
    words = _words(_QUANTITY.sub("", title))
    factors = {**_TIMES, **_LENGTHS}
    bracketed = {unit.strip().casefold() for unit, _ in _STATED.findall(title)}
    clear = [word for word in words if word in bracketed or (len(word) > 1 and word not in ("in", "day"))]
    return (
        _says_speed(words)
        or words[1:] == ["v"]
        or any(factors.get(word, 1) != 1 for word in clear)
        or any(map(_UNFIT.fullmatch, bracketed))
    )


def _words(label: str) -> list[str]:
    """Of "x (km)", "x_km", "xKm" or "x in km", alike."""
    words = re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).casefold())
    return [word for k, word in enumerate(words, 1) if word != "in" or k == len(words)]


def _says_speed(words: list[str]) -> bool:
    rest = [word for word in words if word != "per"]
    ratio = any(a in _LENGTHS and b in _TIMES for a, b in pairwise(rest))
    return ratio or any(map(_SPEED.fullmatch, words))
