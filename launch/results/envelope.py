"""Signals of any length, in bins that a chart can show."""

import math

import numpy as np

from ...agents.arrays import Array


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

    def times(self, dt: float) -> Array:
        """The middle of each bin, in seconds."""
        return dt * (self.width * (np.arange(len(self.low)) + 0.5) - 0.5)

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2
