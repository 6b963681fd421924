"""Watches whether an agent fits its model, and whether it is diverging.

All that an agent does is a stable function of its messages, its innovations, and the input that its plant did
not deliver. So it diverges only if one of the last two grows. A large start or a scripted gust is not in the
innovations: the filter knows the first, and the second is taken out beforehand.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import Strayed
from ..plan import Push

SHORTEST_SPAN = 4  # ticks
SPANS = 5  # in a row, of one length, make a verdict
ORDINARY = 7.0  # standard deviations, which noise alone reaches once in 4e11 numbers
FAR = 10.0  # standard deviations
# Growth from each span to the next. Over the fifth span from rest, t^k grows by 1.25^k.
EXPLOSIVE = 4.0  # more than four integrators in a row can give
RUNAWAY = 1.65  # more than falling behind at a steady acceleration
STEADY = 1.15  # less than a straight line


class _Span(NamedTuple):
    misfit: float  # the largest innovation, in standard deviations
    undelivered: float  # the largest input that the plant did not apply
    delivered: float  # and the largest that it did
    record: float  # the largest `undelivered` before this span
    pushed: bool  # whether a scripted disturbance acted


class FitMonitor:
    def __init__(self, time_constant: float, pushes: tuple[Push, ...], *, stops: bool) -> None:
        """`time_constant` is the agent's slowest, in ticks. Unless it `stops`, it only keeps count."""
        self._time_constant, self._pushes, self._stops = time_constant, pushes, stops
        self.reset()

    def reset(self) -> None:
        self._squares, self._numbers = 0.0, 0
        self._forget()

    def _forget(self) -> None:
        self._levels: list[deque[_Span]] = []  # the last spans of each length; each is twice the one before
        self._counts: list[int] = []
        self._pending: list[_Span] = []
        self._record = 0.0
        self._calm = 0  # ticks in a row

    def take_fit(self) -> tuple[float, int]:
        """Since the last call: the sum of the squared whitened innovations, and how many there were."""
        fit, self._squares, self._numbers = (self._squares, self._numbers), 0.0, 0
        return fit

    def add(self, tick: int, whitened: Array, applied: Array, excess: Array | None, missing: int = 0) -> None:
        """Take a row for each tick from `tick` on, in which so many numbers were `missing`.

        Raises Strayed if the agent is diverging.
        """
        whitened = np.ascontiguousarray(whitened)
        self._squares += float(np.vdot(whitened, whitened))
        self._numbers += whitened.size - missing
        if not self._stops:
            return
        misfit = np.abs(whitened)
        if misfit.max(initial=0) < ORDINARY and (excess is None or not excess.any()):
            self._calm += len(whitened)
            if not self._levels or self._calm > 2 * self._time_constant:
                self._forget()
                return
        else:
            self._calm = 0
        pushed = np.zeros(len(misfit), bool)
        for push in self._pushes:
            pushed[max(push.start - tick, 0) : max(push.stop - tick, 0)] = True
        signals = misfit, 0 * applied if excess is None else excess, applied
        sizes = [np.abs(signal).max(axis=1, initial=0).tolist() for signal in signals]
        for row, (size, undelivered, delivered, gust) in enumerate(zip(*sizes, pushed.tolist(), strict=True)):
            self._pending.append(_Span(size, undelivered, delivered, self._record, gust))
            self._record = max(self._record, undelivered)
            if len(self._pending) == SHORTEST_SPAN:
                span, self._pending = _merged(self._pending), []
                if cause := self._push(0, span):
                    raise Strayed(f"it is diverging: {cause}. --allow-divergence runs on", tick + row)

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
        misfit, undelivered, delivered, record, pushed = zip(*spans, strict=True)
        during, far = f"for {SPANS * length:,} ticks", f"{misfit[-1]:.3g} times what the design predicts"
        off_model, long = min(misfit) > FAR, length >= 2 * self._time_constant
        if (misfit[-1] > FAR and _grows(misfit, EXPLOSIVE)) or (
            off_model and long and _grows(misfit, STEADY)
        ):
            return f"its innovations have grown {during}, to {far}, so its plant is unlike its model"

        # A rounded input is off by less than it is, and a recovery from a large start asks ever less.
        first, middle, last = undelivered[::2]
        if last <= max(*delivered, 2 * first, 2 * record[0]):
            return None
        if _grows(undelivered, RUNAWAY if long and not any(pushed) else EXPLOSIVE):
            return f"its input is clipped, and the part that is cut off has grown ever faster {during}"
        # A vehicle that brakes at its limit also moves away for a while, but ever more slowly.
        speeding_away = last - middle >= middle - first and _grows(undelivered, 1)
        if off_model and speeding_away and 2 * length >= self._time_constant and not any(pushed):
            return f"its input has been clipped {during} to no avail, with innovations of {far}"
        return None


def _merged(spans: list[_Span]) -> _Span:
    misfit, undelivered, delivered, record, pushed = zip(*spans, strict=True)
    return _Span(max(misfit), max(undelivered), max(delivered), record[0], any(pushed))


def _grows(sizes: tuple[float, ...], factor: float) -> bool:
    return all(later > factor * earlier > 0 for earlier, later in pairwise(sizes))
