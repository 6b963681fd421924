"""Puts each ancestor's message on the tape, or a stand-in where it is missing."""

import numpy as np

from .engine import Engine
from .laws import spans
from .plan import Rules
from .subscriber import Subscriber
from .wire import DTYPES


class Inbox:
    def __init__(self, engine: Engine, rules: Rules, links: list[Subscriber]) -> None:
        self.links = links
        self._engine = engine
        self._dtype = DTYPES[rules.precision]
        self._rows = engine.tape[:, engine.inbox]
        self._bytes = engine.tape.data.cast("B")
        self._row_bytes = engine.tape.strides[0]
        verbatim = rules.precision == "float64" and rules.batch == 1
        offset = engine.inbox.start
        self._slots = [
            (link, part, 8 * (offset + part.start), 8 * (offset + part.stop), verbatim and not link.held)
            for link, part in zip(links, spans([link.link.numbers for link in links]), strict=True)
        ]

    def receive(self, tick: int, row: int, count: int) -> None:
        """In lock-step: wait for every ancestor's next `count` ticks."""
        at = row * self._row_bytes
        for link, part, start, stop, verbatim in self._slots:
            payload = link.take(tick, count)
            if verbatim and payload:
                self._bytes[at + start : at + stop] = payload
            elif payload and len(link.held) <= count and all(link.held):
                numbers = np.frombuffer(link.pass_through(payload), self._dtype)
                self._rows[row : row + count, part] = numbers.reshape(count, -1)
            else:
                for k in range(count):
                    link.held.append(payload and payload[k * link.size : (k + 1) * link.size])
                    self._place(link.held.popleft(), row + k, part)

    def receive_by(self, tick: int, row: int, deadline: float) -> bool:
        """In real time: take what is there by the deadline, and return whether anything was late."""
        late = False
        for link, part, *_ in self._slots:
            before = link.late
            self._place(link.take_by(tick, deadline), row, part)
            late |= link.late > before
        return late

    def _place(self, payload: bytes | None, row: int, part: slice) -> None:
        if payload:
            self._rows[row, part] = np.frombuffer(payload, self._dtype)
            return
        # Holding the last message bridges a short gap; fading it leaves the agent alone after a long one.
        faded = self._engine.plan.fade * (self._rows[row - 1] if row else self._engine.previous_inbox)[part]
        faded[np.abs(faded) < 1e-150] = 0  # subnormal numbers are slow
        self._rows[row, part] = faded
