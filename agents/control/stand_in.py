"""What takes the place of a missing message.

Holding the last one bridges a short gap, and fading it leaves the agent alone after a long one. But the
part of it that is free motion, such as a platoon's place on the road, must go on: faded, it would call the
agent back to the origin.
"""

import numpy as np

from ..arrays import Array, spans
from ..plan import Plan


class StandIn:
    """The last message, times a number or a matrix."""

    follows = False  # whether it must be shown every message

    def __init__(self, fade: Array | float) -> None:
        self._fade = fade
        self.state: Array = np.empty(0)

    def arrived(self, message: Array) -> None:
        """Called only if it `follows`."""

    def missing(self, previous: Array) -> Array:
        return _flushed(np.dot(self._fade, previous))


class RebuiltStandIn(StandIn):
    """For a request v alone, which does not show its free part. It rebuilds the η and ν̃ behind it.

    It does so from the messages that came, joined by straight lines. Fed with its own stand-ins instead, it
    would be a feedback loop, which long gaps make unstable.
    """

    follows = True

    def __init__(self, plan: Plan, continuation: Array) -> None:
        super().__init__(continuation)
        self._B, self._F0 = plan.model.B, plan.descendants[0].F0
        self._loop = plan.model.A + self._B @ self._F0
        n, m = self._B.shape
        # η with the last request held, its response to a ramp, that request, the gap, and η and ν̃ in use.
        self._parts = spans([n, n * m, m, 1, n + m])
        self.state = np.zeros(self._parts[-1].stop)

    def arrived(self, message: Array) -> None:
        eta, ramp, last, gap, _ = (self.state[part] for part in self._parts)
        eta = eta + ramp.reshape(self._B.shape) @ (message - last) / (gap + 1)
        later = self._loop @ eta + self._B @ message
        self.state = np.concatenate([later, 0 * ramp, message, [0], eta, self._F0 @ eta + message])

    def missing(self, previous: Array) -> Array:
        eta, ramp, last, gap, both = (self.state[part] for part in self._parts)
        both, n = super().missing(both), len(eta)
        ramp = self._loop @ ramp.reshape(self._B.shape) + (gap + 1) * self._B
        self.state = np.concatenate([self._loop @ eta + self._B @ last, ramp.ravel(), last, gap + 1, both])
        return both[n:] - self._F0 @ both[:n]


def _flushed(numbers: Array) -> Array:
    numbers[np.abs(numbers) < 1e-150] = 0  # subnormal numbers are slow
    return numbers
