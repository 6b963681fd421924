"""CURVE keys, and the allow-list that a listening socket checks them against."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from ..errors import InputError
from . import codec
from .sockets import Socket, readable


@dataclass(frozen=True)
class Key:
    """One key file. An agent's names its owner and the coordinator; the coordinator's lists the agents."""

    secret: str
    agent: str | None = None
    coordinator: str | None = None
    agents: dict[str, str] | None = None

    def to_json(self) -> str:
        return json.dumps(
            {name: value for name, value in asdict(self).items() if value is not None}, indent=1
        )


def make_keys(names: tuple[str, ...]) -> tuple[Key, dict[str, Key]]:
    """Fresh keys for a coordinator and its agents."""
    public, secret = (half.decode() for half in zmq.curve_keypair())
    pairs = {name: [half.decode() for half in zmq.curve_keypair()] for name in names}
    return (
        Key(secret, agents={name: pair[0] for name, pair in pairs.items()}),
        {name: Key(pair[1], agent=name, coordinator=public) for name, pair in pairs.items()},
    )


def read_key(path: Path, *, for_agent: bool) -> Key:
    try:
        key: Key = codec.build(Key, json.loads(path.read_bytes()))
        for text in [
            key.secret,
            *(key.agents or {}).values(),
            *([key.coordinator] if key.coordinator else []),
        ]:
            if len(text) != 40 or len(z85.decode(text.encode())) != 32:
                raise ValueError(text)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}") from None
    except Exception:
        raise InputError(f"{path} is not a key file. Make keys with `launch keys`") from None
    if not (key.coordinator if for_agent else key.agents):
        raise InputError(f"{path} is not {'an agent' if for_agent else 'the coordinator'}'s key")
    return key


def as_client(sock: Socket, key: Key, server: str) -> None:
    sock.curve_secretkey = key.secret.encode()
    sock.curve_publickey = zmq.curve_public(key.secret.encode())
    sock.curve_serverkey = server.encode()


class Gate:
    """Makes a socket a CURVE server that admits only the listed keys. Its owner polls it: no thread."""

    def __init__(self, sock: Socket, key: Key, allowed: Mapping[str, str]) -> None:
        self._names = {z85.decode(public.encode()): name for name, public in allowed.items()}
        # Without a handler at this address, ZeroMQ would admit any key.
        self.socket: Socket = sock.context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")
        sock.curve_secretkey = key.secret.encode()
        sock.curve_server = True

    def serve(self) -> int:
        """Answer those who wait, and return how many were refused."""
        refused = 0
        for _ in range(1000):
            if not readable(self.socket):
                break
            version, request, *_, public = self.socket.recv_multipart()
            name = self._names.get(public)
            refused += name is None
            status = b"400" if name is None else b"200"
            # The user id is hex, since a name may be any text.
            self.socket.send_multipart(
                [version, request, status, b"", (name or "").encode().hex().encode(), b""]
            )
        return refused
