"""Signals of any length, in bins that a chart can show."""

import math

import numpy as np

from ...agents.arrays import Array


class Envelope:
    """The least, mean and greatest value of each column in each bin of these ticks, so no peak is lost."""

    def __init__(self, ticks: range, columns: int, width: int) -> None:
        self.ticks, self.width = ticks, width
        self.low: Array = np.full((math.ceil(len(ticks) / width), columns), np.nan)
        self.high: Array = self.low.copy()
        # Shares of a full bin, since a plain sum of a diverging run would overflow.
        self._total: Array = np.zeros_like(self.low)
        self._known: Array = np.zeros_like(self.low)

    def add(self, tick: int, rows: Array) -> None:
        """Rows from this tick on. Those outside `ticks` are passed over."""
        rows = rows[max(self.ticks.start - tick, 0) : max(self.ticks.stop - tick, 0)]
        if not len(rows):
            return
        first = max(tick - self.ticks.start, 0)
        bins = np.arange(first // self.width, (first + len(rows) - 1) // self.width + 1)
        starts = np.maximum(bins * self.width - first, 0)
        known = np.isfinite(rows)
        rows = np.where(known, rows, np.nan)
        self.low[bins] = np.fmin(self.low[bins], np.fmin.reduceat(rows, starts))
        self.high[bins] = np.fmax(self.high[bins], np.fmax.reduceat(rows, starts))
        self._total[bins] += np.add.reduceat(np.where(known, rows, 0) / self.width, starts)
        self._known[bins] += np.add.reduceat(known / self.width, starts)

    def merged(self, count: int) -> "Envelope":
        """With every `count` bins as one."""
        wider = Envelope(self.ticks, self.low.shape[1], self.width * count)
        starts = np.arange(0, len(self.low), count)
        wider.low, wider.high = np.fmin.reduceat(self.low, starts), np.fmax.reduceat(self.high, starts)
        wider._total = np.add.reduceat(self._total / count, starts)
        wider._known = np.add.reduceat(self._known / count, starts)
        return wider

    def times(self, dt: float) -> Array:
        """The middle of each bin, in seconds."""
        firsts = np.array(self.ticks[:: self.width])
        return dt * (firsts + np.minimum(firsts + self.width, self.ticks.stop) - 1) / 2

    @property
    def mean(self) -> Array:
        mean = self._total / np.where(self._known > 0, self._known, np.nan)
        return np.clip(mean, self.low, self.high)  # against round-off
