"""What one agent is told: its own share of the design, and the rules of the run."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .arrays import Array, Index

Protocol: TypeAlias = Literal["state", "innovation", "input"]
Precision: TypeAlias = Literal["float64", "float32", "float16"]
OnFailure: TypeAlias = Literal["stop", "restart", "continue"]

# An agent runs at most this many blocks ahead of the record. That bounds every queue in the swarm.
WINDOW = 4


@dataclass(frozen=True, eq=False)
class PlantModel:
    """The agent's own plant per tick. `noise` turns n + p standard normals into [w; v]."""

    A: Array
    B: Array
    C: Array
    noise: Array
    x0: Array


@dataclass(frozen=True, eq=False)
class Descendant:
    """A member of desc(i), the agent itself first. F0 stabilises it alone."""

    name: str
    A: Array
    B: Array
    F0: Array


@dataclass(frozen=True, eq=False)
class Inlink:
    """The link from one strict ancestor. Times are in ticks."""

    source: str
    topic: int
    numbers: int
    delay: int
    loss: float
    burst: float | None
    outages: tuple[tuple[int, int], ...]
    # Under `state` only: the entry of S⁻¹, and where desc(i)'s ξ and then ν̃ lie in the message.
    weight: int = 0
    pick: Index | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    """For delayed links: η and ν̃, each block as it will be on arrival, from [ζ; g(t); ..; g(t-D+1)]."""

    eta: Array
    nu: Array
    handover: Array  # Φ_D, by which the oldest news passes into ζ


@dataclass(frozen=True, eq=False)
class Push:
    """`dx` is added to the state in each tick of [start, stop)."""

    start: int
    stop: int
    dx: Array


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    protocol: Protocol
    model: PlantModel
    F: Array
    L: Array
    descendants: tuple[Descendant, ...]
    inlinks: tuple[Inlink, ...]
    forecast: Forecast | None
    pushes: tuple[Push, ...]
    fade: float  # a missing message is replaced by the one before it, times this
    wait_share: float  # in real time, the share of a tick for which messages are awaited


@dataclass(frozen=True)
class SharedSettings:
    """The same for every agent of a run."""

    ticks: int
    dt: float
    seed: int
    block: int  # ticks per recorded block
    batch: int  # ticks per message
    precision: Precision
    realtime: bool
    on_failure: OnFailure
    heartbeat: float  # seconds between signs of life
    timeout: float  # seconds of silence that count as a failure

    @property
    def rewinds(self) -> bool:
        """Whether a failure takes everyone back to the last whole block. The wall clock cannot go back."""
        return self.on_failure == "restart" and not self.realtime
