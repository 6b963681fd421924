"""The law of an agent whose controller is the user's: only the filter is left."""

import numpy as np

from ..arrays import Array
from ..plan import Plan
from .filter import News
from .law import Law


class FilterLaw(Law):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.start, self.parts = self.filter.start, []

    def message(self, tick: int, s: Array, news: News | None, inbox: Array) -> Array:
        return s[:0]

    def control(self, tick: int, s: Array, news: News, inbox: Array) -> Array:
        return np.zeros((self.m, *s.shape[1:]))

    def advance(self, tick: int, s: Array, news: News, inbox: Array, asked: Array, excess: Array) -> Array:
        return self.filter.advance(tick, s, news, asked + excess)
