"""When a tick runs: as soon as its messages are there, or by the wall clock."""

from collections.abc import Callable
from time import monotonic

import numpy as np

from ..arrays import Array
from ..control.laws import LAWS
from ..plan import Plan, SharedSettings
from ..transport.inbox import Inbox
from ..transport.uplink import Uplink
from .stepper import Stage


class LockStep:
    # Before a tick, and once its input is applied and its message sent.
    start: Stage | None = None
    finish: Stage | None = None

    def __init__(self, inbox: Inbox) -> None:
        self.receive: Stage = inbox.receive
        self.origin = 0.0

    def take_timing(self, count: int) -> tuple[Array, int]:
        """Each tick's [jitter, latency], and how many missed their deadline."""
        return np.empty((0, 2)), 0


class WallClock(LockStep):
    """Tick t starts at origin + t dt on the coordinator's clock, so lateness never adds up."""

    def __init__(
        self,
        inbox: Inbox,
        rules: SharedSettings,
        plan: Plan,
        uplink: Uplink,
        rest: Callable[[float, list[int]], None],
    ) -> None:
        super().__init__(inbox)
        self.start, self.receive, self.finish = self._await_tick, self._receive_on_time, self._note_latency
        self._inbox, self._uplink, self._rest = inbox, uplink, rest
        self._dt, self._wait = rules.dt, plan.wait_share * rules.dt
        self._relayed = LAWS[plan.protocol].relays
        self._timing = np.zeros((rules.block, 2))
        self._late = np.zeros(rules.block, bool)
        self._due = 0.0

    def _await_tick(self, tick: int, row: int, count: int) -> None:
        while True:
            self._due = self.origin + tick * self._dt - self._uplink.offset
            left = self._due - monotonic()
            # Under `state` the messages come after the tick's start, and to wake before them is a waste.
            if self._relayed and left > -self._wait and (link := self._inbox.awaited()) is not None:
                self._rest(left + self._wait, [link])
            elif left > 0:
                self._rest(left, [])
            else:
                break
        self._timing[row, 0] = -left

    def _receive_on_time(self, tick: int, row: int, count: int) -> None:
        before = self._inbox.late()
        self._inbox.receive(tick, row, 1, self._due + self._wait)
        self._late[row] = self._inbox.late() > before

    def _note_latency(self, tick: int, row: int, count: int) -> None:
        self._timing[row, 1] = monotonic() - self._due

    def take_timing(self, count: int) -> tuple[Array, int]:
        timing = self._timing[:count].copy()
        return timing, int(np.count_nonzero(self._late[:count] | (timing[:, 1] > self._dt)))
