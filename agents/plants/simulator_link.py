"""An agent's way to its vehicle in a simulator that holds them all: a socket in the run's private folder.

A request is a letter and then numbers, and its answer is numbers. Each has a fixed size.
"""

import json
import socket
from collections.abc import Callable
from time import sleep
from typing import Any

import numpy as np

from ..arrays import Array
from ..plan import SharedSettings
from .guard import checked_input
from .interface import PlantSpec

MEASURE = b"m"  # -> y and the state
STATE = b"s"  # -> the state
APPLY = b"u"  # with u -> the input applied, once every agent's has come and the simulator has stepped
PUSH = b"p"  # the same, with u and then a disturbance


class SimulatorLink:
    """It has the methods of a GuardedPlant. Waiting for the other agents is no hang, so it has no limit."""

    title = "the simulator"

    def __init__(self, path: str) -> None:
        self._path = path
        self.declared: tuple[Any, Any] | None = None

    def connect(self, spec: PlantSpec, rules: SharedSettings, pulse: Callable[[], None]) -> None:
        """`pulse` keeps the agent in touch with its coordinator while it waits."""
        self._pulse, self._interval = pulse, rules.heartbeat / 4
        self._sensed, self._outputs = np.empty(len(spec.C) + len(spec.A)), len(spec.C)
        self._fresh = False  # whether the state in `_sensed` is the present one
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(self._path)
        self._socket.sendall(json.dumps(spec.name).encode() + b"\n")
        with self._socket.makefile("rb") as answer:
            world, angles = json.loads(answer.readline())
        self.declared = (world, angles) if world or angles else None
        self._socket.settimeout(self._interval)

    def measure(self, y: Array) -> bool:
        self._ask(MEASURE, self._sensed)
        y[:], self._fresh = self._sensed[: self._outputs], True
        return not np.isnan(y).any()

    def state(self, x: Array) -> None:
        if not self._fresh:
            self._ask(STATE, self._sensed[self._outputs :])
        x[:] = self._sensed[self._outputs :]

    def apply(self, u: Array, push: Array | None) -> Array | None:
        asked, self._fresh = checked_input(u), False
        request = APPLY + u.tobytes() if push is None else PUSH + u.tobytes() + push.tobytes()
        self._ask(request, answer := np.empty(len(u) + 1))  # one more, so that no answer is empty
        return None if answer[:-1].tolist() == asked else answer[:-1]

    def _ask(self, request: bytes, answer: Array) -> None:
        left = answer.data.cast("B")
        try:
            self._socket.sendall(request)
            while left:
                try:
                    if not (count := self._socket.recv_into(left)):
                        raise ConnectionResetError
                    left = left[count:]
                except TimeoutError:
                    self._pulse()
        except ConnectionError:
            # The coordinator learns why the simulator has gone, and stops us. We would get the blame wrong.
            while True:
                self._pulse()
                sleep(self._interval)
