"""The design that a run uses."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...agents.arrays import Array
from ..graph import Graph
from ..problem import Problem
from .analysis.memory import TimeConstants, memory, time_constants
from .analysis.predicted import predicted_cost, unstable_tick
from .analysis.realizations import reduced_innovation
from .sampling import TickModel
from .solvers.threads import one_thread
from .synthesis import Progress, Synthesis

if TYPE_CHECKING:
    from control import StateSpace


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
    time_constants: dict[str, TimeConstants] = field(repr=False)  # in ticks, of the gains as they are run

    @property
    def memory(self) -> float:
        """The closed loop's slowest time constant in ticks, with the delays of the links added."""
        return memory(self.problem, self.graph, self.time_constants)

    def controller(self) -> "StateSpace":
        """The whole swarm's controller as a python-control system, with u = K y (no minus sign).

        y and u stand in file order. Continuous gains give a continuous system. Sampled gains give one
        with step `dt`, which includes the delays.
        """
        try:
            from control import StateSpace
        except ImportError as error:
            raise ImportError("controller() needs python-control: pip install 'swarmlqg[control]'") from error
        K = reduced_innovation(self)
        y, u = [f"y[{i}]" for i in range(K.B.shape[1])], [f"u[{i}]" for i in range(len(K.C))]
        return StateSpace(K.A, K.B, K.C, 0, K.dt, inputs=y, outputs=u)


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
        # An agent's continuous gain for working alone need not be stable at this tick.
        per_tick = synthesis if synthesis.discrete else Synthesis(problem, "sampled")
        models = per_tick.tick_models
        tick_L: dict[str, Array] = gains.L
        predicted = gains.optimal
        if not synthesis.discrete:
            tick_L = {name: models[name].G @ L for name, L in gains.L.items()}
            predicted = predicted_cost(problem, gains, models)
            if predicted is None:
                raise unstable_tick(problem, gains)
        F0 = {name: regulator.gain() for name, regulator in per_tick.alone.items()}
        constants = time_constants(gains, models, tick_L)

    staged, notes = gains.staged, graph.notes
    if delay_blind and graph.delayed:
        staged, predicted = dict.fromkeys(problem.names, ()), None
        notes += ("the gains ignore the delays, so no cost is predicted; the optimum shown allows for them",)
    costs = Costs(gains.optimal, gains.centralized, gains.isolated, predicted)
    return Design(problem, graph, gains.F, gains.L, tick_L, models, F0, staged, costs, notes, constants)
