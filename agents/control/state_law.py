"""The `state` protocol: the agent-level equations of Kashyap and Lessard. k runs over the strict ancestors.

    ν̃ = F (ξ + Σ S⁻¹(i,k) ξ_k)        ν = ν̃ + Σ ν̃_k        u = ν[i]
    ξ <- A ξ + B ν - E L (y - C ξ[i])

The state is ξ, and every descendant gets all of ξ and ν̃. The current estimator adds Fe e to ν̃.
"""

import numpy as np

from ..arrays import Array, BlockDiagonal, spans
from ..errors import SwarmError
from ..plan import Plan
from .filter import News
from .law import Law, Sends
from .response import prompt_inputs


class StateLaw(Law):
    broadcasts = relays = True

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        if self.filter.size > self.n:
            raise SwarmError("the state protocol has no room for a filter with more states than the plant")
        inputs, states = plan.F.shape
        self.start = np.pad(plan.known_start, (0, states - self.n))
        self.parts = [slice(0, states + inputs)] if len(plan.descendants) > 1 else []
        if plan.inlinks:
            self.sends = Sends.AFTER_RECEIVING
        self._A = BlockDiagonal([member.A for member in plan.descendants])
        self._B = BlockDiagonal([member.B for member in plan.descendants])
        places = spans([link.numbers for link in plan.inlinks])
        picks = [at.start + link.pick for at, link in zip(places, plan.inlinks, strict=True)]
        picks = np.array(picks, np.intp).reshape(len(places), states + inputs)
        self._xi_k, self._nu_k = picks[:, :states], picks[:, states:]
        self._S_inv = np.array([link.weight for link in plan.inlinks], float)

    def _nu_tilde(self, tick: int, xi: Array, news: News | None, inbox: Array, first: int | None) -> Array:
        eta = xi + np.tensordot(self._S_inv, inbox[self._xi_k], 1)
        return prompt_inputs(self.plan, tick, eta, news, first)

    def _nu(self, tick: int, xi: Array, news: News, inbox: Array, first: int | None) -> Array:
        return self._nu_tilde(tick, xi, news, inbox, first) + inbox[self._nu_k[:, :first]].sum(axis=0)

    def message(self, tick: int, s: Array, news: News | None, inbox: Array) -> Array:
        return np.concatenate([s, self._nu_tilde(tick, s, news, inbox, None)]) if self.parts else s[:0]

    def control(self, tick: int, s: Array, news: News, inbox: Array) -> Array:
        return self._nu(tick, s, news, inbox, self.m)

    def advance(self, tick: int, s: Array, news: News, inbox: Array, asked: Array, excess: Array) -> Array:
        xi = self._A @ s + self._B @ self._nu(tick, s, news, inbox, None)
        xi[: self.n] += news.correction + self.plan.model.B @ excess
        return xi
