"""Both sets of gains side by side, as far as each exists."""

from dataclasses import dataclass

from ....agents.choices import Estimator
from ....agents.errors import InputError
from ...information import Information
from ...problem import Gains, Problem
from ..sampling import tick_models
from ..solvers.threads import one_thread
from ..synthesis import GainSet, Progress, Synthesis
from .predicted import predicted_cost, unstable_tick


@dataclass(frozen=True, eq=False)
class Comparison:
    """What does not exist is left out, and the notes say why."""

    gains: dict[Gains, GainSet]
    predicted: dict[Gains, float]
    by_estimator: dict[Estimator, float]  # the optimum with sampled gains
    notes: tuple[str, ...]


def compare_gains(problem: Problem, information: Information, progress: Progress | None = None) -> Comparison:
    """Raises InputError only if there are no gains of either kind."""
    found: dict[Gains, GainSet] = {}
    predicted: dict[Gains, float] = {}
    errors: dict[Gains, InputError] = {}
    by_estimator: dict[Estimator, float] = {}
    notes = list(information.notes)
    kinds: tuple[Gains, ...] = ("sampled",) if problem.time == "discrete" else ("continuous", "sampled")
    with one_thread():
        for kind in kinds:
            if kind == "continuous" and information.delayed:
                notes.append("no continuous gains: only sampled gains allow for delays")
                continue
            try:
                synthesis = Synthesis(problem, kind)
                found[kind] = synthesis.gain_set(information, progress)
                if kind == "sampled":
                    by_estimator = _optima(synthesis, information, found[kind])
            except InputError as error:
                errors[kind] = error
        if not found:
            raise errors.get(problem.gains) or errors["sampled"]
        notes += [f"no {kind} gains: {error}" for kind, error in errors.items()]

        if "sampled" in found:
            predicted["sampled"] = found["sampled"].optimal
        if "continuous" in found:
            try:
                cost = predicted_cost(problem, found["continuous"], tick_models(problem, problem.dt))
            except InputError:  # the model overflows, as the note on the sampled gains says
                cost = None
            if cost is not None:
                predicted["continuous"] = cost
            elif "sampled" in found:
                notes.append(str(unstable_tick(problem, found["continuous"])))
    return Comparison(found, predicted, by_estimator, tuple(notes))


def _optima(synthesis: Synthesis, information: Information, gains: GainSet) -> dict[Estimator, float]:
    other: Estimator = "current" if synthesis.estimator == "delayed" else "delayed"
    shares = (
        synthesis.answer(name, regulator, information.delays_from(name), other).cost
        for name, regulator in gains.regulators.items()
    )
    return {synthesis.estimator: gains.optimal, other: sum(shares, synthesis.floor)}
