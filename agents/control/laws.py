"""The three protocols, as equations. All give the same u.

Every method is linear and takes vectors or stacks of column vectors, so applying a law to the identity
gives its matrix. `s` is the controller's state, and `inbox` the ancestors' messages end to end.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, BlockDiagonal, spans
from ..plan import Plan


class Law(ABC):
    """One agent's controller."""

    start: Array  # s at tick 0
    parts: list[slice]  # of `message`: one for each topic
    sends_first: bool  # whether `message` ignores the inbox

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.n, self.m = plan.model.B.shape
        self.A = BlockDiagonal([member.A for member in plan.descendants])
        self.B = BlockDiagonal([member.B for member in plan.descendants])

    @abstractmethod
    def message(self, s: Array, inbox: Array) -> Array:
        """All that the agent publishes at this tick."""

    @abstractmethod
    def control(self, s: Array, inbox: Array) -> Array:
        """The input that it asks of its plant."""

    @abstractmethod
    def update(self, s: Array, inbox: Array, y: Array, excess: Array) -> Array:
        """The next state. `excess` is the input really applied, less the one asked for."""

    def news(self, y: Array, estimate: Array, excess: Array) -> Array:
        """What this tick adds to the agent's knowledge of its own state."""
        model = self.plan.model
        return model.B @ excess - self.plan.L @ (y - model.C @ estimate)


class StateLaw(Law):
    """The paper's agent-level equations. s is ξ; every descendant gets all of ξ and ν̃."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        inputs, states = plan.F.shape
        self.start = np.concatenate([plan.model.x0, np.zeros(states - self.n)])
        self.parts = [slice(0, states + inputs)] if len(plan.descendants) > 1 else []
        self.sends_first = not plan.inlinks
        places = spans([link.numbers for link in plan.inlinks])
        picks = [at.start + link.pick for at, link in zip(places, plan.inlinks, strict=True)]
        picks = np.array(picks, np.intp).reshape(len(places), states + inputs)
        self._xi, self._nu = picks[:, :states], picks[:, states:]
        self._S_inv = np.array([link.weight for link in plan.inlinks], float)

    def _eta(self, xi: Array, inbox: Array) -> Array:
        return xi + np.tensordot(self._S_inv, inbox[self._xi], 1)

    def message(self, s: Array, inbox: Array) -> Array:
        return np.concatenate([s, self.plan.F @ self._eta(s, inbox)]) if self.parts else s[:0]

    def control(self, s: Array, inbox: Array) -> Array:
        return self.plan.F[: self.m] @ self._eta(s, inbox) + inbox[self._nu[:, : self.m]].sum(axis=0)

    def update(self, s: Array, inbox: Array, y: Array, excess: Array) -> Array:
        nu = self.plan.F @ self._eta(s, inbox) + inbox[self._nu].sum(axis=0)
        xi = self.A @ s + self.B @ nu
        xi[: self.n] += self.news(y, s[: self.n], excess)
        return xi


class _EtaLaw(Law):
    """What the two protocols in the corollary's coordinates share: η, and its form for delayed links."""

    sends_first = True

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._states = plan.F.shape[1]
        self.start = np.zeros(plan.forecast.eta.shape[1] if plan.forecast else self._states)
        newest = self._states if plan.forecast else 0
        self.start[newest : newest + self.n] = plan.model.x0
        self._gain = plan.forecast.nu if plan.forecast else plan.F

    def eta(self, s: Array) -> Array:
        return self.plan.forecast.eta @ s if self.plan.forecast else s

    def nu(self, s: Array, rows: int | None = None) -> Array:
        return self._gain[:rows] @ s

    def advance(self, s: Array, y: Array, inherited: Array, excess: Array) -> Array:
        """Step η. `inherited` is what the ancestors together expect of this agent's state."""
        g = self.news(y, self.eta(s)[: self.n] + inherited, excess)
        zeta, history = s[: self._states], s[self._states :]
        zeta = self.A @ zeta + self.B @ (self.plan.F @ zeta)
        if self.plan.forecast:
            zeta += self.plan.forecast.handover @ history[-self.n :]
            return np.concatenate([zeta, g, history[: -self.n]])
        zeta[: self.n] += g
        return zeta

    def total(self, inbox: Array, numbers: int) -> Array:
        """The sum of the ancestors' messages, always in the same order."""
        return inbox.reshape(len(self.plan.inlinks), numbers, *inbox.shape[1:]).sum(axis=0)


class InnovationLaw(_EtaLaw):
    """s is η; descendant j gets its own blocks of η and ν̃."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        n, m = zip(*(member.B.shape for member in plan.descendants), strict=True)
        self.parts = spans([n_j + m_j for n_j, m_j in zip(n[1:], m[1:], strict=True)])
        owners = np.concatenate([np.repeat(np.arange(len(n)), n), np.repeat(np.arange(len(m)), m)])
        self._by_descendant = np.argsort(owners, kind="stable")[self.n + self.m :]

    def message(self, s: Array, inbox: Array) -> Array:
        return np.concatenate([self.eta(s), self.nu(s)])[self._by_descendant]

    def control(self, s: Array, inbox: Array) -> Array:
        return self.nu(s, self.m) + self.total(inbox, self.n + self.m)[self.n :]

    def update(self, s: Array, inbox: Array, y: Array, excess: Array) -> Array:
        return self.advance(s, y, self.total(inbox, self.n + self.m)[: self.n], excess)


class InputLaw(_EtaLaw):
    """s is [d; η]; descendant j gets v = ν̃ - F0 η, from which it rebuilds its d by a stable loop."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.start = np.concatenate([np.zeros(self.n), self.start])
        self.parts = spans([member.B.shape[1] for member in plan.descendants[1:]])
        self._F0 = BlockDiagonal([member.F0 for member in plan.descendants])

    def _r(self, d: Array, inbox: Array) -> Array:
        return self.plan.descendants[0].F0 @ d + self.total(inbox, self.m)

    def message(self, s: Array, inbox: Array) -> Array:
        return (self.nu(s[self.n :]) - self._F0 @ self.eta(s[self.n :]))[self.m :]

    def control(self, s: Array, inbox: Array) -> Array:
        return self.nu(s[self.n :], self.m) + self._r(s[: self.n], inbox)

    def update(self, s: Array, inbox: Array, y: Array, excess: Array) -> Array:
        d, model = s[: self.n], self.plan.model
        d_next = model.A @ d + model.B @ self._r(d, inbox)
        return np.concatenate([d_next, self.advance(s[self.n :], y, d, excess)])


def law_for(plan: Plan) -> Law:
    return {"state": StateLaw, "innovation": InnovationLaw, "input": InputLaw}[plan.protocol](plan)
