"""The inputs that the optimal controller demands for a recorded run. It shares no code with the agents.

The controller from y to u may be unstable on its own, and round-off would then swamp a replay. So it
runs in observer form: each agent's Kalman filter is fed the recorded y and u, and its innovations
drive that agent's η loop. Both are stable.
"""

import numpy as np

from ....agents.arrays import Array
from ....agents.errors import SwarmError
from ..news import news_response
from ..result import Design
from ..solvers.regulators import indices
from ..solvers.threads import one_thread

_CHUNK = 1024  # ticks at a time, which bounds the memory
_FEW_STATES = 48  # up to here a scan by doubling is quicker than a loop over the ticks


class Replay:
    """The whole swarm's controller, fed a record from tick 0 on."""

    def __init__(self, design: Design) -> None:
        if design.costs.predicted is None:
            raise SwarmError(
                "a delay-blind run cannot be replayed: its agents act on stale messages, "
                "so their inputs are not those of the designed controller"
            )
        with one_thread():
            self._sources = [_Source(design, name) for name in design.problem.names]

    def inputs(self, y: Array, u: Array) -> Array:
        """The demanded u for the next rows of the record: one row a tick, agents side by side.

        Row t of the answer depends on the rows before t, and under the current estimator on y(t).
        """
        demanded = np.zeros(u.shape)
        with one_thread():
            for start in range(0, len(u), _CHUNK):
                rows = slice(start, start + _CHUNK)
                for source in self._sources:
                    demanded[rows, source.moves] += source.inputs(y[rows], u[rows])
        return demanded


class _Source:
    """What one agent's measurements add to the inputs of its descendants."""

    def __init__(self, design: Design, name: str) -> None:
        problem, model = design.problem, design.models[name]
        self.moves = indices(problem.u_slices, design.information.audience[name])
        self._y, self._u = problem.y_slices[name], problem.u_slices[name]
        self._model, self._L = model, design.filters[name].L
        self._current = name in design.immediate
        self._response = response = news_response(design, name, design.models)
        self._learnt = problem.by_name[name].x0  # since the last tick; the start state is the news of tick 0
        self._filter = _Recursion(model.A + self._L @ model.C, self._learnt)
        self._news = np.zeros((len(response.inputs), response.states[0].shape[1]))  # of the last D ticks
        self._settled = _Recursion(response.loop, np.zeros(len(response.loop)))

    def inputs(self, y: Array, u: Array) -> Array:
        y, u, response = y[:, self._y], u[:, self._u], self._response
        ticks, D = len(y), len(response.inputs)
        innovations = y - self._filter.run(u @ self._model.B.T - y @ self._L.T)[:-1] @ self._model.C.T
        learnt = np.vstack([self._learnt, innovations @ (0 * self._L.T if self._current else -self._L.T)])
        news = np.vstack(
            [self._news, np.hstack([learnt[:-1], innovations]) if self._current else learnt[:-1]]
        )
        self._learnt, self._news = learnt[-1], news[ticks:].copy()
        moved = self._settled.run(news[:ticks] @ response.states[-1].T)[1:] @ response.F.T
        for age, gain in enumerate(response.inputs):
            moved += news[D - age : D - age + ticks] @ gain.T
        return moved


class _Recursion:
    """x(t+1) = A x(t) + drive(t), for a stable A."""

    def __init__(self, A: Array, x: Array) -> None:
        self._A, self._x = A, x

    def run(self, drive: Array) -> Array:
        """x before each of these ticks, and after the last."""
        x = np.vstack([self._x, drive])
        if len(self._A) <= _FEW_STATES:
            power, span = self._A.T, 1
            while span < len(x):
                x[span:] += x[:-span] @ power
                power, span = power @ power, 2 * span
        else:
            for t in range(len(drive)):
                x[t + 1] += self._A @ x[t]
        self._x = x[-1].copy()
        return x
