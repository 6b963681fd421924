"""An agent's connection to its coordinator: signs of life, the shared clock, and the order to stop."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic

import zmq

from ..errors import InputError, SwarmError
from . import messages
from .codec import Malformed
from .keys import Key, as_client
from .messages import Alive, Clock, Closed, Closing, FromAgent, Hello, Leave, Stop, Welcome
from .sockets import Context, Socket, descriptor, readable


class Stopped(Exception):
    def __init__(self, order: Stop) -> None:
        self.order = order


class CoordinatorLost(SwarmError):
    pass


class UnreadableOrder(SwarmError):
    def __init__(self, error: Exception) -> None:
        super().__init__(
            f"it cannot decode an order of the coordinator ({error}). "
            "Install the same release of swarmlqg on both"
        )


class Uplink:
    def __init__(self, context: Context, address: str, key: Key | None) -> None:
        self.address = address
        self.socket: Socket = context.socket(zmq.DEALER)
        self.descriptor = descriptor(self.socket)
        self.offset = 0.0  # the coordinator's clock less ours
        self.has_clock = False  # whether `offset` rests on an answer
        self.check: Callable[[], None] = lambda: None  # raises if this process must end
        self._asked: float | None = None  # since when a heartbeat has had no answer
        self._key = key
        if key and key.coordinator:
            as_client(self.socket, key, key.coordinator)

    def join(self, hello: Hello, wait: float, *, diagnose: bool) -> Welcome:
        """Ask for a plan until it comes. With `diagnose`, say why a handshake fails."""
        poller = zmq.Poller()
        poller.register(self.socket, zmq.POLLIN)
        failures = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
        monitor = None
        if diagnose:
            monitor = self.socket.get_monitor_socket(failures | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL)
            poller.register(monitor, zmq.POLLIN)
        self.socket.connect(self.address)
        deadline, again, hangups = monotonic() + wait, 0.0, 0
        while (now := monotonic()) < deadline:
            if now >= again:
                self.send(hello)
                again = now + 1
            poller.poll(int(1000 * min(again - now, deadline - now, 0.25)) + 1)
            for message in self.read():
                if isinstance(message, Welcome):
                    self.socket.disable_monitor()
                    return message
            while monitor is not None and readable(monitor):
                hangups += 1
                # A plain hang-up may mean a wrong coordinator key, but also a proxy with nothing behind it.
                if int.from_bytes(monitor.recv_multipart()[0][:2], sys.byteorder) & failures:
                    raise InputError(
                        f"the coordinator at {self.address} refused this agent. {self._key_advice()}"
                    )
        hint = (
            f"It hung up on each try. {self._key_advice()}" if hangups else "Is it running, at that address?"
        )
        raise SwarmError(f"no answer from a coordinator at {self.address} in {wait:g} s. {hint}")

    def _key_advice(self) -> str:
        if self._key:
            return "Its key and this one must come from the same `launch keys`"
        return "If it uses keys, give this agent its own with --key"

    def send(self, message: FromAgent) -> None:
        try:
            self.socket.send(messages.encode(message), zmq.NOBLOCK)
        except zmq.Again:
            if not isinstance(message, Hello | Alive):
                raise CoordinatorLost(f"the coordinator at {self.address} has stopped reading") from None

    def leave(self, last_words: Leave | Closing | Closed) -> None:
        self.socket.linger = 1000
        with suppress(CoordinatorLost):
            self.send(last_words)

    def heartbeat(self, alive: Alive) -> float:
        """Send it, and return for how long the coordinator has owed an answer."""
        self.send(alive)
        self._asked = self._asked or alive.clock
        return alive.clock - self._asked

    def read(self) -> Iterator[object]:
        """The orders that have come."""
        while readable(self.socket):
            try:
                message = messages.decode(self.socket.recv())
            except Malformed as error:
                raise UnreadableOrder(error) from None
            self._asked = None
            if isinstance(message, Stop):
                raise Stopped(message)
            if isinstance(message, Clock):
                # It answered between our asking and now. Moving only as far as that demands follows drift,
                # ignores slow answers, and leaves the offset at exactly 0 on one host.
                earliest, latest = message.answered - monotonic(), message.answered - message.asked
                self.offset = min(max(self.offset, earliest), latest)
                self.has_clock = True
            else:
                yield message
        self.check()
