"""The receiving end of a link that may keep silent. It holds the last message, but not past its refresh."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import zmq
from msgpack import unpackb

from ..plan import WINDOW, Inlink
from .keys import Key
from .messages import Welcome
from .sockets import Context, wait_readable
from .subscriber import LinkBroken, LinkState, Subscriber


class HoldingSubscriber(Subscriber):
    def __init__(
        self,
        context: Context,
        link: Inlink,
        welcome: Welcome,
        key: Key | None,
        idle: Callable[[str, int], None],
    ) -> None:
        super().__init__(context, link, welcome, key, idle)
        # A message that needs no measurement leaves a tick ahead, so in real time there is none to wait for.
        self._waits = welcome.plan.estimator == "current"
        self._last = -1, bytes(self._size)
        self._coming: deque[tuple[int, bytes, int]] = deque()  # the tick, payload and size of each
        self._told = -1  # the tick up to which the sender has spoken
        self._closed = -1  # and that of its last marker
        self._stale = 0  # ticks in a row with nothing to hold
        self._counted = 0  # messages in the sender's block

    def awaited(self) -> int | None:
        return None

    def take(self, tick: int, count: int) -> list[bytes | None]:
        payloads: list[bytes | None] = []
        attend_at = monotonic() + self._rules.heartbeat
        for due in range(tick, tick + count):
            # A trickle from a slow sender never lets a receive time out.
            if self._told < due and monotonic() > attend_at:
                self._idle(self.link.source, due)
                attend_at = monotonic() + self._rules.heartbeat
            payloads.append(self.take_one(due, None))
        return payloads

    def take_one(self, tick: int, deadline: float | None) -> bytes | None:
        if deadline is None:
            self._read_in_step(tick)
        else:
            self._read_on_time(tick, deadline if self._waits else 0.0)
        dropped = bool(self._losses and self._losses.drops(tick))
        while self._coming and self._coming[0][0] <= tick:
            stamp, payload, size = self._coming.popleft()
            if dropped:
                self._lost += 1
                continue
            self._last = stamp, payload
            if stamp < tick:  # it is still better than the one before
                self.late += 1
            else:
                self._lengths[size] += 1
                self._payload += len(payload)
        gone = self._socket is None and self._told < tick
        if not gone and tick - self._last[0] < self.link.refresh:
            self._stale = 0
            return self._last[1]
        # One message is late for each refresh that is due. A simulated loss has been counted as that.
        self.late += (gone or not self._losses) and not self._stale % self.link.refresh
        self._stale += 1
        return None

    def _read_in_step(self, tick: int) -> None:
        rules = self._rules
        ends_block = tick + 1 == rules.ticks or not (tick + 1) % rules.block
        while (self._told < tick or (ends_block and self._closed < tick)) and (self._unread or self._socket):
            if not self._read_one(tick):
                self._idle(self.link.source, tick)
            elif self._closed < (end := tick - tick % rules.block + rules.block - 1) < self._told:
                self._skipped(tick, 1)  # the marker at the block's end
                self._closed, self._counted = end, sum(stamp > end for stamp, _, _ in self._coming)

    def _read_on_time(self, tick: int, deadline: float) -> None:
        for _ in range(WINDOW * self._rules.block):  # a flood must not stop the ticks
            if self._told >= tick or not (self._unread or self._socket):
                return
            if not self._read_one(tick):
                if (left := deadline - monotonic()) <= 0:
                    return
                if not wait_readable([self._descriptor], min(left, self._rules.heartbeat)):
                    self._idle(self.link.source, tick)

    def _read_one(self, tick: int) -> bool:
        """Return whether a sound frame came."""
        try:
            frame = self._unread.popleft() if self._unread else self._recv(self._flags)
        except zmq.Again:
            return False
        if (message := self._read(frame, tick)) and message[0] > self._told:
            self._coming.append(message)
            self._told = message[0]
            self._counted += 1
        elif not self._rules.realtime and (marker := self._marker(frame, tick)):
            self._told, count = marker
            self._skipped(tick, count - self._counted)
            ends_block = not (self._told + 1) % self._rules.block
            self._closed, self._counted = self._told, 0 if ends_block else count
        else:
            self._refused += 1
            return False
        return True

    def _marker(self, frame: bytes, tick: int) -> tuple[int, int] | None:
        try:
            _, _, stamp, count = unpackb(frame)
        except Exception:  # msgpack's errors have no common base
            return None
        block = self._rules.block
        sound = type(stamp) is int and type(count) is int and self._counted <= count <= block
        return (stamp, count) if sound and self._told <= stamp < tick + (WINDOW + 1) * block else None

    def _skipped(self, tick: int, messages: int) -> None:
        if messages and self._rules.on_failure != "continue":
            raise LinkBroken(self.link.source, tick)
        self.late += messages

    def save(self) -> LinkState:
        return replace(super().save(), last=self._last)

    def restore(self, state: LinkState) -> None:
        super().restore(state)
        self._last = state.last or self._last
        self._coming.clear()
        self._told = self._closed = -1
        self._counted = 0
