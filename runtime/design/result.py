"""The design that a run uses."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...agents.arrays import Array
from ..information import Information
from ..problem import Agent, Problem
from .analysis.memory import TimeConstants, memory, time_constants
from .analysis.predicted import predicted_cost, unstable_tick
from .analysis.realizations import reduced_innovation
from .gains import SwarmGains, TickFilter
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(SwarmGains):
    """The optimal controller of a problem. `swarmlqg.design` makes it.

    F: by agent name, the gain from the states of `graph.descendants[name]`, stacked in that order, to their
        inputs. A + B F is stable.
    L: by agent name, the Kalman gain, n by p. A + L C is stable.
    costs: `optimal`, `centralized`, `isolated` and `predicted`, as means of x'Qx + 2x'Nu + u'Ru.
    graph: `descendants`, `order`, `S` and `S_inv`.
    """

    costs: Costs
    notes: tuple[str, ...]
    time_constants: dict[str, TimeConstants] = field(repr=False)  # in ticks, of the gains as they are run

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
) -> Design:
    """The optimal controller for the problem's `gains`, `estimator` and `dt`.

    `progress(done, total)` is called as the work goes on. With `delay_blind` the gains ignore the delays.
    Raises InputError, with the broken assumption and a remedy, if there is no such controller.
    """
    information = information or Information(problem)
    with one_thread():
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
        answers, notes = gains.answers, information.notes
        if delay_blind and information.delayed:
            answers = {
                name: synthesis.answer(name, gains.regulators[name], dict.fromkeys(audience, 0))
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
            staged={name: answer.staged for name, answer in answers.items()},
            immediate={name: each.immediate for name, each in answers.items() if each.immediate is not None},
            costs=Costs(gains.optimal, gains.centralized, gains.isolated, predicted),
            notes=notes,
            time_constants=time_constants(gains, models, {name: each.L for name, each in filters.items()}),
        )


def _tick_filter(model: TickModel, L: Array, Y: Array | None = None) -> TickFilter:
    """Without the covariance Y of its error, it is found for this L."""
    if Y is None:
        noise = model.W + L @ model.V @ L.T + model.U @ L.T + L @ model.U.T
        Y = lyapunov((model.A + L @ model.C).T, noise, discrete=True)
    innovation = model.C @ Y @ model.C.T + model.V
    return TickFilter(L=L, K=np.linalg.solve(innovation, model.C @ Y).T, innovation=innovation)
