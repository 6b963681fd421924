"""The process of a simulator that holds all vehicles. It steps when every agent's input has come.

To the coordinator it is one more process with a plant: it says hello, gives signs of life, and is closed.
"""

import json
import os
import selectors
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import NoReturn

import numpy as np

from ..arrays import Array
from ..plan import SharedSettings
from ..plants.interface import PlantSpec, SimulatorFactory
from ..plants.simulator_guard import GuardedSimulator
from ..plants.simulator_link import APPLY, MEASURE, PUSH, STATE
from ..plants.watchdog import Watchdog
from ..transport.messages import FEATURES, VERSION, Alive, Bound, Hello, Stop
from ..transport.sockets import new_context, raise_descriptor_limit
from ..transport.uplink import CoordinatorLost, Stopped, Uplink
from . import tuning
from .ending import Ending
from .startup import AgentOptions

SIMULATOR = "\tsimulator"  # its name beside the agents', which can hold no control character


def run_simulator(
    options: AgentOptions,
    factory: SimulatorFactory,
    specs: Mapping[str, PlantSpec],
    rules: SharedSettings,
    note: Callable[[str], None],
) -> Stop:
    """Serve the agents until the coordinator says stop, and return its word."""
    context, watchdog = new_context(), Watchdog("the simulator")
    try:
        uplink = Uplink(context, options.coordinator, options.key)
        uplink.socket.connect(options.coordinator)
        with Ending(uplink, watchdog, note, expected=True) as ending:
            host = socket.gethostname()
            uplink.send(Hello(VERSION, SIMULATOR, os.getpid(), host, True, options.pass_code, FEATURES))
            raise_descriptor_limit(len(specs), "the simulator's links")
            if not rules.realtime:
                tuning.favour_throughput()
            watchdog.open(lambda: factory(dict(specs)), rules)
            server = _Server(GuardedSimulator(watchdog, specs), specs, rules, uplink)
            ending.tick = lambda: server.tick
            server.serve(options.simulator or "")
    except Stopped as stopped:
        return stopped.order
    finally:
        context.destroy()
    raise AssertionError("a run ends only by an exception")


@dataclass
class _Client:
    socket: socket.socket
    name: str | None = None
    unread: bytes = b""


class _Server:
    def __init__(
        self,
        simulator: GuardedSimulator,
        specs: Mapping[str, PlantSpec],
        rules: SharedSettings,
        uplink: Uplink,
    ) -> None:
        self.tick = 0
        self._simulator, self._specs, self._rules, self._uplink = simulator, specs, rules, uplink
        self._selector = selectors.DefaultSelector()
        self._clients: dict[str, _Client] = {}
        self._parent, self._next_heartbeat = os.getppid(), 0.0
        # Of this tick:
        self._y: dict[str, Array] = {}
        self._x: dict[str, Array] = {}
        self._inputs: dict[str, Array] = {}
        self._pushes: dict[str, Array] = {}

    def serve(self, path: str) -> NoReturn:
        listener = socket.socket(socket.AF_UNIX)
        Path(path).unlink(missing_ok=True)  # in a study, one run after another uses this folder
        listener.bind(path)
        listener.listen(len(self._specs))
        self._selector.register(listener, selectors.EVENT_READ)
        self._uplink.send(Bound(f"ipc://{path}"))
        while True:
            for key, _ in self._selector.select(self._rules.heartbeat / 4):
                if key.data:
                    self._read(key.data)
                else:
                    client = _Client(listener.accept()[0])
                    self._selector.register(client.socket, selectors.EVENT_READ, client)
            self._uplink.check()
            self._pulse()

    def _pulse(self) -> None:
        if (now := monotonic()) < self._next_heartbeat:
            return
        self._next_heartbeat = now + self._rules.heartbeat
        list(self._uplink.read())  # it obeys only Stop
        silent = self._uplink.heartbeat(Alive(now, self.tick, None)) > self._rules.timeout
        # As the agents do, it outlasts a suspended coordinator in lock-step.
        if silent and (self._rules.realtime or os.getppid() != self._parent):
            raise CoordinatorLost(f"the coordinator was silent for {self._rules.timeout:g} s")

    def _read(self, client: _Client) -> None:
        """An agent awaits each answer, so there is at most one request."""
        data = b""
        with suppress(ConnectionError):
            data = client.socket.recv(1 << 16)
        if not data:  # the coordinator learns why that agent has gone, and stops us
            self._selector.unregister(client.socket)
            return
        client.unread += data
        if client.name is None:
            if client.unread.endswith(b"\n"):
                name: str = json.loads(client.unread)
                client.name, self._clients[name] = name, client
                self._answer(client, json.dumps(self._simulator.declared[name]).encode() + b"\n")
            return
        name, kind = client.name, client.unread[:1]
        n, m = self._specs[name].B.shape
        if kind == MEASURE:
            self._y = self._y or self._simulator.measure()
            self._answer(client, self._y[name].tobytes() + self._state(name))
        elif kind == STATE:
            self._answer(client, self._state(name))
        elif len(client.unread) == 1 + 8 * {APPLY: m, PUSH: m + n}[kind]:
            numbers = np.frombuffer(client.unread[1:])
            self._inputs[name] = numbers[:m]
            if kind == PUSH:
                self._pushes[name] = numbers[m:]
            if len(self._inputs) == len(self._specs):
                self._step()

    def _state(self, name: str) -> bytes:
        if not self._x:
            self._pulse()  # each call may take most of a timeout
            self._x = self._simulator.state()
        return self._x[name].tobytes()

    def _step(self) -> None:
        for name, applied in self._simulator.step(self._inputs, self._pushes).items():
            self._answer(self._clients[name], applied.tobytes() + bytes(8))
        self._y, self._x, self._inputs, self._pushes = {}, {}, {}, {}
        self.tick += 1

    def _answer(self, client: _Client, data: bytes) -> None:
        client.unread = b""
        with suppress(ConnectionError):
            client.socket.sendall(data)
