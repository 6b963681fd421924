"""The coordinator's handle on its fork server and the private folder of a local run."""

import os
import select
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from time import monotonic
from typing import Any

from ...agents.errors import InputError, SwarmError
from ...agents.plants.interface import find_factory
from ...agents.process import forkserver
from ...agents.process.simulator import SIMULATOR
from ...agents.process.startup import AgentOptions
from ...agents.transport import codec
from ...agents.transport.keys import Key
from ..settings import Transport
from .events import Exited
from .fork_server import ForkServer, Spares


def pickle_plants(plants: Mapping[str, str | Callable[..., Any]]) -> dict[str, bytes]:
    """By value where need be, so that a factory may come from a notebook or an unguarded script."""
    return {name: pickle_factory(plant, f"the plant of agent {name}") for name, plant in plants.items()}


def pickle_factory(factory: str | Callable[..., Any], what: str) -> bytes:
    import cloudpickle

    factory = find_factory(factory) if isinstance(factory, str) else factory
    if not callable(factory):
        raise InputError(f"{what} must be a class, a function or 'module:factory'")
    try:
        return cloudpickle.dumps(factory)
    except Exception as error:
        raise InputError(
            f"{what} cannot be handed to its process ({error}). Open devices inside the factory, not before"
        ) from None


class Pool:
    def __init__(
        self,
        transport: Transport,
        keys: Mapping[str, Key],
        plants: Mapping[str, bytes],
        spares: Spares | None = None,
        time_to_close: float = 0.0,
        controllers: Mapping[str, bytes] | None = None,
    ) -> None:
        self._controllers = controllers or {}
        self._time_to_close = time_to_close if plants else 0.0
        self._transport, self._keys, self._plants = transport, keys, plants
        self._spawned = 0
        self._unread = b""
        self._unsent = bytearray()
        self._living = 0  # children whose end has not been reported
        self._spares = spares
        self._server = spares.take() if spares else ForkServer()
        self.events, self._orders, self._folder = (
            self._server.events,
            self._server.orders,
            self._server.folder,
        )

    def address(self, label: str) -> str:
        return f"ipc://{self._folder}/{label}" if self._transport == "ipc" else "tcp://127.0.0.1:0"

    def replace(self, name: str, pass_code: str | None, coordinator: str) -> None:
        self._spawned += 1
        self._living += bool(pass_code)
        bind = self.address(str(self._spawned))
        simulator = f"{self._folder}/simulator" if SIMULATOR in self._plants else None
        options = AgentOptions(
            name, coordinator, bind, key=self._keys.get(name), pass_code=pass_code or "", simulator=simulator
        )
        plant = self._plants.get(name) if pass_code else None
        self._unsent += codec.encode(
            forkserver.Spawn(
                options, bool(pass_code), plant, self._time_to_close, self._controllers.get(name)
            )
        )

    def flush(self) -> bool:
        """Pass on what the pipe takes, so that the coordinator never blocks. Return whether more waits."""
        if self._unsent:
            with suppress(BrokenPipeError):  # `exits` reports it
                del self._unsent[: self._orders.write(self._unsent) or 0]
        return bool(self._unsent)

    def exits(self) -> Iterator[Exited]:
        if not (data := os.read(self.events, 1 << 16)):
            raise SwarmError("the process that starts the agents has died")
        *lines, self._unread = (self._unread + data).split(b"\n")
        self._living -= len(lines)
        for line in lines:
            pass_code, status = line.decode().split(" ", 1)
            if status.isdigit():
                yield Exited(pass_code, f"exited with code {status}", abrupt=False)
            elif status.startswith("-"):
                how = f"was killed (signal {status[1:]}, {signal.strsignal(int(status[1:]))})"
                yield Exited(pass_code, how, abrupt=True)
            else:
                yield Exited(pass_code, f"could not be started ({status})", abrupt=True)

    def close(self) -> None:
        """Leave no process and no socket file, unless the server goes back to the spares."""
        reusable = False
        try:
            reusable = bool(self._spares) and self._all_ended()
        finally:
            if self._spares and reusable:
                self._spares.keep(self._server)
            else:
                self._server.close(self._spawned, self._time_to_close)

    def _all_ended(self) -> bool:
        deadline, poller = monotonic() + forkserver.GRACE, select.poll()
        poller.register(self.events, select.POLLIN)
        with suppress(SwarmError):
            while self._living and poller.poll(1000 * max(deadline - monotonic(), 0)):
                list(self.exits())
        return not (self._living or self._unsent)
