"""The links into an agent whose controller is the user's. Each sender chooses the size of its messages."""

import numpy as np
from msgpack import unpackb

from ..arrays import Array
from .inbox import Inbox
from .subscriber import LinkState, Subscriber


class AnySizeSubscriber(Subscriber):
    """Its link has no `numbers`, so what a delay holds at the start is empty."""

    def _read(self, frame: bytes, tick: int) -> tuple[int, bytes, int] | None:
        try:
            _, _, stamp, payload = unpackb(frame)
        except Exception:  # msgpack's errors have no common base
            return None
        sound = self._may_be_due(stamp, tick) and type(payload) is bytes and not len(payload) % self._width
        return (stamp, payload, len(frame)) if sound else None

    def _delay(self, payloads: list[bytes | None]) -> list[bytes | None]:
        self._held.extend(payloads)
        return [self._held.popleft() for _ in payloads]

    def save(self) -> LinkState:
        """Such a run never goes back, so the messages on their way need not be kept."""
        return LinkState((b"",) * len(self._held), super().save().losses)


class MessageBox(Inbox):
    """It keeps what arrives, by sender, and has no stand-in for what does not."""

    messages: dict[str, Array]

    def receive(self, tick: int, row: int, count: int, deadline: float | None = None) -> None:
        self.messages = {
            link.link.source: np.frombuffer(payload, self._dtype).astype(float)
            for link, *_ in self._slots
            if (payload := link.take_one(tick, deadline))
        }
