"""The inputs that the optimal controller demands for a recorded run. It shares no equation with the agents.

The controller from y to u may be unstable on its own, and round-off would then swamp a replay. So it
runs in observer form: each agent's Kalman filter is fed the recorded y and u, and its innovations
drive that agent's η loop. Both are stable.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag

from ....agents.arrays import Array
from ....agents.control.filter import has_settled
from ....agents.control.silence import Spending
from ....agents.errors import SwarmError
from ..missions.sweeps import filter_step
from ..news import news_response
from ..result import Design
from ..solvers.regulators import indices
from ..solvers.threads import one_thread
from .held import HeldResponse

_CHUNK = 1024  # ticks at a time, which bounds the memory
_FEW_STATES = 48  # up to here a scan by doubling is quicker than a loop over the ticks


class Replay:
    """The whole swarm's controller, fed a record from tick 0 on."""

    def __init__(self, design: Design, *, rounded: bool = False, without: Collection[str] = ()) -> None:
        """Under a tolerance, `rounded` says that messages were narrower than float64.

        It does `without` the news of these agents.
        """
        if design.costs.predicted is None:
            raise SwarmError(
                "a delay-blind run cannot be replayed: its agents act on stale messages, "
                "so their inputs are not those of the designed controller"
            )
        self._nominal, self._tick = design.nominal, 0
        self._measure = block_diag([model.C for model in design.models.values()], format="csr")
        with one_thread():
            self._sources = [
                _Source(design, name, rounded) for name in design.problem.names if name not in without
            ]
        self._held = {s.name: s.response for s in self._sources if isinstance(s.response, HeldResponse)}

    @property
    def paid(self) -> dict[str, float]:
        return {name: held.paid for name, held in self._held.items()}

    def inputs(self, y: Array, u: Array, spending: Mapping[str, Spending] | None = None) -> Array:
        """The demanded u for the next rows of the record: one row a tick, agents side by side.

        Row t of the answer depends on the rows before t, and under the current estimator on y(t).
        Under a tolerance, `spending` tells when each sender spoke. `paid` is then the cost of these rows.
        """
        for name, held in self._held.items():
            held.expect((spending or {}).get(name))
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

    def __init__(self, design: Design, name: str, rounded: bool) -> None:
        self.name = name
        problem, audience = design.problem, design.information.audience[name]
        self.moves = indices(problem.u_slices, audience)
        self._y, self._u = problem.y_slices[name], problem.u_slices[name]
        start = problem.by_name[name].known_start * (design.nominal is None)
        self._filter = _Filter(design, name, start)
        self._join = design.joins.get(name)
        self._joined: tuple[int, Array] | None = None  # at which tick, and from which offset
        if name in design.send_rules:
            self.response = HeldResponse(design, name, start, rounded=rounded)
        else:
            self.response = (
                _VaryingResponse(design, name) if design.schedules else _Response(design, name, start)
            )

    def inputs(self, tick: int, y: Array, u: Array) -> Array:
        y, u = y[:, self._y].copy(), u[:, self._u]
        path = self._join_path(tick, y, u.shape[1])
        y, path = y - path[:, : y.shape[1]], path[:, y.shape[1] :]
        news, held = self._filter.news(y, u - path)
        moved = self.response.inputs(tick, news)
        moved[:, : u.shape[1]] += held + path
        return moved

    def _join_path(self, tick: int, y: Array, inputs: int) -> Array:
        """Its y and u. Until the whole position has been measured at once, that part of y becomes NaN."""
        path = np.zeros((len(y), y.shape[1] + inputs))
        if not (join := self._join):
            return path
        if self._joined is None:
            for row, measured in enumerate(y):
                seen = join.seen * np.isfinite(measured)[:, None]
                if np.linalg.matrix_rank(seen) == seen.shape[1]:
                    weighted = seen.T * join.weights
                    self._joined = (
                        tick + row,
                        np.linalg.solve(weighted @ seen, weighted @ np.nan_to_num(measured)),
                    )
                    break
                measured[np.abs(join.seen).max(axis=1) > 0] = np.nan
            else:
                return path
        start, offset = self._joined
        ages = np.arange(tick - start, tick - start + len(y))
        on_path = (ages >= 0) & (ages < len(join.rows))
        path[on_path] = join.rows[ages[on_path], : path.shape[1]] @ offset
        return path


class _Filter:
    def __init__(self, design: Design, name: str, start: Array) -> None:
        self._own, self._settles = design.filters[name], not design.problem.horizon
        self._estimate = np.pad(start, (0, len(self._own.L) - len(start)))
        self._Y = design.start_covariance(name)  # None while the gains are the steady ones

    def news(self, y: Array, u: Array) -> tuple[Array, Array]:
        """For each tick, a row of [-L e, K e] in what is regulated, and the input that holds off a push."""
        estimated, size = self._own.estimated, len(self._estimate)
        gaps = np.asarray(np.isnan(y).any(axis=1) & np.isfinite(u).all(axis=1))
        found, row = np.empty((len(y), 3 * size)), 0
        while row < len(y):
            if self._Y is None and not gaps[row]:
                stop = row + int(gaps[row:].argmax()) if gaps[row:].any() else len(y)
                found[row:stop] = self._steady(y[row:stop], u[row:stop])
            else:
                found[row], stop = self._varying(y[row], u[row]), row + 1
            row = stop
        corrections, updates, estimates = np.hsplit(found, 3)
        news = np.hstack([corrections @ estimated.regulated.T, updates @ estimated.regulated.T])
        return news, estimates @ estimated.feedforward.T

    def _steady(self, y: Array, u: Array) -> Array:
        model, L = self._own.estimated.model, self._own.L
        estimates = _Recursion(model.A + L @ model.C, self._estimate).run(u @ model.B.T - y @ L.T)
        self._estimate, e = estimates[-1], y - estimates[:-1] @ model.C.T
        return np.hstack([e @ -L.T, e @ self._own.K.T, estimates[:-1]])

    def _varying(self, y: Array, u: Array) -> Array:
        model, steady, seen = self._own.estimated.model, self._own.Y, np.isfinite(y)
        before = steady if self._Y is None else self._Y
        step = filter_step(
            replace(model, C=model.C[seen], V=model.V[seen][:, seen], U=model.U[:, seen]), before
        )
        self._Y, estimate = step.Y, self._estimate
        if self._settles and seen.all() and has_settled(step.Y, before, steady):
            self._Y = None
        e = y[seen] - model.C[seen] @ estimate
        self._estimate = model.A @ estimate + model.B @ u - step.L @ e
        return np.concatenate([-step.L @ e, step.K @ e, estimate])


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
