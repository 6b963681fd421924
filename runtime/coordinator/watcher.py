"""How a run tells its caller what is going on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...agents.arrays import Array


@dataclass(frozen=True)
class AgentStatus:
    name: str
    state: Literal["ok", "silent", "down"]
    tick: int
    missed: int
    latency: float | None  # 99th percentile, in seconds


class Watcher:
    """Ignores everything. The command line shows it."""

    stop_requested: str | None = None  # set it to the reason, from a signal handler too, to end the run

    def note(self, text: str) -> None: ...

    def designing(self, done: int, total: int) -> None: ...

    def starting(self) -> None:
        """From here on there are processes and a record, so a stop must go by `stop_requested`."""

    def running(self, ticks: int, total: int, agents: list[AgentStatus]) -> None:
        """`agents` is empty unless the run is in real time."""


class Percentiles:
    """Of durations from 1 µs to 100 s, to within 2.4%, in constant memory."""

    _EDGES = np.logspace(-6, 2, 801)

    def __init__(self) -> None:
        self._counts = np.zeros(len(self._EDGES), np.int64)
        self._largest = 0.0

    def add(self, seconds: Array) -> None:
        seconds = np.clip(np.nan_to_num(seconds), 0, self._EDGES[-1])
        self._counts += np.bincount(np.searchsorted(self._EDGES, seconds), minlength=len(self._EDGES))
        self._largest = max(self._largest, float(seconds.max(initial=0)))

    def at(self, share: float) -> float | None:
        below = self._counts.cumsum()
        return (
            min(float(self._EDGES[np.searchsorted(below, share * below[-1])]), self._largest)
            if below[-1]
            else None
        )

    def summary(self) -> dict[str, float | None]:
        return {"p50": self.at(0.5), "p90": self.at(0.9), "p99": self.at(0.99), "max": self.at(1)}
