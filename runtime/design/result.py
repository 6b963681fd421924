"""The design that a run uses."""

from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...agents.arrays import Array
from ..information import Information
from ..problem import Agent, Problem
from .analysis.memory import TimeConstants, memory, time_constants
from .analysis.predicted import predicted_cost, unstable_tick
from .analysis.realizations import reduced_innovation
from .gains import SwarmGains, TickFilter
from .missions.clearance import clearance_notes
from .missions.horizon import HorizonSolution, solve_horizon
from .missions.nominal import Nominal
from .missions.sweeps import FilterSweep, RegulatorSweep, Team, sweep_filter
from .sampling import TickModel, per_model
from .solvers.riccati import lyapunov
from .solvers.threads import one_thread
from .synthesis import Progress, Synthesis

if TYPE_CHECKING:
    from control import StateSpace


@dataclass(frozen=True)
class Costs:
    """Means of x'Qx + 2x'Nu + u'Ru. The first three belong to the problem that the chosen gains solve."""

    optimal: float  # the least that this graph, its delays and the estimator allow
    centralized: float  # if everyone heard everyone at once
    isolated: float  # with no links
    predicted: float | None  # of what is run, on perfect links; None for a delay-blind design
    nominal: float = 0.0  # the part of each that the route, or a start that all know, causes

    def with_nominal(self, nominal: Nominal | None) -> "Costs":
        extra = nominal.cost if nominal else 0.0
        return Costs(*(None if cost is None else cost + extra for cost in astuple(self)))  # pyright: ignore[reportArgumentType]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(SwarmGains):
    """The optimal controller of a problem. `swarmlqg.design` makes it.

    F: by agent name, the gain from the states of `graph.descendants[name]`, stacked in that order, to their
        inputs. A + B F is stable, but for free motion.
    L: by agent name, the Kalman gain, n by p. A + L C is stable.
    costs: `optimal`, `centralized`, `isolated` and `predicted`, as means of x'Qx + 2x'Nu + u'Ru, and the
        `nominal` part of each. One that is infinite is `math.inf`.
    graph: `descendants`, `order`, `S` and `S_inv`.

    Under a horizon `F` is the first tick's and `L` the last tick's. `gains_at` gives those of any tick.
    """

    costs: Costs
    notes: tuple[str, ...]
    time_constants: dict[str, TimeConstants] = field(repr=False)  # in ticks, of the gains as they are run
    fade: dict[str, float] = field(repr=False)  # the slowest pole of an agent on its own, but for free motion
    free: dict[str, Array] = field(repr=False)  # columns that span the free motion of an agent's audience
    nominal: Nominal | None = field(repr=False)

    @property
    def drifts(self) -> bool:
        """Whether some messages carry free motion."""
        return any(self.information.receivers[name] for name in self.free)

    def gains_at(self, name: str, tick: int) -> tuple[Array, Array]:
        """F and L of this agent at this tick, counted from 0. They vary under a horizon, and L after `P0`."""
        L, schedule = self.filter_sweep(name).L, self.schedules.get(name)
        F = schedule.F[min(max(tick - schedule.first, 0), len(schedule.F) - 1)] if schedule else self.F[name]
        return F, L[min(max(tick, 0), len(L) - 1)] if len(L) > 1 else self.L[name]

    def filter_sweep(self, name: str) -> FilterSweep:
        if name not in self._sweeps:
            own, P0 = self.filters[name], self.problem.by_name[name].P0
            if self.problem.horizon or P0 is not None:
                ticks = self.problem.ticks if self.problem.horizon else 2**62
                self._sweeps[name] = sweep_filter(
                    self.models[name],
                    0 * own.Y if P0 is None else P0,
                    ticks,
                    None if self.problem.horizon else own.Y,
                )
            else:
                self._sweeps[name] = FilterSweep(
                    Y=own.Y[None], L=own.L[None], K=own.K[None], innovation=own.innovation[None]
                )
        return self._sweeps[name]

    @cached_property
    def _sweeps(self) -> dict[str, FilterSweep]:
        return {}

    @property
    def memory(self) -> float:
        """The closed loop's slowest time constant in ticks, with the delays of the links added."""
        return memory(self.problem, self.information, self.time_constants)

    def controller(self) -> "StateSpace":
        """The whole swarm's controller as a python-control system, with u = K y (no minus sign).

        y and u stand in file order. Continuous gains give a continuous system. Sampled gains give one
        with step `dt`, which includes the delays, and has a direct term under the current estimator.
        Raises ImportError without python-control, and InputError past 12,000 states.
        """
        try:
            from control import StateSpace
        except ImportError as error:
            raise ImportError("controller() needs python-control: pip install 'swarmlqg[control]'") from error
        K = reduced_innovation(self)
        y, u = [f"y[{i}]" for i in range(K.B.shape[1])], [f"u[{i}]" for i in range(len(K.C))]
        return StateSpace(K.A, K.B, K.C, K.D, K.dt, inputs=y, outputs=u)


def design(
    problem: Problem,
    *,
    progress: Progress | None = None,
    delay_blind: bool = False,
    information: Information | None = None,
    ticks: int | None = None,
) -> Design:
    """The optimal controller for the problem's `gains`, `estimator` and `dt`.

    `progress(done, total)` is called as the work goes on. With `delay_blind` the gains ignore the delays.
    A route's cost is its mean over `ticks`, by default the problem's.
    Raises InputError, with the broken assumption and a remedy, if there is no such controller.
    """
    information = information or Information(problem)
    if problem.gains == "continuous" and (started := [a.name for a in problem.agents if a.P0 is not None]):
        cause = "a filter that starts from P0 needs sampled gains"
        raise problem.source.error(
            ("agents", started[0], "P0"), cause, "Use `gains: sampled` (--gains sampled)."
        )
    with one_thread():
        if problem.horizon:
            return horizon_design(problem, information, solve_horizon(problem, information, progress))
        synthesis = Synthesis(problem, problem.gains)
        gains = synthesis.gain_set(information, progress)
        # An agent's continuous gain for working alone need not be stable at this tick.
        per_tick = synthesis if synthesis.discrete else Synthesis(problem, "sampled")
        models, predicted = per_tick.tick_models, gains.optimal
        if not synthesis.discrete and (predicted := predicted_cost(problem, gains, models)) is None:
            raise unstable_tick(problem, gains)

        def tick_filter(agent: Agent) -> TickFilter:
            model, own = models[agent.name], synthesis.filters[agent.name]
            return (
                _tick_filter(model, own.L, own.Y)
                if synthesis.discrete
                else _tick_filter(model, model.G @ own.L)
            )

        filters = per_model(problem, tick_filter)
        responses, notes = gains.responses, information.notes + gains.notes
        nominal = route_nominal(per_tick, ticks)
        if delay_blind and information.delayed:
            responses = {
                name: synthesis.response_gains(name, gains.regulators[name], dict.fromkeys(audience, 0))
                for name, audience in information.audience.items()
            }
            predicted = None
            notes += (
                "the gains ignore the delays, so no cost is predicted; the optimum shown allows for them",
            )
        return Design(
            problem=problem,
            information=information,
            F=gains.F,
            L=gains.L,
            filters=filters,
            models=models,
            F0={name: regulator.gain() for name, regulator in per_tick.alone.items()},
            staged={name: answer.staged for name, answer in responses.items()},
            immediate={
                name: each.immediate for name, each in responses.items() if each.immediate is not None
            },
            costs=Costs(gains.optimal, gains.centralized, gains.isolated, predicted).with_nominal(nominal),
            notes=notes + clearance_notes(problem, nominal),
            fade={name: per_tick.alone_radius(name) for name in problem.names},
            free={name: Z for name, (Z, _) in gains.free.items()},
            nominal=nominal,
            time_constants=time_constants(gains, models, {name: each.L for name, each in filters.items()}),
        )


def route_nominal(sampled: Synthesis, ticks: int | None) -> Nominal | None:
    """Of a problem with no horizon, if it has a route."""
    problem = sampled.problem
    if not problem.has_route:
        return None
    team, regulator = Team.of(problem, sampled.tick_models, problem.names), sampled.regulator(problem.names)
    X = regulator.value()
    steady = RegulatorSweep(
        first=0, F=regulator.gain()[None], X=X[None], H=(team.R + team.B.T @ X @ team.B)[None]
    )
    return Nominal(problem, team, steady, ticks or problem.ticks)


def horizon_design(problem: Problem, information: Information, solution: HorizonSolution) -> Design:
    optimal, last, models = solution.optimal[problem.estimator], problem.ticks - 1, solution.models
    filters = {
        name: TickFilter(**{key: stack[min(last, len(stack) - 1)] for key, stack in vars(sweep).items()})
        for name, sweep in solution.filters.items()
    }
    schedules = solution.schedules
    alone = {name: models[name].A + models[name].B @ F0 for name, F0 in solution.F0.items()}
    return Design(
        problem=problem,
        information=information,
        F={name: each.F[0] for name, each in schedules.items()},
        L={name: each.L for name, each in filters.items()},
        filters=filters,
        models=models,
        F0=solution.F0,
        staged=dict.fromkeys(problem.names, ()),
        immediate={name: each.immediate[0] for name, each in schedules.items() if each.immediate is not None},
        schedules=schedules,
        costs=Costs(optimal, solution.centralized, solution.isolated, optimal).with_nominal(solution.nominal),
        notes=information.notes + clearance_notes(problem, solution.nominal),
        # Nothing has to settle before the horizon.
        time_constants=dict.fromkeys(problem.names, TimeConstants(filter=problem.ticks, loop=problem.ticks)),
        fade={name: min(float(np.abs(np.linalg.eigvals(loop)).max()), 1.0) for name, loop in alone.items()},
        free={},
        nominal=solution.nominal,
    )


def _tick_filter(model: TickModel, L: Array, Y: Array | None = None) -> TickFilter:
    """Without the covariance Y of its error, it is found for this L."""
    if Y is None:
        noise = model.W + L @ model.V @ L.T + model.U @ L.T + L @ model.U.T
        Y = lyapunov((model.A + L @ model.C).T, noise, discrete=True)
    innovation = model.C @ Y @ model.C.T + model.V
    return TickFilter(L=L, K=np.linalg.solve(innovation, model.C @ Y).T, innovation=innovation, Y=Y)
