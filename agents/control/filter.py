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
        self._model = plan.filter or FilterModel.plain(plan.model, plan.L)
        self.size = len(self._model.A)
        self.start = np.pad(plan.model.x0, (0, self.size - len(plan.model.x0)))

    def estimate(self, s: Array) -> Array:
        """The state that the agent regulates."""
        return self._model.regulated @ s

    def feedforward(self, s: Array) -> Array:
        """The input that cancels the rest of what the filter has found."""
        return self._model.feedforward @ s

    def measure(self, tick: int, s: Array, y: Array) -> News:
        model = self._model
        e = y - model.C @ s
        return News(e, self.estimate(-model.L @ e), self.estimate(model.K @ e))

    def advance(self, tick: int, s: Array, news: News, applied: Array) -> Array:
        model = self._model
        return model.A @ s + model.B @ applied - model.L @ news.innovation

    def whitened(self, tick: int, s: Array, innovation: Array) -> Array:
        """An innovation in units of its predicted spread: independent standard normals, if the model fits."""
        return self._model.whitening @ innovation
