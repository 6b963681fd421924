"""The gains of a whole swarm, as they are run."""

from dataclasses import dataclass, field

from ...agents.arrays import Array
from ...agents.plan import GainSchedule
from ..graph import Graph
from ..information import Information
from ..problem import Problem
from .sampling import TickModel


@dataclass(frozen=True, eq=False, kw_only=True)
class TickFilter:
    """One agent's Kalman filter from tick to tick, whichever gains it has."""

    L: Array  # n by p: L, or G L for continuous gains
    K: Array  # n by p: Y C' Σ⁻¹, which corrects the estimate of this tick's state
    innovation: Array  # p by p: Σ, the covariance of e
    Y: Array  # n by n: the covariance of its error


@dataclass(frozen=True, eq=False, kw_only=True)
class SwarmGains:
    """By agent. Gains carry the paper's sign: A + B F and A + L C are stable, but for free motion."""

    problem: Problem = field(repr=False)
    information: Information = field(repr=False)
    F: dict[str, Array] = field(repr=False)  # from the states of its audience, in order, to their inputs
    L: dict[str, Array] = field(repr=False)
    filters: dict[str, TickFilter] = field(repr=False)
    models: dict[str, TickModel] = field(repr=False)
    F0: dict[str, Array] = field(repr=False)  # the optimal per-tick gain of an agent on its own
    # In place of F, for news that is 0, 1, .. ticks old and has not reached all of the audience yet.
    staged: dict[str, tuple[Array, ...]] = field(repr=False)
    # Under the current estimator: the gain from this tick's -L e, and then K e if the cost has a cross term.
    immediate: dict[str, Array] = field(repr=False)
    # Under a horizon, those of every tick. `F` and `immediate` are then the first's, `filters` the last's.
    schedules: dict[str, GainSchedule] = field(repr=False, default_factory=dict[str, GainSchedule])

    @property
    def graph(self) -> Graph:
        """The closure of the edges: `descendants`, `order`, `S` and `S_inv`."""
        return self.information.graph

    def Fe(self, name: str) -> Array | None:
        """The gain from an agent's innovation to its audience's inputs of the same tick, if there is one."""
        if (gain := self.immediate.get(name)) is None:
            return None
        own, n = self.filters[name], len(self.L[name])
        return gain[:, n:] @ own.K - gain[:, :n] @ own.L if gain.shape[1] > n else -gain @ own.L
