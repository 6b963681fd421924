"""One set of gains: each agent's estimator and regulator, and its share of the cost."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import block_diag

from ...agents.arrays import Array
from ..graph import Graph
from ..problem import Agent, Gains, Problem
from .checks.refusals import check_assumptions, check_size, unsolved
from .delays import backward_steps, delays_from
from .sampling import Dynamics, per_model, tick_models
from .solvers import riccati
from .solvers.regulators import Regulator, Regulators

Progress: TypeAlias = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Estimator:
    """A Kalman filter: its gain L, the covariance Y of its error, and that of the news L e it makes."""

    L: Array
    Y: Array
    news: Array


@dataclass(frozen=True, eq=False)
class GainSet:
    """The optimal gains on one graph, and the costs of the problem that they solve."""

    F: dict[str, Array]
    L: dict[str, Array]
    staged: dict[str, tuple[Array, ...]]
    regulators: dict[str, Regulator]
    optimal: float
    centralized: float
    isolated: float


class Synthesis:
    """All that does not depend on the graph. Making one checks the assumptions."""

    def __init__(self, problem: Problem, gains: Gains) -> None:
        if gains == "continuous" and problem.time == "discrete":
            raise problem.source.error(
                ("gains",), "a `time: discrete` scenario has no continuous gains", "Use `gains: sampled`."
            )
        self.problem = problem
        self.discrete = gains == "sampled"
        self._sampled = self.discrete and problem.time == "continuous"
        self.tick_models = tick_models(problem, problem.dt) if self.discrete else {}
        self._models: Mapping[str, Dynamics] = self.tick_models or problem.by_name
        self.regulators = Regulators(problem, self._models, discrete=self.discrete)
        check_assumptions(problem, self.regulators.cost)
        self.estimators = per_model(problem, self._estimator)
        self.alone = {name: self.regulator([name]) for name in problem.names}

        # No link lowers what the estimation errors cost.
        errors = block_diag([estimator.Y for estimator in self.estimators.values()], format="csr")
        self.floor = float(problem.Q.multiply(errors).sum())

    def check(self, graph: Graph) -> None:
        """Refuse a graph that these gains cannot serve."""
        if graph.delayed and not self.discrete:
            raise self.problem.source.error(
                ("gains",),
                "continuous gains cannot allow for the delays on the edges",
                "Use `gains: sampled` (--gains sampled), which is exactly optimal for them.",
            )
        check_size(self.problem, graph)

    def regulator(self, agents: Collection[str]) -> Regulator:
        members = sorted(agents, key=lambda name: self.problem.x_slices[name].start)
        try:
            return self.regulators.solve(members)
        except riccati.NoSolution:
            raise unsolved(self.problem, members, "control", sampled=self._sampled) from None

    def share(self, name: str, regulator: Regulator) -> float:
        """What the news of one agent costs, if the regulator's agents all hear it at once."""
        return self._cost_of_news(name, regulator.own_value(name))

    def delayed(
        self, name: str, regulator: Regulator, delays: Mapping[str, int]
    ) -> tuple[float, tuple[Array, ...]]:
        """That share when the news arrives late, and the gain for each age, in the order of `delays`."""
        if not any(delays.values()):
            return self.share(name, regulator), ()
        own, share = regulator.x_slices[name], np.nan
        staged: list[Array] = []
        with np.errstate(all="ignore"):
            for F, X in backward_steps(self.regulators, regulator, delays):
                if not np.isfinite(X).all():
                    raise self.problem.source.error(
                        ("edges",),
                        f"the design overflows: an unstable descendant of agent {name} grows too much in "
                        f"the {max(delays.values()):,} ticks that its news is on the way",
                        "Delays are in seconds: check them, or remove the slowest edge.",
                    )
                staged.append(regulator.reordered(F, list(delays)))
                share = self._cost_of_news(name, X[own, own])
        return share, tuple(reversed(staged))

    def gain_set(self, graph: Graph, progress: Progress | None = None) -> GainSet:
        self.check(graph)
        names = self.problem.names
        solved = {frozenset([name]): regulator for name, regulator in self.alone.items()}

        def regulator_of(members: Sequence[str]) -> Regulator:
            if (key := frozenset(members)) not in solved:
                solved[key] = self.regulator(members)
            return solved[key]

        F: dict[str, Array] = {}
        staged: dict[str, tuple[Array, ...]] = {}
        optimal = self.floor
        # Small problems first: a fault shows early, and names the fewest agents.
        for done, name in enumerate(sorted(names, key=lambda name: len(graph.descendants[name]))):
            if progress:
                progress(done, len(names) + 1)
            regulator = regulator_of(graph.descendants[name])
            F[name] = regulator.reordered(regulator.gain(), graph.descendants[name])
            share, staged[name] = self.delayed(name, regulator, delays_from(graph, name))
            optimal += share
        everyone = regulator_of(names)
        if progress:
            progress(len(names) + 1, len(names) + 1)
        return GainSet(
            F={name: F[name] for name in names},
            L={name: estimator.L for name, estimator in self.estimators.items()},
            staged={name: staged[name] for name in names},
            regulators={name: regulator_of(graph.descendants[name]) for name in names},
            optimal=optimal,
            centralized=sum((self.share(name, everyone) for name in names), self.floor),
            isolated=sum((self.share(name, self.alone[name]) for name in names), self.floor),
        )

    def _cost_of_news(self, name: str, X: Array) -> float:
        cost = float(np.vdot(X, self.estimators[name].news))
        if not np.isfinite(cost):
            cause = "the cost of its noise overflows"
            raise self.problem.source.error(
                ("agents", name), cause, "Use units that make the numbers smaller."
            )
        return cost

    def _estimator(self, agent: Agent) -> Estimator:
        model = self._models[agent.name]
        try:
            dual = riccati.solve(riccati.LQ(model.A.T, model.C.T, model.W, model.V, model.U, self.discrete))
        except riccati.NoSolution:
            raise unsolved(self.problem, [agent.name], "estimation", sampled=self._sampled) from None
        L, Y = np.ascontiguousarray(dual.F.T), dual.X
        innovation = model.C @ Y @ model.C.T + model.V if self.discrete else model.V
        return Estimator(L, Y, L @ innovation @ L.T)
