"""The optimum over a finite horizon. Nothing need be stabilizable or detectable.

    T J = Σ_i  tr(X(T)_ii Y(T)) + Σ_t tr(Q_ii Y(t)) + tr(X^i_ii(t+1) L Σ L'(t))

less what the current estimator saves, and before the nominal's cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....agents.arrays import Array
from ....agents.choices import Estimator
from ....agents.plan import GainSchedule
from ...information import Information
from ...problem import Problem
from ..lower_bounds import LowerBounds
from ..sampling import TickModel, tick_models
from ..solvers.effort import Effort, stepping
from ..synthesis import Progress
from .nominal import Nominal
from .sweeps import MOST_BYTES, FilterSweep, RegulatorSweep, Team, TooLong, sweep_filter, sweep_regulator


@dataclass(frozen=True, eq=False, kw_only=True)
class HorizonSolution:
    """By agent. The costs leave the nominal's out."""

    models: dict[str, TickModel]
    filters: dict[str, FilterSweep]
    schedules: dict[str, GainSchedule]
    F0: dict[str, Array]  # its first gain for working alone
    nominal: Nominal
    optimal: dict[Estimator, float]
    beside: LowerBounds
    isolated: float


def solve_horizon(problem: Problem, information: Information, progress: Progress | None) -> HorizonSolution:
    """Raises InputError for what a horizon cannot be combined with, or if the gains do not fit."""
    if problem.gains == "continuous":
        cause = "a finite horizon needs sampled gains"
        raise problem.source.error(("horizon",), cause, "Use `gains: sampled` (--gains sampled).")
    if information.delayed:
        cause = "a finite horizon cannot allow for the delays on the edges"
        raise problem.source.error(("horizon",), cause, "Remove the delays, or use `duration` in its place.")
    try:
        with np.errstate(all="ignore"):
            return _Horizon(problem).solve(information, progress)
    except TooLong:
        cause = f"the gains for {problem.ticks:,} ticks need over {MOST_BYTES / 2**30:g} GiB"
        remedy = "Use a shorter horizon, a longer dt or fewer agents, or `duration` for steady gains."
    except (OverflowError, np.linalg.LinAlgError):
        cause = "the cost overflows before the horizon: a mode grows that no input moves or no sensor sees"
        remedy = "Use a shorter horizon, or add an input or a measurement."
    raise problem.source.error(("horizon",), cause, remedy)


class _Horizon:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._ticks = problem, problem.ticks
        self._models = tick_models(problem, problem.dt)
        self._filters = {
            agent.name: sweep_filter(
                self._models[agent.name], 0 * agent.A if agent.P0 is None else agent.P0, self._ticks
            )
            for agent in problem.agents
        }

    def solve(self, information: Information, progress: Progress | None) -> HorizonSolution:
        problem, estimator = self._problem, self._problem.estimator
        schedules: dict[str, GainSchedule] = {}
        F0: dict[str, Array] = {}
        optimal: dict[Estimator, float] = {"delayed": 0.0, "current": 0.0}
        isolated, held = 0.0, 0
        everyone, whole = self._sweep(problem.names)  # first, since it is the likeliest not to fit
        for done, (name, audience) in enumerate(information.audience.items()):
            if progress:
                progress(done, len(problem.agents) + 1)
            own = slice(0, problem.by_name[name].n)
            team, sweep = self._sweep(audience)
            optimal = {
                kind: cost + self._share(name, team, sweep, own, kind) for kind, cost in optimal.items()
            }
            immediate = _immediate(team, sweep, own)[0] if estimator == "current" else None
            schedules[name] = GainSchedule(first=sweep.first, F=sweep.F, immediate=immediate)
            if (held := held + sweep.F.nbytes) > MOST_BYTES:
                raise TooLong
            team, sweep = self._sweep([name]) if audience[1:] else (team, sweep)
            isolated += self._share(name, team, sweep, own, estimator)
            F0[name] = sweep.F[0]
        effort = Effort()

        def centralized() -> float:
            return sum(
                self._share(name, everyone, whole, own, estimator) for name, own in problem.x_slices.items()
            )

        def unlimited(wider: Information) -> float:
            states = {name: [problem.by_name[j].n for j in each] for name, each in wider.audience.items()}
            effort.spend(sum(stepping(sum(each), len(whole.F)) for each in states.values()))
            return sum(
                self._share(name, *self._sweep(audience), slice(0, states[name][0]), estimator)
                for name, audience in wider.audience.items()
            )

        return HorizonSolution(
            models=self._models,
            filters=self._filters,
            schedules=schedules,
            F0=F0,
            nominal=Nominal(problem, everyone, whole, self._ticks),
            optimal=optimal,
            beside=LowerBounds.within_effort(information, effort, optimal[estimator], centralized, unlimited),
            isolated=isolated,
        )

    def _sweep(self, names: Sequence[str]) -> tuple[Team, RegulatorSweep]:
        team = Team.of(self._problem, self._models, names)
        return team, sweep_regulator(team, self._ticks)

    def _share(self, name: str, team: Team, sweep: RegulatorSweep, own: slice, estimator: Estimator) -> float:
        """What one agent's noise costs, as a mean over the ticks."""
        filtered, T, n = self._filters[name], self._ticks, own.stop - own.start
        gains = np.concatenate([-filtered.L, filtered.K], axis=1)
        news = gains @ filtered.innovation @ gains.mT
        price = np.pad(sweep.X[:, own, own], [(0, 0), (0, n), (0, n)])
        if estimator == "current":
            price = price - _immediate(team, sweep, own)[1]
        # Between the filter's settling and the regulator's unsettling, one tick stands for all.
        settled = min(len(news), T)
        ticks = np.concatenate([np.arange(settled), np.arange(max(settled, sweep.first), T)])
        forwards, backwards = np.minimum(ticks, len(news) - 1), np.maximum(ticks - sweep.first, 0)
        each = (filtered.Y[forwards] * team.Q[own, own]).sum(axis=(1, 2))
        each += (news[forwards] * price[backwards]).sum(axis=(1, 2))
        last = np.vdot(team.terminal[own, own], filtered.Y[min(T, len(news) - 1)])
        if not np.isfinite(total := each.sum() + (T - len(ticks)) * each[settled - 1] + last):
            raise OverflowError
        return float(total) / T


def _immediate(team: Team, sweep: RegulatorSweep, own: slice) -> tuple[Array, Array]:
    """For each tick, the gain from an agent's [-L e; K e], and the form in them that it saves."""
    on_correction = team.B.T @ sweep.X[:, :, own]
    pull = np.concatenate([on_correction, np.broadcast_to(team.N[own].T, on_correction.shape)], axis=2)
    gain = -np.linalg.solve(sweep.H, pull)
    return gain, -pull.mT @ gain
