"""The receiving end of one link: its socket, its checks, and its simulated delay and loss."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

import numpy as np
import zmq
from msgpack import unpackb

from . import wire
from .arrays import Index
from .chance import Losses, restore_stream, save_stream, stream
from .messages import Welcome
from .plan import WINDOW, Inlink
from .security import Key, as_client
from .sockets import Context, Socket, readable, wait_readable


class LinkBroken(Exception):
    """A lock-step link skipped a message, as it does when its connection drops and comes back."""

    def __init__(self, source: str) -> None:
        self.source = source


@dataclass(frozen=True)
class LinkState:
    held: tuple[bytes | None, ...]
    losses: tuple[str, bool] | None


class Subscriber:
    """A socket for each ancestor keeps its messages in order, and says who sent them."""

    def __init__(
        self, context: Context, link: Inlink, welcome: Welcome, key: Key | None, idle: Callable[[str], None]
    ) -> None:
        rules = welcome.rules
        self.link = link
        self.size = link.numbers * np.dtype(wire.DTYPES[rules.precision]).itemsize  # of a tick's payload
        self._context, self._welcome, self._key, self._idle = context, welcome, key, idle
        self._socket: Socket | None = None
        self._topic, self._epoch = link.topic, 0
        self._early: tuple[int, bytes, int] | None = None  # read before its turn
        self._losses = None
        if link.loss or link.outages:
            self._losses = Losses(link, stream(rules.seed, link.source, welcome.plan.name))
        # In lock-step a delayed message waits here. In real time it stays unread, so the network may
        # really take that long.
        self.held: deque[bytes | None] = deque([bytes(self.size)] * (0 if rules.realtime else link.delay))
        self._frames: dict[int, int] = defaultdict(int)
        self._payload = self._lost = self.late = self._refused = 0

    def connect(self, address: str | None, epoch: int) -> None:
        """Subscribe afresh, or with no address go on without this ancestor."""
        if self._socket is not None:
            self._socket.close()
        self._socket, self._early, self._epoch = None, None, epoch
        self._recv = self._gone
        if address is None:
            return
        rules = self._welcome.rules
        sock = self._socket = self._context.socket(zmq.SUB)
        sock.rcvhwm = 4 * (WINDOW * rules.block + self.link.delay)
        sock.rcvtimeo = int(1000 * rules.heartbeat)
        # Past this ZeroMQ drops the link for good, so it is far above the size that is merely refused.
        sock.maxmsgsize = 2**24 + self.size * rules.batch
        if self._key:
            as_client(sock, self._key, self._welcome.keys[self.link.source])
        sock.subscribe(wire.prefix(self._topic, epoch))
        sock.subscribe(wire.ticket(self._welcome.token, epoch, self._welcome.plan.name))
        sock.connect(address)
        # The compiled method, without pyzmq's Python wrapper.
        self._recv: Callable[[], bytes] = super(zmq.Socket, sock).recv

    def take(self, tick: int, count: int) -> bytes | None:
        """Wait for the message of `tick`. None means that it is missing."""
        while self._early is None:
            try:
                frame = self._recv()
            except zmq.Again:
                if self._socket is None:
                    break
                self._idle(self.link.source)
                continue
            # The usual case is spelt out, since this is the hottest code of a run.
            try:
                _, _, stamp, payload = unpackb(frame)
                if (
                    stamp == tick
                    and type(payload) is bytes
                    and len(payload) == self.size * count
                    and not self._losses
                ):
                    self._frames[len(frame)] += 1
                    self._payload += len(payload)
                    return payload
            except Exception:  # msgpack's errors have no common base
                pass
            if not self._admit(frame, tick):
                self._refused += 1
                self._idle(self.link.source)
        if self._early and self._early[0] > tick and self._welcome.rules.on_failure != "continue":
            raise LinkBroken(self.link.source)
        return self._hand_over(tick)

    def take_by(self, tick: int, deadline: float) -> bytes | None:
        """The message that is due at `tick`, if it is there by the deadline."""
        tick -= self.link.delay
        if tick < 0:
            return None
        while self._early is None and self._socket is not None:
            if readable(self._socket):
                if self._admit(self._recv(), tick) is None:
                    self._refused += 1
                    if monotonic() > deadline:
                        break
            elif (left := deadline - monotonic()) > 0:
                wait_readable(self._socket, left)
            else:
                break
        return self._hand_over(tick)

    def pass_through(self, payload: bytes) -> bytes:
        """Delay many ticks at once: the held ones come out first, and as many stay behind."""
        if not self.held:
            return payload
        line = b"".join([*filter(None, self.held), payload])
        self.held = deque(line[at : at + self.size] for at in range(len(payload), len(line), self.size))
        return line[: len(payload)]

    def _admit(self, frame: bytes, tick: int) -> bool | None:
        """Keep a sound message for its turn. False if it is stale, None if it is no message of this link."""
        rules = self._welcome.rules
        try:
            _, _, stamp, payload = unpackb(frame)
        except Exception:
            return None
        # No sound message is further ahead than the window or, in real time, than an agent's silence.
        horizon = (
            tick + (WINDOW + 1) * rules.block + self.link.delay + rules.realtime * rules.timeout / rules.dt
        )
        if type(stamp) is not int or type(payload) is not bytes or not 0 <= stamp < min(horizon, rules.ticks):
            return None
        if len(payload) != self.size * min(rules.batch, rules.ticks - stamp):
            return None
        if stamp >= tick:
            self._early = stamp, payload, len(frame)
        return stamp >= tick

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
            self._frames[frame_size] += 1
            self._payload += len(payload)
            return payload
        return None

    @staticmethod
    def _gone() -> bytes:
        raise zmq.Again

    def take_tally(self) -> Index:
        """The counts since the last call."""
        row = wire.tally(self._frames, self._payload, self._key is not None)
        row[wire.Count.LOST :] = self._lost, self.late, self._refused
        self._frames.clear()
        self._payload = self._lost = self.late = self._refused = 0
        return row

    def save(self) -> LinkState:
        losses = self._losses
        return LinkState(tuple(self.held), losses and (save_stream(losses.rng), losses.losing))

    def restore(self, state: LinkState) -> None:
        self.take_tally()
        self.held = deque(state.held)
        if self._losses and state.losses:
            rng, self._losses.losing = state.losses
            restore_stream(self._losses.rng, rng)
