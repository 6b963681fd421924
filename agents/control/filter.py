"""The first part of an agent: the ordinary Kalman filter of its own plant.

    e = y - C x̂        x̂ <- A x̂ + B u - L e

It sees only y and the input that was really applied. So no message, and no lack of one, can disturb it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..errors import SwarmError
from ..plan import FilterModel, Plan


class News(NamedTuple):
    """What one measurement tells an agent about its own state that it did not expect."""

    innovation: Array  # e
    correction: Array  # -L e, the change in its estimate of the next tick's state
    update: Array  # K e, the change in its estimate of this tick's state


class KalmanFilter:
    """Its state `s` starts with the plant's, and may go on with more, such as a steady push."""

    def __init__(self, plan: Plan) -> None:
        self._model = model = plan.filter or FilterModel.plain(plan.model, plan.L)
        self.size = len(model.A)
        self.start = np.pad(plan.known_start, (0, self.size - len(plan.model.A)))
        # Of the error at the next tick that is prepared, or None once that is the steady one.
        self.covariance = model.covariances.start if model.covariances else None
        self.steady = True  # whether the gains in hand are the steady ones
        self._L, self._K, self._whitening = model.L, model.K, model.whitening

    def prepare(self, tick: int, missing: Mask | None = None) -> None:
        """Take up this tick's gains, which are zero for the channels that are `missing`.

        Call it once a tick while anything is missing, and then until the gains are `steady`.
        """
        model, noise, Y = self._model, self._model.covariances, self.covariance
        if missing is not None and Y is None:
            if not noise:
                raise SwarmError("a measurement is missing, and its plan has no covariances to go on with")
            Y = noise.steady
        self.steady = Y is None
        if Y is None or not noise:
            self._L, self._K, self._whitening = model.L, model.K, model.whitening
            return
        spread = model.C @ Y @ model.C.T + noise.V
        if missing is None:
            self._whitening = _whitening(spread)
        else:
            self._whitening, seen = np.zeros_like(spread), np.ix_(~missing, ~missing)
            if not missing.all():
                self._whitening[seen] = _whitening(spread[seen])
        inverse = self._whitening.T @ self._whitening
        self._K = Y @ model.C.T @ inverse
        self._L = L = -model.A @ self._K - noise.U @ inverse
        loop = model.A + L @ model.C
        before, Y = Y, loop @ Y @ loop.T + noise.W + L @ noise.V @ L.T + 2 * noise.U @ L.T
        self.covariance = Y = (Y + Y.T) / 2
        if missing is None and noise.steady is not None and has_settled(Y, before, noise.steady):
            self.covariance = None

    def estimate(self, s: Array) -> Array:
        """The state that the agent regulates."""
        return self._model.regulated @ s

    def corrected(self, s: Array, news: News | None) -> Array:
        """Its state, with this tick's news if there is any."""
        return s if news is None else s + self._K @ news.innovation

    def feedforward(self, s: Array) -> Array:
        """The input that cancels the rest of what the filter has found."""
        return self._model.feedforward @ s

    def measure(self, tick: int, s: Array, y: Array) -> News:
        model = self._model
        e = y - model.C @ s
        return News(e, self.estimate(-self._L @ e), self.estimate(self._K @ e))

    def advance(self, tick: int, s: Array, news: News, applied: Array) -> Array:
        model = self._model
        return model.A @ s + model.B @ applied - self._L @ news.innovation

    def whitened(self, tick: int, s: Array, innovation: Array) -> Array:
        """An innovation in units of its predicted spread: independent standard normals, if the model fits."""
        return self._whitening @ innovation


def _whitening(covariance: Array) -> Array:
    """W with W Σ W' = I, but for zero rows where Σ is singular: an exact sensor of a state that is known."""
    variances = np.diag(covariance)
    unit = np.sqrt(np.where(variances > 0, variances, 1))
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    return (vectors / np.sqrt(np.where(values > 1e-13 * values[-1], values, np.inf))).T / unit


def has_settled(Y: Array, before: Array, steady: Array) -> bool:
    """Whether a filter goes back to its steady gains. Continuous ones are not where its recursion ends."""
    return _is_close(Y, steady, 1e-11) or _is_close(Y, before, 1e-15)


def _is_close(Y: Array, steady: Array, within: float) -> bool:
    unit = np.sqrt(np.abs(np.diag(steady))) + 1e-7 * np.sqrt(np.abs(steady).max())
    return bool((np.abs(Y - steady) <= within * np.outer(unit, unit)).all())
