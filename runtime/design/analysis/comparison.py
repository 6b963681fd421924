"""Both sets of gains side by side, as far as each exists."""

from dataclasses import dataclass

from ....agents.arrays import Array
from ....agents.choices import Estimator
from ....agents.errors import InputError
from ...information import Information
from ...problem import Gains, Problem
from ..assembly import horizon_design, route_nominal
from ..missions.horizon import solve_horizon
from ..missions.notes import mission_notes
from ..result import Costs
from ..sampling import tick_models
from ..solvers.threads import one_thread
from ..synthesis import GainSet, Progress, Synthesis
from .predicted import predicted_cost, unstable_tick


@dataclass(frozen=True, eq=False)
class Column:
    """One kind of gains. `costs.predicted` is None if they are unstable at this tick."""

    F: dict[str, Array]
    L: dict[str, Array]
    costs: Costs


@dataclass(frozen=True, eq=False)
class Comparison:
    """What does not exist is left out, and the notes say why."""

    gains: dict[Gains, Column]
    by_estimator: dict[Estimator, float]  # the optimum with sampled gains
    notes: tuple[str, ...]


def compare_gains(problem: Problem, information: Information, progress: Progress | None = None) -> Comparison:
    """Raises InputError only if there are no gains of either kind."""
    with one_thread():
        if not problem.horizon:
            return _steady(problem, information, progress)
        solution = solve_horizon(problem, information, progress)
        only = horizon_design(problem, information, solution)
    optima: dict[Estimator, float] = {
        kind: cost + only.costs.nominal for kind, cost in solution.optimal.items()
    }
    varying = "the gains vary over the horizon: F is the first tick's, and L the last tick's"
    return Comparison({"sampled": Column(only.F, only.L, only.costs)}, optima, (*only.notes, varying))


def _steady(problem: Problem, information: Information, progress: Progress | None) -> Comparison:
    found: dict[Gains, GainSet] = {}
    errors: dict[Gains, InputError] = {}
    notes, sampled = list(information.notes), None
    kinds: tuple[Gains, ...] = ("sampled",) if problem.time == "discrete" else ("continuous", "sampled")
    for kind in kinds:
        if kind == "continuous" and information.delayed:
            notes.append("no continuous gains: only sampled gains allow for delays")
            continue
        try:
            synthesis = Synthesis(problem, kind)
            found[kind] = synthesis.gain_set(information, progress)
            sampled = synthesis if kind == "sampled" else None
        except InputError as error:
            errors[kind] = error
    if not found or (problem.has_route and not sampled):
        raise errors.get(problem.gains) or errors["sampled"]
    nominal = sampled and route_nominal(sampled, None)
    notes += [*next(iter(found.values())).notes, *mission_notes(problem, nominal)]
    notes += [f"no {kind} gains: {error}" for kind, error in errors.items()]

    columns: dict[Gains, Column] = {}
    for kind, gains in found.items():
        predicted = gains.optimal if kind == "sampled" else _predicted(problem, gains)
        if predicted is None and sampled:
            notes.append(str(unstable_tick(problem, gains)))
        costs = Costs(gains.optimal, gains.centralized, gains.isolated, predicted)
        columns[kind] = Column(gains.F, gains.L, costs.with_nominal(nominal))
    optima = _optima(sampled, information, found["sampled"]) if sampled else {}
    extra = nominal.cost if nominal else 0.0
    return Comparison(columns, {kind: cost + extra for kind, cost in optima.items()}, tuple(notes))


def _predicted(problem: Problem, gains: GainSet) -> float | None:
    try:
        return predicted_cost(problem, gains, tick_models(problem, problem.dt))
    except InputError:  # the model overflows, as the note on the sampled gains says
        return None


def _optima(synthesis: Synthesis, information: Information, gains: GainSet) -> dict[Estimator, float]:
    other: Estimator = "current" if synthesis.estimator == "delayed" else "delayed"
    shares = (
        synthesis.response_gains(name, regulator, information.delays_from(name), other).cost
        for name, regulator in gains.regulators.items()
    )
    return {synthesis.estimator: gains.optimal, other: sum(shares, synthesis.floor)}
