"""The second part of an agent: what its news should make it, and each agent that hears it, do.

    ν̃ = F η + Fe e        η <- A η + B ν̃ - E L e

η and ν̃ are the states and the inputs of those agents that this agent's news accounts for. Fe is zero
unless the estimator is `current`.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, BlockDiagonal
from ..plan import Forecast, Plan
from .filter import News


class Response(ABC):
    """`news` is this tick's. With the delayed estimator only `advance` reads it, so it may be None."""

    start: Array

    def __init__(self, plan: Plan) -> None:
        self._plan, self._n = plan, len(plan.model.A)
        self._A = BlockDiagonal([member.A for member in plan.descendants])
        self._B = BlockDiagonal([member.B for member in plan.descendants])

    @abstractmethod
    def states(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        """η, or its `first` entries."""

    @abstractmethod
    def inputs(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        """ν̃, or its `first` entries."""

    @abstractmethod
    def advance(self, tick: int, s: Array, news: News, clipping: Array) -> Array:
        """The next state. `clipping` is what a clipped input added to the agent's own state."""


def prompt_inputs(plan: Plan, tick: int, eta: Array, news: News | None, first: int | None) -> Array:
    """ν̃ = F η + Fe e, or its `first` entries."""
    F, immediate = plan.gains(tick)
    nu = F[:first] @ eta
    return nu if immediate is None else nu + immediate[:first] @ _fresh(news, immediate.shape[1])


def _fresh(news: News | None, size: int) -> Array:
    """The correction, and where the cost has a cross term the update too."""
    assert news
    return np.concatenate([news.correction, news.update])[:size]


class PromptResponse(Response):
    """Everyone hears the news at once. The state is η."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.start = np.pad(plan.known_start, (0, plan.F.shape[1] - self._n))

    def states(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        return s[:first]

    def inputs(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        return prompt_inputs(self._plan, tick, s, news, first)

    def advance(self, tick: int, s: Array, news: News, clipping: Array) -> Array:
        eta = self._A @ s + self._B @ self.inputs(tick, s, news)
        eta[: self._n] += news.correction + clipping
        return eta


class DelayedResponse(Response):
    """News takes up to D ticks to arrive. The state is [ζ; news of age 0; ..; news of age D - 1].

    ζ is the part of η that all have heard of. Each agent's block of η and ν̃ is a forecast, for the tick at
    which it gets there. Under the current estimator the news of each age ends with that tick's own.
    """

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        super().__init__(plan)
        self._forecast = forecast
        self._settled, self._width = forecast.handover.shape
        self.start = np.zeros(forecast.eta.shape[1])
        self.start[self._settled : self._settled + self._n] = plan.known_start

    def states(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        return self._forecast.eta[:first] @ self._with(s, news)

    def inputs(self, tick: int, s: Array, news: News | None, first: int | None = None) -> Array:
        return self._forecast.nu[:first] @ self._with(s, news)

    def advance(self, tick: int, s: Array, news: News, clipping: Array) -> Array:
        zeta, history = np.split(self._with(s, news), [self._settled])
        zeta = self._A @ zeta + self._B @ (self._plan.F @ zeta)
        zeta += self._forecast.handover @ history[-self._width :]
        newest = np.zeros_like(history[: self._width])
        newest[: self._n] = clipping if self._width > self._n else clipping + news.correction
        return np.concatenate([zeta, newest, history[: -self._width]])

    def _with(self, s: Array, news: News | None) -> Array:
        if self._width == self._n:
            return s
        at, fresh = self._settled + self._n, _fresh(news, self._width - self._n)
        return np.concatenate([s[:at], fresh, s[at + len(fresh) :]])


def response_for(plan: Plan) -> Response:
    return DelayedResponse(plan, plan.forecast) if plan.forecast else PromptResponse(plan)
