"""The inputs that the optimal controller demands for a recorded run. It shares no code with the agents.

The controller from y to u may be unstable on its own, and round-off would then swamp a replay. So it
runs in observer form: each agent's Kalman filter is fed the recorded y and u, and its innovations
drive that agent's η loop. Both are stable.
"""

import numpy as np
from scipy.sparse import block_diag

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
        self._nominal, self._tick = design.nominal, 0
        self._measure = block_diag([model.C for model in design.models.values()], format="csr")
        with one_thread():
            self._sources = [_Source(design, name) for name in design.problem.names]

    def inputs(self, y: Array, u: Array) -> Array:
        """The demanded u for the next rows of the record: one row a tick, agents side by side.

        Row t of the answer depends on the rows before t, and under the current estimator on y(t).
        """
        demanded = np.zeros(u.shape)
        if self._nominal:
            motion = self._nominal.rows(self._tick, self._tick + len(u))
            y, u, demanded = y - (self._measure @ motion.x.T).T, u - motion.u, motion.u.copy()
        with one_thread():
            for start in range(0, len(u), _CHUNK):
                rows = slice(start, start + _CHUNK)
                for source in self._sources:
                    demanded[rows, source.moves] += source.inputs(self._tick + start, y[rows], u[rows])
        self._tick += len(u)
        return demanded


class _Source:
    """What one agent's measurements add to the inputs of its audience."""

    def __init__(self, design: Design, name: str) -> None:
        problem, audience = design.problem, design.information.audience[name]
        self.moves = indices(problem.u_slices, audience)
        self._y, self._u = problem.y_slices[name], problem.u_slices[name]
        start = problem.by_name[name].x0 * (design.nominal is None)
        self._filter = _Filter(design, name, start)
        self._response = (
            _VaryingResponse(design, name) if design.schedules else _Response(design, name, start)
        )

    def inputs(self, tick: int, y: Array, u: Array) -> Array:
        return self._response.inputs(tick, self._filter.news(tick, y[:, self._y], u[:, self._u]))


class _Filter:
    def __init__(self, design: Design, name: str, start: Array) -> None:
        self._model, self._estimate, self._sweep = design.models[name], start, design.filter_sweep(name)

    def news(self, tick: int, y: Array, u: Array) -> Array:
        """A row of [-L e, K e] for each tick."""
        model, sweep = self._model, self._sweep
        news = np.empty((len(y), 2 * len(model.A)))
        varying = min(max(len(sweep.L) - 1 - tick, 0), len(y))
        for row in range(varying):
            e = y[row] - model.C @ self._estimate
            news[row] = np.concatenate([-sweep.L[tick + row] @ e, sweep.K[tick + row] @ e])
            self._estimate = model.A @ self._estimate + model.B @ u[row] - sweep.L[tick + row] @ e
        y, u, L = y[varying:], u[varying:], sweep.L[-1]
        estimates = _Recursion(model.A + L @ model.C, self._estimate).run(u @ model.B.T - y @ L.T)
        news[varying:] = (y - estimates[:-1] @ model.C.T) @ np.vstack([-L, sweep.K[-1]]).T
        self._estimate = estimates[-1]
        return news


class _Response:
    def __init__(self, design: Design, name: str, start: Array) -> None:
        self._response = response = news_response(design, name, design.models)
        self._learnt = start  # since the last tick; the start state is the news of tick 0
        self._news = np.zeros((len(response.inputs), response.states[0].shape[1]))  # of the last D ticks
        self._settled = _Recursion(response.loop, np.zeros(len(response.loop)))

    def inputs(self, tick: int, fresh: Array) -> Array:
        response, n = self._response, len(self._learnt)
        ticks, (D, width) = len(fresh), self._news.shape
        learnt = np.vstack([self._learnt, fresh[:, :n] * (width == n)])
        news = np.vstack([self._news, np.hstack([learnt[:-1], fresh[:, : width - n]])])
        self._learnt, self._news = learnt[-1], news[ticks:].copy()
        moved = self._settled.run(news[:ticks] @ response.states[-1].T)[1:] @ response.F.T
        for age, gain in enumerate(response.inputs):
            moved += news[D - age : D - age + ticks] @ gain.T
        return moved


class _VaryingResponse:
    def __init__(self, design: Design, name: str) -> None:
        members = [design.models[other] for other in design.information.audience[name]]
        self._A, self._B = (block_diag([getattr(j, key) for j in members], format="csr") for key in "AB")
        self._schedule, self._eta = design.schedules[name], np.zeros(self._A.shape[0])

    def inputs(self, tick: int, fresh: Array) -> Array:
        schedule, n = self._schedule, fresh.shape[1] // 2
        moved = np.empty((len(fresh), self._B.shape[1]))
        for row, at in enumerate(np.maximum(np.arange(len(fresh)) + tick - schedule.first, 0)):
            moved[row] = schedule.F[at] @ self._eta
            if schedule.immediate is not None:
                moved[row] += schedule.immediate[at] @ fresh[row]
            self._eta = self._A @ self._eta + self._B @ moved[row]
            self._eta[:n] += fresh[row, :n]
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
