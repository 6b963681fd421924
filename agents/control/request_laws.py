"""The `input` and `innovation` protocols: a filter, a response to its news, and a sum of requests.

The state is the filter's, and then the response's. They differ only in who forms a request: the sender, or
the receiver.
"""

from abc import abstractmethod

import numpy as np

from ..arrays import Array, spans
from ..plan import Inlink, Plan
from .filter import News
from .law import Law
from .requests import Requests
from .response import response_for
from .stand_in import RebuiltStandIn, StandIn


class RequestLaw(Law):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.response, self.requests = response_for(plan), Requests(plan)
        self.start = np.concatenate([self.filter.start, self.response.start])

    @abstractmethod
    def encode(self, eta: Array, nu: Array) -> Array:
        """The message that tells each strict descendant its request."""

    @abstractmethod
    def requests_in(self, message: Array) -> Array:
        """The requests that the strict descendants make of this message, end to end."""

    @abstractmethod
    def heard(self, inbox: Array) -> Array:
        """The sum of the ancestors' requests."""

    def message(self, tick: int, s: Array, news: News | None, inbox: Array) -> Array:
        response, s = self.response, s[self.filter.size :]
        return self.encode(response.states(tick, s, news), response.inputs(tick, s, news))

    def control(self, tick: int, s: Array, news: News, inbox: Array) -> Array:
        filtered, s = s[: self.filter.size], s[self.filter.size :]
        eta, nu = self.response.states(tick, s, news, self.n), self.response.inputs(tick, s, news, self.m)
        own = self.requests.of_this_agent(eta, nu)
        u = self.requests.total(self.filter.estimate(filtered), own, self.heard(inbox))
        return u + self.filter.feedforward(filtered)

    def advance(self, tick: int, s: Array, news: News, inbox: Array, asked: Array, excess: Array) -> Array:
        filtered = self.filter.advance(tick, s[: self.filter.size], news, asked + excess)
        response = self.response.advance(tick, s[self.filter.size :], news, self.plan.model.B @ excess)
        return np.concatenate([filtered, response])

    def _summed(self, inbox: Array, numbers: int) -> Array:
        """Always in the same order, so that the bits do not depend on who was first."""
        return inbox.reshape(len(self.plan.inlinks), numbers, *inbox.shape[1:]).sum(axis=0)


class InputLaw(RequestLaw):
    """Each descendant gets its request v."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.parts = spans([member.B.shape[1] for member in plan.descendants[1:]])

    def encode(self, eta: Array, nu: Array) -> Array:
        return self.requests.of_all(eta, nu)[self.m :]

    def requests_in(self, message: Array) -> Array:
        return message

    def heard(self, inbox: Array) -> Array:
        return self._summed(inbox, self.m)

    def stand_in(self, link: Inlink) -> StandIn:
        return (
            super().stand_in(link)
            if link.continuation is None
            else RebuiltStandIn(self.plan, link.continuation)
        )


class InnovationLaw(RequestLaw):
    """Each descendant gets its blocks of η and ν̃, and forms the request itself."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        n, m = zip(*(member.B.shape for member in plan.descendants), strict=True)
        self.parts = spans([n_j + m_j for n_j, m_j in zip(n[1:], m[1:], strict=True)])
        owners = np.concatenate([np.repeat(np.arange(len(n)), n), np.repeat(np.arange(len(m)), m)])
        self._by_descendant = np.argsort(owners, kind="stable")[self.n + self.m :]

    def encode(self, eta: Array, nu: Array) -> Array:
        return np.concatenate([eta, nu])[self._by_descendant]

    def requests_in(self, message: Array) -> Array:
        both = np.zeros(sum(self.plan.F.shape))
        both[self._by_descendant] = message
        return self.requests.of_all(*np.split(both, [self.plan.F.shape[1]]))[self.m :]

    def heard(self, inbox: Array) -> Array:
        total = self._summed(inbox, self.n + self.m)
        return self.requests.of_this_agent(total[: self.n], total[self.n :])
