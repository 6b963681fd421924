"""The receiving end of one link: its socket, its checks, and its simulated delay and loss."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

import numpy as np
import zmq
from msgpack import unpackb

from ..plan import WINDOW, Inlink
from ..randomness import restore_stream, save_stream, stream
from . import frames
from .keys import Key, as_client
from .losses import Losses
from .messages import Welcome
from .sockets import Context, Socket, descriptor, readable, wait_readable


class LinkBroken(Exception):
    """A lock-step link skipped a message, as it does when its connection drops and comes back."""

    def __init__(self, source: str, tick: int) -> None:
        self.source, self.tick = source, tick


@dataclass(frozen=True)
class LinkState:
    held: tuple[bytes | None, ...]
    losses: tuple[str, bool] | None
    last: tuple[int, bytes] | None = (
        None  # on a link that may keep silent: the tick and payload that it holds
    )


def _nobody(_flags: int) -> bytes:
    raise zmq.Again


class Subscriber:
    """A socket for each ancestor keeps its messages in order, and says who sent them."""

    def __init__(
        self,
        context: Context,
        link: Inlink,
        welcome: Welcome,
        key: Key | None,
        idle: Callable[[str, int], None],
    ) -> None:
        self._rules = rules = welcome.rules
        self.link = link
        self._width = np.dtype(frames.DTYPES[rules.precision]).itemsize
        self._size = link.numbers * self._width  # of a tick's payload
        self._context, self._welcome, self._key, self._idle = context, welcome, key, idle
        self._socket: Socket | None = None
        self._recv: Callable[[int], bytes] = _nobody
        self._unread: deque[bytes] = deque()  # what had come on a connection that is closed
        self._descriptor = -1
        self._flags = int(zmq.NOBLOCK) if rules.realtime else 0
        self._early: tuple[int, bytes, int] | None = (
            None  # stamp, payload and size of one read before its turn
        )
        self._losses = None
        if link.loss or link.outages:
            self._losses = Losses(link, stream(rules.seed, link.source, welcome.plan.name))
        # In lock-step a delayed message waits here. In real time it stays unread, so the network may
        # really take that long.
        self._lag = link.delay if rules.realtime else 0
        self._held: deque[bytes | None] = deque([bytes(self._size)] * (link.delay - self._lag))
        self._lengths: dict[int, int] = defaultdict(int)
        self._payload = self._lost = self.late = self._refused = 0

    def reconnect(self, address: str | None, epoch: int) -> None:
        """As `connect`, within an epoch: the messages that have come are still used."""
        # In lock-step there is time for those that are on their way.
        patience = 0 if self._rules.realtime else int(1000 * self._rules.heartbeat)
        unread, early = self._unread, self._early
        most = 4 * (WINDOW * self._rules.block + self.link.delay)
        while self._socket is not None and len(unread) < most and self._socket.poll(patience):
            unread.append(self._socket.recv())
        self.connect(address, epoch)
        self._unread, self._early = unread, early

    def connect(self, address: str | None, epoch: int) -> None:
        """Subscribe afresh, or with no address go on without this ancestor."""
        if self._socket is not None:
            self._socket.close()
        self._socket, self._early, self._recv, self._unread = None, None, _nobody, deque()
        if address is None:
            return
        rules = self._rules
        sock = self._socket = self._context.socket(zmq.SUB)
        sock.set(zmq.RCVHWM, 4 * (WINDOW * rules.block + self.link.delay))
        sock.set(zmq.RCVTIMEO, int(1000 * rules.heartbeat))
        # Past this ZeroMQ drops the link for good, so it is far above the size that is merely refused.
        sock.set(zmq.MAXMSGSIZE, 2**24 + self._size * rules.batch)
        if self._key:
            as_client(sock, self._key, self._welcome.keys[self.link.source])
        sock.set(zmq.SUBSCRIBE, frames.prefix(self.link.topic, epoch))
        sock.set(zmq.SUBSCRIBE, frames.ticket(self._welcome.token, epoch, self._welcome.plan.name))
        sock.connect(address)
        self._descriptor = descriptor(sock)
        # The compiled method, without pyzmq's Python wrapper.
        self._recv = super(zmq.Socket, sock).recv

    def awaited(self) -> int | None:
        """The descriptor to sleep on, if a message may come and none is there yet."""
        if self._socket is None or self._early or self._unread or self._lag or readable(self._socket):
            return None
        return self._descriptor

    def take_one(self, tick: int, deadline: float | None) -> bytes | None:
        """The payload that is due at this tick, or None if it is missing."""
        if (tick := tick - self._lag) < 0:
            return None
        frame = None
        # The usual case is spelt out here and below, since this is the hottest code of a run.
        if self._early is None and self._losses is None and not self._unread:
            try:
                frame = self._recv(self._flags)
                _, _, stamp, payload = unpackb(frame)
                if stamp == tick and type(payload) is bytes and len(payload) == self._size:
                    self._lengths[len(frame)] += 1
                    self._payload += self._size
                    return self._delay([payload])[0] if self._held else payload
            except Exception:  # no message yet, or one of msgpack's many errors
                pass
        self._await(tick, frame, deadline)
        payload = self._hand_over(tick)
        return self._delay([payload])[0] if self._held else payload

    def take(self, tick: int, count: int) -> list[bytes | None]:
        """In lock-step, the payloads of the next `count` ticks. A None stands for one missing tick."""
        payloads: list[bytes | None] = []
        batch, lengths = self._rules.batch, self._lengths
        size = self._size * min(batch, count)
        attend_at = monotonic() + self._rules.heartbeat
        for due in range(tick, tick + count, batch):
            # A trickle from a slow sender never lets a receive time out. Every third tick is often enough.
            if not due % 3 and monotonic() > attend_at:
                self._idle(self.link.source, due)
                attend_at = monotonic() + self._rules.heartbeat
            frame = None
            if self._early is None and self._losses is None and not self._unread:
                try:
                    frame = self._recv(0)
                    _, _, stamp, payload = unpackb(frame)
                    if stamp == due and type(payload) is bytes and len(payload) == size:
                        lengths[len(frame)] += 1
                        self._payload += size
                        payloads.append(payload)
                        continue
                except Exception:
                    pass
            self._await(due, frame, None)
            payload = self._hand_over(due)
            payloads += [payload] if payload else [None] * min(batch, count)
        return self._delay(payloads) if self._held else payloads

    def _await(self, tick: int, frame: bytes | None, deadline: float | None) -> None:
        """Read until there is a message for this tick or a later one, or no hope of one."""
        while self._early is None and (self._unread or self._socket is not None):
            if frame is None:
                try:
                    frame = self._unread.popleft() if self._unread else self._recv(self._flags)
                except zmq.Again:
                    if deadline is None:
                        self._idle(self.link.source, tick)
                    elif (left := deadline - monotonic()) > 0:
                        if not wait_readable([self._descriptor], min(left, self._rules.heartbeat)):
                            self._idle(self.link.source, tick + self._lag)
                    else:
                        return
                    continue
            message, frame = self._read(frame, tick), None
            if message and message[0] >= tick:
                self._early = message
            elif deadline is None:
                self._refused += 1
                self._idle(self.link.source, tick)
            elif not message:  # in real time a stale one has been counted already, as late
                self._refused += 1
                if monotonic() > deadline:
                    return
        if (
            self._early
            and self._early[0] > tick
            and deadline is None
            and self._rules.on_failure != "continue"
        ):
            raise LinkBroken(self.link.source, tick)

    def _read(self, frame: bytes, tick: int) -> tuple[int, bytes, int] | None:
        """None if this cannot be a message of this link."""
        rules = self._rules
        try:
            _, _, stamp, payload = unpackb(frame)
        except Exception:
            return None
        if not self._may_be_due(stamp, tick) or type(payload) is not bytes:
            return None
        sound = len(payload) == self._size * min(rules.batch, rules.ticks - stamp)
        return (stamp, payload, len(frame)) if sound else None

    def _may_be_due(self, stamp: object, tick: int) -> bool:
        """No sound message is further ahead than the window or, in real time, than an agent's silence."""
        rules = self._rules
        ahead = (WINDOW + 1) * rules.block + self._lag + rules.realtime * rules.timeout / rules.dt
        return type(stamp) is int and 0 <= stamp < min(tick + ahead, rules.ticks)

    def _hand_over(self, tick: int) -> bytes | None:
        due = None
        if self._early and self._early[0] == tick:
            due, self._early = self._early, None
        if self._losses and self._losses.drops(tick):
            self._lost += 1
        elif due is None:
            self.late += 1
        else:
            _, payload, frame_size = due
            self._lengths[frame_size] += 1
            self._payload += len(payload)
            return payload
        return None

    def _delay(self, payloads: list[bytes | None]) -> list[bytes | None]:
        if len(payloads) == 1 and (batch := payloads[0]):
            payloads = [batch[at : at + self._size] for at in range(0, len(batch), self._size)]
        self._held.extend(payloads)
        return [self._held.popleft() for _ in payloads]

    def take_tally(self) -> list[int]:
        """The counts since the last call."""
        row = frames.tally(self._lengths, self._payload, self._key is not None)
        row += self._lost, self.late, self._refused
        self._lengths.clear()
        self._payload = self._lost = self.late = self._refused = 0
        return row

    def save(self) -> LinkState:
        losses = self._losses
        return LinkState(tuple(self._held), losses and (save_stream(losses.rng), losses.losing))

    def restore(self, state: LinkState) -> None:
        self.take_tally()
        self._held = deque(state.held)
        if self._losses and state.losses:
            rng, self._losses.losing = state.losses
            restore_stream(self._losses.rng, rng)
