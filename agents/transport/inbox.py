"""Puts each ancestor's messages on the tape, or a stand-in where one is missing."""

import numpy as np

from ..arrays import spans
from ..plan import SharedSettings
from ..process.stepper import Engine
from .frames import DTYPES
from .subscriber import Subscriber


class Inbox:
    def __init__(self, engine: Engine, rules: SharedSettings, links: list[Subscriber]) -> None:
        self._engine = engine
        self._dtype = DTYPES[rules.precision]
        self._verbatim = rules.precision == "float64"
        self._rows = engine.tape[:, engine.inbox]
        self._bytes = engine.tape.data.cast("B")
        self._row_bytes, self._offset = engine.tape.strides[0], 8 * engine.inbox.start
        self._slots = list(zip(links, spans([link.link.numbers for link in links]), strict=True))
        # Under `state` the nearest ancestor has the shortest message and sends last, so one wait serves all.
        self._slots.sort(key=lambda slot: slot[0].link.numbers)

    def awaited(self) -> int | None:
        """The descriptor of the link that is likely to be last, while it has nothing."""
        return self._slots[0][0].awaited() if self._slots else None

    def receive(self, tick: int, row: int, count: int, deadline: float | None = None) -> bool:
        """Wait for the next `count` ticks, in real time until the deadline. Return whether any was late."""
        late = False
        for link, part in self._slots:
            before = link.late
            payloads = link.take(tick, count, deadline)
            if count == 1 and self._verbatim and payloads[0]:
                at = row * self._row_bytes + self._offset
                self._bytes[at + 8 * part.start : at + 8 * part.stop] = payloads[0]
            elif all(payloads):
                numbers = np.frombuffer(b"".join(filter(None, payloads)), self._dtype)
                self._rows[row : row + count, part] = numbers.reshape(count, -1)
            else:
                late |= link.late > before
                for k, payload in enumerate(payloads):
                    self._place(payload, row + k, part)
        return late

    def _place(self, payload: bytes | None, row: int, part: slice) -> None:
        if payload:
            self._rows[row, part] = np.frombuffer(payload, self._dtype)
            return
        # Holding the last message bridges a short gap; fading it leaves the agent alone after a long one.
        faded = self._engine.plan.fade * (self._rows[row - 1] if row else self._engine.previous_inbox)[part]
        faded[np.abs(faded) < 1e-150] = 0  # subnormal numbers are slow
        self._rows[row, part] = faded
