"""The gains of a whole swarm, as they are run."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...agents.arrays import Array
from ...agents.plan import GainSchedule
from ..graph import Graph
from ..information import Information
from ..problem import Problem
from .sampling import TickModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimated:
    """What a filter estimates: the plant's state, and under `bias_time` a steady push b after it."""

    model: TickModel
    regulated: Array  # from that to the state that the agent regulates: [I, -Π]
    feedforward: Array  # and to the input that it adds: [0, Γ]

    @classmethod
    def plain(cls, model: TickModel) -> Self:
        return cls(model=model, regulated=np.eye(len(model.A)), feedforward=np.zeros_like(model.B.T))


@dataclass(frozen=True, eq=False, kw_only=True)
class TickFilter:
    """One agent's Kalman filter from tick to tick, whichever gains it has. n counts all that it estimates."""

    estimated: Estimated
    L: Array  # n by p: L, or G L for continuous gains
    K: Array  # n by p: Y C' Σ⁻¹, which corrects the estimate of this tick's state
    innovation: Array  # p by p: Σ, the covariance of e
    Y: Array  # n by n: the covariance of its error

    @classmethod
    def of(cls, estimated: Estimated, L: Array, Y: Array) -> Self:
        C = estimated.model.C
        innovation = C @ Y @ C.T + estimated.model.V
        return cls(
            estimated=estimated, L=L, K=np.linalg.solve(innovation, C @ Y).T, innovation=innovation, Y=Y
        )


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
        """Who hears whom, within `reach`: `descendants`, `order`, `S` and `S_inv`."""
        return self.information.graph

    def Fe(self, name: str) -> Array | None:
        """The gain from an agent's innovation to its audience's inputs of the same tick, if there is one."""
        if (gain := self.immediate.get(name)) is None:
            return None
        return gain @ self.news(name)[: gain.shape[1]]

    def news(self, name: str) -> Array:
        """From an agent's innovation to its news: -L e and then K e, as changes in what it regulates."""
        own = self.filters[name]
        return np.vstack([own.estimated.regulated @ gain for gain in (-own.L, own.K)])
