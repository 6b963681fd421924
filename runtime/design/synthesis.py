"""One set of gains: each agent's filter and regulator, and its share of the cost."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import block_diag, csr_array

from ...agents.arrays import Array
from ...agents.choices import Estimator
from ..information import Information
from ..problem import Agent, Gains, Problem
from .checks.drift import drift_notes, infinite_cost
from .checks.refusals import check_assumptions, unsolved
from .checks.size import check_size
from .delays import Stages
from .sampling import Dynamics, for_all_models, tick_models
from .solvers import riccati
from .solvers.effort import stepping
from .solvers.regulators import Regulator, Regulators, dynamics_matrix

Progress: TypeAlias = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class FilterSolution:
    """A Kalman filter: its gain L, the covariance Y of its error, and that of its news [-L e; K e]."""

    L: Array
    Y: Array
    news: Array


@dataclass(frozen=True, eq=False)
class ResponseGains:
    """The best answer to one agent's news. The gains are as in `SwarmGains`."""

    cost: float  # what the news still costs; if that is infinite there are no gains
    staged: tuple[Array, ...] = ()
    immediate: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class GainSet:
    """The optimal gains on one graph, and the costs of the problem that they solve."""

    F: dict[str, Array]
    L: dict[str, Array]
    responses: dict[str, ResponseGains]
    regulators: dict[str, Regulator]
    optimal: float
    isolated: float  # infinite if an agent on its own cannot cancel a boundary mode that the cost sees
    notes: tuple[str, ...]  # what is left to drift
    # For the agents whose loop keeps modes on the stability boundary: Z, whose rows are F's columns and
    # whose columns span those modes, and Lambda, with (A + B F) Z = Z Lambda in the gains' own time.
    free: dict[str, tuple[Array, Array]]


class Synthesis:
    """All that does not depend on the graph. Making one checks the assumptions."""

    def __init__(self, problem: Problem, gains: Gains) -> None:
        if gains == "continuous" and problem.time == "discrete":
            raise problem.source.error(
                ("gains",), "a `time: discrete` scenario has no continuous gains", "Use `gains: sampled`."
            )
        self.problem = problem
        self.discrete = gains == "sampled"
        # In continuous time there is no tick by which a measurement could be late.
        self.estimator: Estimator = problem.estimator if self.discrete else "delayed"
        self._sampled = self.discrete and problem.time == "continuous"
        self.tick_models = tick_models(problem, problem.dt) if self.discrete else {}
        self._models: Mapping[str, Dynamics] = self.tick_models or problem.by_name
        free = check_assumptions(problem, self.tick_models if self._sampled else {})
        self.regulators = Regulators(problem, self._models, free, discrete=self.discrete)
        self.filters = for_all_models(problem, self._filters)
        alone = self.regulators_of([[name] for name in problem.names])
        self.alone = dict(zip(problem.names, alone, strict=True))

        # No link lowers what the estimation errors cost.
        errors = block_diag([each.Y for each in self.filters.values()], format="csr")
        self.floor = float(problem.Q.multiply(errors).sum())

    def check(self, information: Information) -> None:
        """Refuse a graph that these gains cannot serve."""
        if information.delayed and not self.discrete:
            raise self.problem.source.error(
                ("gains",),
                "continuous gains cannot allow for the delays on the edges",
                "Use `gains: sampled` (--gains sampled), which is exactly optimal for them.",
            )
        check_size(self.problem, information)

    def regulator(self, agents: Collection[str]) -> Regulator:
        return next(self.regulators_of([agents]))

    def regulators_of(self, teams: Iterable[Collection[str]]) -> Iterator[Regulator]:
        """One after another. Many small ones are far quicker so than each on its own."""
        ordered = [sorted(team, key=lambda name: self.problem.x_slices[name].start) for team in teams]
        solved = self.regulators.solve_each(ordered)
        for members in ordered:
            try:
                yield next(solved)
            except riccati.NoSolution:
                raise unsolved(self.problem, members, "control", sampled=self._sampled) from None

    def check_finite(self, name: str, regulator: Regulator, information: Information) -> None:
        """Refuse an audience for which an agent's news costs infinitely much."""
        if (free := self.regulators.free) and (costly := regulator.costly(name)):
            raise infinite_cost(self.problem, free, name, information, costly)

    def alone_radius(self, name: str) -> float:
        """The spectral radius per tick of an agent's loop on its own, without the modes on the boundary."""
        regulator = self.alone[name]
        loops = (regulator.closed_loop(part, self._tick_dynamics) for part in regulator.parts)
        return max(float(np.abs(np.linalg.eigvals(loop)).max()) for loop in loops)

    @cached_property
    def _tick_dynamics(self) -> csr_array:
        return dynamics_matrix(self.tick_models or tick_models(self.problem, self.problem.dt))

    def share(self, name: str, regulator: Regulator, estimator: Estimator | None = None) -> float:
        """What the news of one agent costs, if the regulator's agents all hear it at once."""
        if regulator.costly(name):
            return math.inf
        current = (estimator or self.estimator) == "current"
        return self._cost(name, regulator.own_value(name), regulator.own_saving(name) if current else None)

    def response_gains(
        self, name: str, regulator: Regulator, delays: Mapping[str, int], estimator: Estimator | None = None
    ) -> ResponseGains:
        """For news that takes these ticks to the regulator's agents. Gains are in the order of `delays`."""
        current, own, order = (
            (estimator or self.estimator) == "current",
            regulator.x_slices[name],
            list(delays),
        )
        if regulator.costly(name):
            return ResponseGains(math.inf)
        if not any(delays.values()):
            gain = self._trimmed(regulator, regulator.immediate(name), order) if current else None
            return ResponseGains(self.share(name, regulator, estimator), (), gain)
        self.regulators.effort.spend(stepping(regulator.n, max(delays.values())))
        stages = Stages(self.regulators, regulator, delays)
        older = X = regulator.value()
        staged: list[Array] = []
        with np.errstate(all="ignore"):
            for age in reversed(range(max(delays.values()))):
                older, (F, X) = X, stages.step_back(X, age)
                if not np.isfinite(X).all():
                    raise self.problem.source.error(
                        ("edges",),
                        f"the design overflows: an unstable descendant of agent {name} grows too much in "
                        f"the {max(delays.values()):,} ticks that its news is on the way",
                        "Delays are in seconds: check them, or remove the slowest edge.",
                    )
                staged.insert(0, regulator.reordered(F, order))
        if not current:
            return ResponseGains(self._cost(name, X[own, own], None), tuple(staged))
        # The news is a tick old when the estimate takes it in, and those with no delay have moved by then.
        gain, saving = stages.immediate(older, own)
        return ResponseGains(
            self._cost(name, older[own, own], saving), tuple(staged), self._trimmed(regulator, gain, order)
        )

    def gain_set(self, information: Information, progress: Progress | None = None) -> GainSet:
        self.check(information)
        names, audience = self.problem.names, information.audience
        solved = {frozenset([name]): regulator for name, regulator in self.alone.items()}

        # Small problems first: a fault shows early, and names the fewest agents.
        order = sorted(names, key=lambda name: len(audience[name]))
        teams = dict.fromkeys(frozenset(audience[name]) for name in order)
        coming = self.regulators_of([team for team in teams if team not in solved])

        def regulator_of(members: Sequence[str]) -> Regulator:
            if (key := frozenset(members)) not in solved:
                solved[key] = next(coming)
            return solved[key]

        F: dict[str, Array] = {}
        responses: dict[str, ResponseGains] = {}
        for done, name in enumerate(order):
            if progress:
                progress(done, len(names) + 1)
            regulator = regulator_of(audience[name])
            self.check_finite(name, regulator, information)
            F[name] = regulator.reordered(regulator.gain(), audience[name])
            responses[name] = self.response_gains(name, regulator, information.delays_from(name))
        if progress:
            progress(len(names) + 1, len(names) + 1)
        regulators = {name: regulator_of(audience[name]) for name in names}
        return GainSet(
            F={name: F[name] for name in names},
            L={name: each.L for name, each in self.filters.items()},
            responses={name: responses[name] for name in names},
            regulators=regulators,
            optimal=sum((answer.cost for answer in responses.values()), self.floor),
            isolated=sum((self.share(name, self.alone[name]) for name in names), self.floor),
            notes=drift_notes(self.problem, set(regulators.values())),
            free={name: free for name in names if (free := regulators[name].free(audience[name]))},
        )

    def _trimmed(self, regulator: Regulator, immediate: Array, order: Sequence[str]) -> Array:
        """In the given order, and without the half that only a cross term in the cost needs."""
        gain, n = regulator.reordered_inputs(immediate, order), immediate.shape[1] // 2
        return gain if gain[:, n:].any() else gain[:, :n].copy()

    def _cost(self, name: str, X: Array, saving: Array | None) -> float:
        news = self.filters[name].news
        cost = float(np.vdot(X, news[: len(X), : len(X)]) - (0 if saving is None else np.vdot(saving, news)))
        if not np.isfinite(cost):
            cause = "the cost of its noise overflows"
            raise self.problem.source.error(
                ("agents", name), cause, "Use units that make the numbers smaller."
            )
        return cost

    def _filters(self, agents: list[Agent]) -> Iterable[FilterSolution]:
        models = (self._models[agent.name] for agent in agents)
        duals = [riccati.LQ(each.A.T, each.C.T, each.W, each.V, each.U, self.discrete) for each in models]
        return map(self._filter, agents, duals, riccati.solve_together(duals))

    def _filter(self, agent: Agent, lq: riccati.LQ, known: riccati.Solution | None) -> FilterSolution:
        model = self._models[agent.name]
        try:
            dual = known or riccati.solve(lq)
        except riccati.NoSolution:
            raise unsolved(self.problem, [agent.name], "estimation", sampled=self._sampled) from None
        L, Y = np.ascontiguousarray(dual.F.T), dual.X
        innovation = model.C @ Y @ model.C.T + model.V if self.discrete else model.V
        both = np.vstack([-L, np.linalg.solve(innovation, model.C @ Y).T])
        return FilterSolution(L, Y, both @ innovation @ both.T)
