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

        Row t of the answer depends on the rows before t only.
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
        self.moves = indices(problem.u_slices, design.graph.descendants[name])
        self._y, self._u = problem.y_slices[name], problem.u_slices[name]
        self._model, self._L = model, design.tick_L[name]
        self._response = news_response(design, name, design.models)
        x0 = problem.by_name[name].x0
        self._filter = _Recursion(model.A + self._L @ model.C, x0)
        # The start state is the news of tick 0. These rows are the news of ticks t - D to t.
        self._news = np.vstack([np.zeros((len(self._response.inputs), len(x0))), x0])
        entry = self._response.states[-1]
        self._settled = _Recursion(self._response.loop, entry @ self._news[0])

    def inputs(self, y: Array, u: Array) -> Array:
        y, u, response = y[:, self._y], u[:, self._u], self._response
        ticks, D = len(y), len(response.inputs)
        estimate = self._filter.run(u @ self._model.B.T - y @ self._L.T)
        news = np.vstack([self._news, (estimate @ self._model.C.T - y) @ self._L.T])
        self._news = news[ticks:].copy()
        moved = self._settled.run(news[1 : ticks + 1] @ response.states[-1].T) @ response.F.T
        for age, gain in enumerate(response.inputs):
            moved += news[D - age : D - age + ticks] @ gain.T
        return moved


class _Recursion:
    """x(t+1) = A x(t) + drive(t), for a stable A."""

    def __init__(self, A: Array, x: Array) -> None:
        self._A, self._x = A, x

    def run(self, drive: Array) -> Array:
        """x at each of these ticks."""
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
        return x[:-1]
