"""From runs to rows: means, Student intervals, and paired differences."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from .grid import Point
from .runs import Result


def estimate(values: Sequence[float]) -> dict[str, Any]:
    """The mean and its 95% interval, with None for what too few values leave open."""
    mean = fmean(values) if values else None
    if mean is None or len(values) < 2:
        return {"mean": mean, "ci95": [None, None]}
    half = float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values))
    return {"mean": mean, "ci95": [mean - half, mean + half]}


def paired(first: Sequence[float | None], second: Sequence[float | None]) -> dict[str, Any]:
    """Of first less second, seed by seed. Failures are no random sample, so with any there is no answer."""
    pairs = [a - b for a, b in zip(first, second, strict=False) if a is not None and b is not None]
    return estimate(pairs if len(pairs) == len(first) == len(second) else [])


def make_row(
    point: Point, costs: Mapping[str, float | None], results: Mapping[int, Result]
) -> dict[str, Any]:
    """`costs` are the design's, and `results` are by seed."""
    complete = [result for result in results.values() if result.cost is not None]
    failures = [
        {"seed": seed, "error": result.error} for seed, result in results.items() if result.cost is None
    ]
    measured = [result.cost for result in complete if result.cost is not None]
    ticks = sum(result.ticks for result in complete)
    predicted, silence = costs.get("predicted"), fmean([result.silence for result in complete] or [0])
    return {
        "settings": point.labels,
        "runs": len(results),
        "failed": len(failures),
        "refused": point.refused,
        "cost": {
            **estimate([] if failures else measured),
            "predicted": None if predicted is None else predicted + silence,
            "silence": silence,
            "optimal": costs.get("optimal"),
            "without_failed": estimate(measured) if failures else None,
            "by_seed": [result.cost for result in results.values()],
        },
        "difference": None,
        "bytes_per_tick": {
            "payload": sum(result.payload_bytes for result in complete) / ticks if ticks else None,
            "wire": sum(result.wire_bytes for result in complete) / ticks if ticks else None,
        },
        "failures": failures,
        "caveats": next((result.notes for result in complete), []),
    }
