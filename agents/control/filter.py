"""The first part of an agent: the ordinary Kalman filter of its own plant.

    e = y - C x̂        x̂ <- A x̂ + B u - L e

It sees only y and the input that was really applied. So no message, and no lack of one, can disturb it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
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

    def prepare(self, tick: int) -> None:
        """Take up this tick's gains. Call it once a tick, until they are `steady`."""
        model, Y = self._model, self.covariance
        self.steady = Y is None
        if Y is None or not (noise := model.covariances):
            self._L, self._K, self._whitening = model.L, model.K, model.whitening
            return
        self._whitening = _whitening(model.C @ Y @ model.C.T + noise.V)
        inverse = self._whitening.T @ self._whitening
        self._K = Y @ model.C.T @ inverse
        self._L = L = -model.A @ self._K - noise.U @ inverse
        loop = model.A + L @ model.C
        Y = loop @ Y @ loop.T + noise.W + L @ noise.V @ L.T + 2 * noise.U @ L.T
        Y = (Y + Y.T) / 2
        self.covariance = None if noise.steady is not None and _is_close(Y, noise.steady) else Y

    def estimate(self, s: Array) -> Array:
        """The state that the agent regulates."""
        return self._model.regulated @ s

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


def _is_close(Y: Array, steady: Array) -> bool:
    unit = np.sqrt(np.abs(np.diag(steady))) + 1e-7 * np.sqrt(np.abs(steady).max())
    return bool((np.abs(Y - steady) <= 1e-11 * np.outer(unit, unit)).all())
