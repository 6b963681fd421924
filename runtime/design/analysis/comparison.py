"""Both sets of gains side by side, as far as each exists."""

from dataclasses import dataclass

from ....agents.errors import InputError
from ...graph import Graph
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
    notes: tuple[str, ...]


def compare_gains(problem: Problem, graph: Graph, progress: Progress | None = None) -> Comparison:
    """Raises InputError only if there are no gains of either kind."""
    found: dict[Gains, GainSet] = {}
    predicted: dict[Gains, float] = {}
    errors: dict[Gains, InputError] = {}
    notes = list(graph.notes)
    kinds: tuple[Gains, ...] = ("sampled",) if problem.time == "discrete" else ("continuous", "sampled")
    with one_thread():
        for kind in kinds:
            if kind == "continuous" and graph.delayed:
                notes.append("no continuous gains: only sampled gains allow for delays")
                continue
            try:
                found[kind] = Synthesis(problem, kind).gain_set(graph, progress)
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
    return Comparison(found, predicted, tuple(notes))
