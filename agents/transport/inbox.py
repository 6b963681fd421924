"""Puts each ancestor's messages in the buffer, or a stand-in where one is missing."""

import numpy as np

from ..arrays import spans
from ..buffer import TickBuffer
from ..plan import SharedSettings
from .frames import DTYPES
from .subscriber import Subscriber


class Inbox:
    def __init__(
        self, buffer: TickBuffer, rules: SharedSettings, links: list[Subscriber], fade: float
    ) -> None:
        self._previous, self._fade = buffer.previous_inbox, fade
        self._dtype = DTYPES[rules.precision]
        self._verbatim = rules.precision == "float64"
        self._rows = buffer.rows[:, buffer.inbox]
        self._bytes = buffer.bytes
        self._row_bytes, self._offset = buffer.row_bytes, 8 * buffer.inbox.start
        parts = zip(links, spans([link.link.numbers for link in links]), strict=True)
        self._slots = [(link, 8 * part.start, 8 * part.stop, part) for link, part in parts]
        # Under `state` the nearest ancestor has the shortest message and sends last, so one wait serves all.
        self._slots.sort(key=lambda slot: slot[0].link.numbers)

    def awaited(self) -> int | None:
        """The descriptor of the link that is likely to be last, while it has nothing."""
        return self._slots[0][0].awaited() if self._slots else None

    def receive(self, tick: int, row: int, count: int, deadline: float | None = None) -> None:
        """Wait for the next `count` ticks. In real time that is one, and only until the deadline."""
        if count == 1:
            at = row * self._row_bytes + self._offset
            for link, start, stop, part in self._slots:
                if (payload := link.take_one(tick, deadline)) and self._verbatim:
                    self._bytes[at + start : at + stop] = payload
                else:
                    self._place(payload, row, part)
            return
        for link, _, _, part in self._slots:
            if all(payloads := link.take(tick, count)):
                numbers = np.frombuffer(b"".join(filter(None, payloads)), self._dtype)
                self._rows[row : row + count, part] = numbers.reshape(count, -1)
            else:
                for k, payload in enumerate(payloads):
                    self._place(payload, row + k, part)

    def late(self) -> int:
        """How many messages have been late in this block."""
        return sum(slot[0].late for slot in self._slots)

    def _place(self, payload: bytes | None, row: int, part: slice) -> None:
        if payload:
            self._rows[row, part] = np.frombuffer(payload, self._dtype)
            return
        # Holding the last message bridges a short gap; fading it leaves the agent alone after a long one.
        faded = self._fade * (self._rows[row - 1] if row else self._previous)[part]
        faded[np.abs(faded) < 1e-150] = 0  # subnormal numbers are slow
        self._rows[row, part] = faded
