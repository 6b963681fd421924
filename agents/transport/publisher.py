"""The sending end of an agent's links: one XPUB socket, and a topic for each part of its message."""

from collections import defaultdict

import msgpack
import numpy as np
import zmq

from ..arrays import Index
from ..buffer import TickBuffer
from ..choices import Precision
from ..plan import WINDOW
from . import frames
from .keys import Gate, Key
from .messages import Welcome
from .sockets import Context, Socket, bind, readable


class Publisher:
    def __init__(
        self,
        context: Context,
        address: str,
        welcome: Welcome,
        key: Key | None,
        *,
        buffer: TickBuffer,
        parts: list[slice],
        first_row: int,
    ) -> None:
        """`parts` lie in the buffer's `message`, and that of a chunk's first tick is in `first_row`."""
        rules = welcome.rules
        self.socket: Socket = context.socket(zmq.XPUB)
        # The window keeps a descendant's queue well short of this, so only a stranger's can overflow.
        self.socket.sndhwm = 4 * WINDOW * rules.block
        self.socket.maxmsgsize = 4096
        self._names, listeners = welcome.plan.receivers, len(welcome.plan.listeners)
        # Under `state` one topic serves all descendants. The last one serves all listeners.
        of_law = len(parts) - bool(listeners)
        self._topics = [min(k, of_law - 1) for k in range(len(self._names) - listeners)] + [
            of_law
        ] * listeners
        self.gate = (
            Gate(self.socket, key, {name: welcome.keys[name] for name in self._names}) if key else None
        )
        self.address = bind(self.socket, address)
        self.epoch = 0
        self.refused = 0

        self._token = welcome.token
        self._awaited = self._names
        self._listening: dict[str, int] = {}  # name -> epoch
        self._precision: Precision = rules.precision
        self._outbox = buffer.rows[first_row:, buffer.message]
        self._bytes = buffer.bytes
        self._row_bytes = buffer.row_bytes
        self._offset = first_row * buffer.row_bytes + 8 * buffer.message.start
        self._parts = parts
        self._batched = rules.batch > 1
        self._lengths: list[dict[int, int]] = [defaultdict(int) for _ in self._parts]
        self._slots = [(k, 8 * part.start, 8 * part.stop, self._lengths[k]) for k, part in enumerate(parts)]
        self._pack = msgpack.Packer(buf_size=1024).pack
        # The compiled method, without pyzmq's Python wrapper.
        self._send = super(zmq.Socket, self.socket).send

    def send(self, tick: int, row: int, count: int) -> None:
        """Publish `count` ticks from this row on: a message for each, or for them all if batched."""
        pack, send, epoch = self._pack, self._send, self.epoch
        if count == 1 and self._precision == "float64":
            data, at = self._bytes, row * self._row_bytes + self._offset
            for topic, start, stop, lengths in self._slots:
                send(frame := pack((topic, epoch, tick, data[at + start : at + stop])))
                lengths[len(frame)] += 1
            return
        for topic, part in enumerate(self._parts):
            if self._batched or self._precision != "float64":
                data = frames.encode(self._outbox[row : row + count, part], self._precision, tick)
                at = 0
                size = step = len(data) if self._batched else len(data) // count
            else:
                data, step, size = self._bytes, self._row_bytes, 8 * (part.stop - part.start)
                at = row * step + self._offset + 8 * part.start
            lengths = self._lengths[topic]
            for stamp in range(tick, tick + (1 if self._batched else count)):
                frame = pack((topic, epoch, stamp, data[at : at + size]))
                send(frame)
                lengths[len(frame)] += 1
                at += step

    def serve(self) -> None:
        """Admit keys and take note of subscriptions."""
        if self.gate:
            self.refused += self.gate.serve()
        for _ in range(10_000):
            if not readable(self.socket):
                return
            notice = self.socket.recv()
            if claim := frames.read_ticket(self._token, notice[1:]):
                if notice[0] == 1:
                    self._listening[claim[1]] = max(claim[0], self._listening.get(claim[1], 0))
            elif not notice.startswith((b"\x00", b"\x01\x94")):
                self.refused += 1

    def absent(self) -> str | None:
        """A descendant that is not yet subscribed in this epoch."""
        return next((name for name in self._awaited if self._listening.get(name, -1) < self.epoch), None)

    def begin(self, epoch: int, gone: tuple[str, ...]) -> None:
        """Start an epoch, in which the descendants that are `gone` will not subscribe."""
        self.epoch = epoch
        self._awaited = [name for name in self._names if name not in gone]
        self._clear_tally()

    def hold_nothing_back(self) -> None:
        """From now on, receivers must be able to finish each tick as soon as it is sent."""

    def take_sync(self) -> Index | None:
        """As `take_tally`, for the markers of a publisher that may keep silent."""
        return None

    def _clear_tally(self) -> None:
        for lengths in self._lengths:
            lengths.clear()

    def take_tally(self, ticks: int) -> list[list[int]]:
        """A row for each receiver, for the `ticks` since the last call."""
        size = np.dtype(frames.DTYPES[self._precision]).itemsize
        rows: list[list[int]] = []
        for lengths, part in zip(self._lengths, self._parts, strict=True):
            payload = size * (part.stop - part.start) * (ticks if self._batched else sum(lengths.values()))
            rows.append([*frames.tally(lengths, payload, self.gate is not None), 0, 0, 0])
        self._clear_tally()
        return [rows[topic] for topic in self._topics]
