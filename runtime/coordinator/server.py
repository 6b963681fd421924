"""The coordinator's one socket: it authenticates, decodes and counts."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import zmq

from ...agents.transport import frames, messages
from ...agents.transport.codec import Malformed
from ...agents.transport.keys import Gate, Key
from ...agents.transport.sockets import ALL_ADDRESSES, Socket, address_towards, bind, new_context, readable


class AgentServer:
    def __init__(self, address: str, key: Key | None, largest_message: int) -> None:
        self._context = new_context()
        self._socket: Socket = self._context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = largest_message
        self._socket.rcvhwm = 64
        self._gate = Gate(self._socket, key, key.agents or {}) if key else None
        # ZeroMQ hangs up on a frame past the limit, or on another protocol, and tells us only that.
        self._hangups: Socket = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self.poller = zmq.Poller()
        for sock in [self._socket, self._hangups, *([self._gate.socket] if self._gate else [])]:
            self.poller.register(sock, zmq.POLLIN)
        self._refused = self._closed = 0
        self._peers: dict[bytes, str] = {}  # the IP address from which each agent's connection comes
        self._traffic: dict[str, dict[str, int]] = {"sent": defaultdict(int), "received": defaultdict(int)}
        try:
            self.address = bind(self._socket, address)
        except BaseException:
            self.close()
            raise

    def receive(self, most: int) -> Iterator[tuple[bytes, str | None, object]]:
        """Each waiting message, or why it is Malformed, with its connection and the owner of its key."""
        if self._gate:
            self._refused += self._gate.serve()
        while readable(self._hangups):
            self._hangups.recv_multipart()
            self._closed += 1
        for _ in range(most):
            if not readable(self._socket):
                return
            identity, *parts = self._socket.recv_multipart(copy=False)
            try:
                if len(parts) != 1:
                    raise Malformed("more than one frame")
                message = messages.decode(parts[0].buffer)
                self._count("received", len(parts[0]))
            except Malformed as error:
                message = error
            if isinstance(message, messages.Hello) and self.address.startswith("tcp://"):
                with suppress(zmq.ZMQError):  # it has hung up already
                    self._peers[identity.bytes] = str(parts[0].get("Peer-Address"))
            owner = bytes.fromhex(str(parts[0].get("User-Id"))).decode() if self._gate else None
            yield identity.bytes, owner, message

    def send(self, identity: bytes, message: messages.ToAgent) -> None:
        if isinstance(message, messages.Connect):
            addresses = {name: self._as_seen_by(identity, at) for name, at in message.addresses.items()}
            message = replace(message, addresses=addresses)
        elif isinstance(message, messages.Peer):
            message = replace(message, address=self._as_seen_by(identity, message.address))
        elif isinstance(message, messages.Stop):
            self._peers.pop(identity, None)
        frame = messages.encode(message)
        self._socket.send_multipart([identity, frame])
        self._count("sent", len(frame))

    def summary(self, refused: int) -> dict[str, Any]:
        traffic = {way: {"messages": 0, "wire_bytes": 0} | counts for way, counts in self._traffic.items()}
        return traffic | {"refused": self._refused + refused, "closed_connections": self._closed}

    def close(self, linger: float = 0) -> None:
        self._socket.disable_monitor()
        self._socket.linger = int(1000 * linger)
        self._context.destroy()

    def _as_seen_by(self, identity: bytes, address: str | None) -> str | None:
        """For a publisher on all of this host's addresses, the one that faces this agent."""
        if address and address.startswith(f"tcp://{ALL_ADDRESSES}:") and identity in self._peers:
            return address.replace(ALL_ADDRESSES, address_towards(self._peers[identity]))
        return address

    def _count(self, way: str, size: int) -> None:
        curve = self._gate is not None
        self._traffic[way]["messages"] += 1
        self._traffic[way]["wire_bytes"] += (
            size + frames.framing_bytes(size, curve) + frames.CURVE_BYTES * curve
        )
