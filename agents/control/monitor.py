"""Watches whether an agent fits its model, and whether it is diverging.

All that an agent does is a stable function of its messages, its innovations, and the input that its plant did
not deliver. So it diverges only if one of the last two grows. A large start or a scripted gust is in neither:
the filter knows the first, and the second is taken out beforehand.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import TickError

SHORTEST_SPAN = 4  # ticks
SPANS = 5  # in a row, of one length, make a verdict
ORDINARY = 7.0  # standard deviations, which noise alone reaches once in 4e11 numbers
FAR = 10.0  # standard deviations
EXPLOSIVE = 4.0  # growth from each span to the next that four integrators in a row cannot reach
STEADY = 1.15  # a straight line from zero grows by at least 1.25 over the fifth span
TIME_CONSTANTS = 2  # in a span that is too long for a transient


class _Span(NamedTuple):
    misfit: float  # the largest innovation, in standard deviations
    undelivered: float  # the largest input that the plant did not apply
    clipped: float  # the share of ticks with any


class FitMonitor:
    def __init__(self, time_constant: float, *, stops: bool) -> None:
        """`time_constant` is the agent's slowest, in ticks. Unless it `stops`, it only keeps count."""
        self._settled, self._stops = TIME_CONSTANTS * time_constant, stops
        self.reset()

    def reset(self) -> None:
        self._squares, self._numbers = 0.0, 0
        self._forget()

    def _forget(self) -> None:
        self._levels: list[deque[_Span]] = []  # the last spans of each length; each is twice the one before
        self._counts: list[int] = []
        self._pending: list[_Span] = []
        self._calm = 0  # ticks in a row

    def take_fit(self) -> tuple[float, int]:
        """Since the last call: the sum of the squared whitened innovations, and how many there were."""
        fit, self._squares, self._numbers = (self._squares, self._numbers), 0.0, 0
        return fit

    def add(self, tick: int, whitened: Array, excess: Array | None) -> None:
        """Take a row for each tick from `tick` on. Raises TickError if the agent is diverging."""
        whitened = np.ascontiguousarray(whitened)
        self._squares += float(np.vdot(whitened, whitened))
        self._numbers += whitened.size
        if not self._stops:
            return
        misfit = np.abs(whitened)
        if misfit.max(initial=0) < ORDINARY and (excess is None or not excess.any()):
            self._calm += len(whitened)
            if not self._levels or self._calm > self._settled:
                self._forget()
                return
        else:
            self._calm = 0
        undelivered = np.zeros(len(misfit)) if excess is None else np.abs(excess).max(axis=1, initial=0)
        rows = zip(misfit.max(axis=1, initial=0).tolist(), undelivered.tolist(), strict=True)
        for row, (size, missing) in enumerate(rows):
            self._pending.append(_Span(size, missing, missing > 0))
            if len(self._pending) == SHORTEST_SPAN:
                span, self._pending = _merged(self._pending), []
                if cause := self._push(0, span):
                    raise TickError(f"it is diverging: {cause}. --allow-divergence runs on", tick + row)

    def _push(self, level: int, span: _Span) -> str | None:
        if level == len(self._levels):
            self._levels.append(deque(maxlen=SPANS))
            self._counts.append(0)
        spans = self._levels[level]
        spans.append(span)
        self._counts[level] += 1
        if len(spans) == SPANS and (cause := self._verdict(list(spans), SHORTEST_SPAN * 2**level)):
            return cause
        return None if self._counts[level] % 2 else self._push(level + 1, _merged([spans[-2], span]))

    def _verdict(self, spans: list[_Span], length: int) -> str | None:
        misfit, undelivered, clipped = zip(*spans, strict=True)
        during = f"for {SPANS * length:,} ticks"
        far = f"{misfit[-1]:.3g} times what the design predicts"
        off_model, settled = min(misfit) > FAR, length >= self._settled
        if (misfit[-1] > FAR and _grows(misfit, EXPLOSIVE)) or (
            off_model and settled and _grows(misfit, STEADY)
        ):
            return f"its innovations have grown {during}, to {far}, so its plant is unlike its model"
        if min(clipped[1:]) > 0.5 and _grows(undelivered, EXPLOSIVE):
            return f"its input is clipped, and the part that is cut off has grown ever faster {during}"
        # A vehicle that brakes at its limit also moves away for a while, but ever more slowly.
        first, middle, last = undelivered[::2]
        speeding_away = (
            4 * length >= self._settled and last - middle >= middle - first > 0 and last > 2 * first
        )
        if off_model and min(clipped) > 0.9 and (speeding_away or (settled and last >= max(undelivered[:2]))):
            return f"its input has been clipped {during} to no avail, with innovations of {far}"
        return None


def _merged(spans: list[_Span]) -> _Span:
    misfit, undelivered, clipped = zip(*spans, strict=True)
    return _Span(max(misfit), max(undelivered), sum(clipped) / len(spans))


def _grows(sizes: tuple[float, ...], factor: float) -> bool:
    return all(later > factor * earlier > 0 for earlier, later in pairwise(sizes))
