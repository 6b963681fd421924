"""The design that a run uses."""

from dataclasses import dataclass, field

from ...agents.arrays import Array
from ..graph import Graph
from ..problem import Problem
from .predicted import predicted_cost, unstable_tick
from .sampling import TickModel, tick_models
from .synthesis import Progress, Synthesis
from .threads import one_thread


@dataclass(frozen=True)
class Costs:
    """Mean costs. The first three belong to the problem that the chosen gains solve."""

    optimal: float  # the least that this graph and its delays allow
    centralized: float  # if everyone heard everyone at once
    isolated: float  # with no links
    predicted: float | None  # of what is run, on perfect links; None for a delay-blind design


@dataclass(frozen=True, eq=False)
class Design:
    """Gains carry the paper's sign: A + B F and A + L C are stable.

    `F[i]` has its blocks in the order of `graph.descendants[i]`, and so has `staged[i][a]`, the gain
    for news that is `a` ticks old and has not reached every descendant yet.
    """

    problem: Problem = field(repr=False)
    graph: Graph = field(repr=False)
    F: dict[str, Array] = field(repr=False)
    L: dict[str, Array] = field(repr=False)
    tick_L: dict[str, Array] = field(repr=False)  # what the recursion uses: L, or G L for continuous gains
    models: dict[str, TickModel] = field(repr=False)
    F0: dict[str, Array] = field(repr=False)  # the optimal per-tick gain of an agent on its own
    staged: dict[str, tuple[Array, ...]] = field(repr=False)
    costs: Costs
    notes: tuple[str, ...]


def design(
    problem: Problem,
    *,
    progress: Progress | None = None,
    delay_blind: bool = False,
    graph: Graph | None = None,
) -> Design:
    """The optimal controller for `problem.gains` and `problem.dt`.

    `progress(done, total)` is called as the work goes on. With `delay_blind` the gains ignore the delays.
    Raises InputError, with the broken assumption and a remedy, if there is no such controller.
    """
    graph = graph or Graph(problem)
    with one_thread():
        synthesis = Synthesis(problem, problem.gains)
        gains = synthesis.gain_set(graph, progress)
        models = tick_models(problem, problem.dt)
        if synthesis.discrete:
            tick_L, alone, predicted = gains.L, synthesis.alone, gains.optimal
        else:
            tick_L = {name: models[name].G @ L for name, L in gains.L.items()}
            # An agent's continuous gain for working alone need not be stable at this tick.
            alone = Synthesis(problem, "sampled").alone
            predicted = predicted_cost(problem, gains, models)
            if predicted is None:
                raise unstable_tick(problem, gains)
        F0 = {name: regulator.gain() for name, regulator in alone.items()}

    staged, notes = gains.staged, graph.notes
    if delay_blind and graph.delayed:
        staged, predicted = dict.fromkeys(problem.names, ()), None
        notes += ("the gains ignore the delays, so no cost is predicted; the optimum shown allows for them",)
    costs = Costs(gains.optimal, gains.centralized, gains.isolated, predicted)
    return Design(problem, graph, gains.F, gains.L, tick_L, models, F0, staged, costs, notes)
