"""A run of any length, boiled down to what a picture can show."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...agents.arrays import Array
from ...runtime.record.cost import CostMeter
from ...runtime.record.reader import Record
from .formation import Formation, trace_formation
from .traffic import LinkTraffic, TrafficMeter

_COST_POINTS = 400
_MOST_NUMBERS = 1_000_000  # bins times signals


class Envelope:
    """The least and greatest value of each column in each bin of ticks, so that no peak is lost."""

    def __init__(self, ticks: int, columns: int, width: int) -> None:
        self.width = width
        self.low: Array = np.full((math.ceil(ticks / width), columns), np.nan)
        self.high: Array = self.low.copy()

    def add(self, tick: int, rows: Array) -> None:
        bins = np.arange(tick // self.width, (tick + len(rows) - 1) // self.width + 1)
        starts = np.maximum(bins * self.width - tick, 0)
        rows = np.where(np.isfinite(rows), rows, np.nan)
        self.low[bins] = np.fmin(self.low[bins], np.fmin.reduceat(rows, starts))
        self.high[bins] = np.fmax(self.high[bins], np.fmax.reduceat(rows, starts))


@dataclass(frozen=True, eq=False)
class Digest:
    record: Record
    envelopes: dict[str, Envelope]  # of x and u
    running_cost: Array  # rows of time, mean cost so far and its standard error; NaN where no cost is known
    share_with_cost: float  # of the ticks
    formation: Formation
    links: list[LinkTraffic]


def digest(record: Record, most_bins: int) -> Digest:
    problem, ticks = record.problem, record.ticks
    columns = {"x": sum(agent.n for agent in problem.agents), "u": sum(agent.m for agent in problem.agents)}
    width = max(math.ceil(ticks / min(most_bins, _MOST_NUMBERS / sum(columns.values()))), 1)
    envelopes = {letter: Envelope(ticks, count, width) for letter, count in columns.items()}

    # The summary's own meter, read along the way, so the curve ends at the summary's figures.
    meter, step = CostMeter(), max(math.ceil(ticks / _COST_POINTS), 1)
    readings: list[tuple[float, float | None, float | None]] = []
    traffic, counted = TrafficMeter(record), 0
    for block in record.blocks():
        traffic.add(block)
        for letter, envelope in envelopes.items():
            envelope.add(block.tick, getattr(block, letter))
        costs = record.cost.of(block)
        cuts = [block.tick, *range((block.tick // step + 1) * step, block.stop, step), block.stop]
        for start, stop in pairwise(cuts):
            meter.add(costs[start - block.tick : stop - block.tick])
            if stop % step == 0 or stop == ticks:
                # Where nothing was measured the curve has a gap: a level line would look like a settled cost.
                mean, error = (meter.mean, meter.stderr) if meter.ticks > counted else (None, None)
                readings.append((stop * problem.dt, mean, error))
                counted = meter.ticks
    return Digest(
        record=record,
        envelopes=envelopes,
        running_cost=np.array(readings, dtype=float).reshape(-1, 3),
        share_with_cost=meter.ticks / max(ticks, 1),
        formation=trace_formation(record),
        links=traffic.links(),
    )
