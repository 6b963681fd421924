"""Numbers as people type them: with any minus sign, and with a unit of time or a percent sign."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

Units: TypeAlias = Mapping[str, Decimal]


def unit_table(names: Mapping[str, str]) -> Units:
    """From each factor and its names, which spaces separate."""
    return {name: Decimal(factor) for factor, group in names.items() for name in group.split()}


SECONDS = unit_table(
    {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us usec μs μsec micros microsecond microseconds",
        "1e-3": "ms msec msecs millis millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hour hours",
    }
)
SHARES: Units = dict.fromkeys(("%", "pct", "percent", "percentage"), Decimal("0.01"))

# Word processors and PDF files turn a minus into any of these.
MINUS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}‐‑‒﹣－", "-"))

_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?)\s*([^\W\d]+|%)?\s*")


def measured(text: str, units: Units, unit: str = "") -> float | None:
    """The value of text such as "10 ms" in the base unit, or None. A bare number is in `unit`, if given."""
    found = _QUANTITY.fullmatch(text.translate(MINUS).casefold())
    if not found:
        return None
    if not (unit := found[2] or unit):
        return float(found[1])
    # In decimal, so that 70 ms has the same bits as 0.07.
    return float(Decimal(found[1]) * units[unit]) if unit in units else None
