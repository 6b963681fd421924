"""Puts each ancestor's messages in the buffer, or a stand-in where one is missing."""

import numpy as np

from ..arrays import spans
from ..buffer import TickBuffer
from ..control.law import Law
from ..plan import SharedSettings
from .frames import DTYPES
from .subscriber import Subscriber


class Inbox:
    def __init__(self, buffer: TickBuffer, rules: SharedSettings, links: list[Subscriber], law: Law) -> None:
        self._previous = buffer.previous_inbox
        self.stand_ins = {link.link.source: law.stand_in(link.link) for link in links}
        self._dtype = DTYPES[rules.precision]
        self._followed = any(stand_in.follows for stand_in in self.stand_ins.values())
        self._verbatim = rules.precision == "float64" and not self._followed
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
                    self._place(link, payload, row, part)
            return
        for link, _, _, part in self._slots:
            if all(payloads := link.take(tick, count)) and not self._followed:
                numbers = np.frombuffer(b"".join(filter(None, payloads)), self._dtype)
                self._rows[row : row + count, part] = numbers.reshape(count, -1)
            else:
                for k, payload in enumerate(payloads):
                    self._place(link, payload, row + k, part)

    def late(self) -> int:
        """How many messages have been late in this block."""
        return sum(slot[0].late for slot in self._slots)

    def _place(self, link: Subscriber, payload: bytes | None, row: int, part: slice) -> None:
        stand_in = self.stand_ins[link.link.source]
        if payload:
            self._rows[row, part] = np.frombuffer(payload, self._dtype)
            stand_in.arrived(self._rows[row, part])
        else:
            self._rows[row, part] = stand_in.missing((self._rows[row - 1] if row else self._previous)[part])
