"""Sending only when silence would cost more than the agent can pay.

Each receiver holds the last request that it got, so the sender knows its miss δ. It mends its own input, and
steps η with the inputs that are really applied. The swarm's mean cost then rises by exactly δ' Hs δ.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, BlockDiagonal, Index, spans
from ..plan import SendRule
from .request_laws import RequestLaw

# A link may cost its share of this much of the credit. The credit then settles where the allowance is spent.
_SPENDING = 1 / 20


@dataclass(frozen=True, eq=False, kw_only=True)
class GateState:
    held: Array  # the requests that the receivers hold
    sent_at: Index  # the tick of each link's last message
    credit: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Spending:
    """What a sender did in one block. Run folders store it, so its fields' names are a format."""

    paid: float  # the sum of δ' Hs δ
    sends: Index  # a row for each message: its tick, and its link's place among the sender's
    requests: Array  # what their receivers then held, end to end
    refreshes: Index  # by link, the messages that were sent only because they were due


class SendGate:
    def __init__(self, law: RequestLaw, rule: SendRule, precision: str, ticks: int) -> None:
        """It keeps its decisions for a chunk of so many ticks."""
        self._law, self._rule, self._precision = law, rule, precision
        sizes = [member.B.shape[1] for member in law.plan.descendants[1:]]
        self._links = spans(sizes)
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._own_weights = np.where(self._owner[:, None] == self._owner, rule.weight, 0)
        self._share = _SPENDING / max(np.count_nonzero(sizes), 1)
        self._B = BlockDiagonal([member.B for member in law.plan.descendants])
        self.size = sum(sizes)
        self.sends = np.zeros((ticks, len(sizes)), bool)  # by row and link
        self.restore(GateState(held=np.zeros(self.size), sent_at=np.full(len(sizes), -1), credit=0.0))

    def decide(self, tick: int, row: int, message: Array) -> Array:
        """Choose the links on which this message goes out, pay for the rest, and return δ."""
        rule, wanted, send = self._rule, self._law.requests_in(message), self.sends[row]
        self._credit += rule.allowance
        miss = self._held - wanted
        terms = np.bincount(self._owner, miss * (self._own_weights @ miss), len(send))
        cost = float(miss @ rule.weight @ miss)
        np.greater(terms, self._share * self._credit, out=send)
        if cost > self._credit or tick >= self._next_refresh or send.any():
            arriving = self._law.requests_in(message.astype(self._precision).astype(float))
            useful = np.bincount(self._owner, arriving != self._held, len(send)) > 0
            send &= useful
            due = (tick - self._sent_at >= rule.refresh) & ~send
            self._refreshes += due
            send |= due
            while True:
                held = np.where(send[self._owner], arriving, self._held)
                miss = held - wanted
                cost = float(miss @ rule.weight @ miss)
                if not cost > self._credit or not (left := useful & ~send).any():
                    break
                send[np.where(left, terms, -1).argmax()] = True
            self._held, self._sent_at = held, np.where(send, tick, self._sent_at)
            self._next_refresh = int(self._sent_at.min()) + rule.refresh
            self._log += [(tick, link, held[self._links[link]]) for link in np.flatnonzero(send).tolist()]
        self._credit -= cost
        self._paid += cost
        return miss

    def answer(self, miss: Array) -> tuple[Array, Array]:
        """What a miss adds to the agent's input, and to its next η. It takes vectors or columns."""
        mend = self._rule.mend @ miss
        return mend, self._B @ np.concatenate([mend, miss])

    def take_spending(self) -> Spending:
        """Since the last call."""
        spending = Spending(
            paid=self._paid,
            sends=np.array([entry[:2] for entry in self._log], np.int64).reshape(-1, 2),
            requests=np.concatenate([np.empty(0), *(entry[2] for entry in self._log)]),
            refreshes=self._refreshes,
        )
        self._forget()
        return spending

    def save(self) -> GateState:
        return GateState(held=self._held, sent_at=self._sent_at, credit=self._credit)

    def restore(self, saved: GateState) -> None:
        self._held, self._sent_at, self._credit = saved.held, saved.sent_at, saved.credit
        self._next_refresh = int(self._sent_at.min()) + self._rule.refresh
        self._forget()

    def _forget(self) -> None:
        self._paid = 0.0
        self._log: list[tuple[int, int, Array]] = []
        self._refreshes = np.zeros(len(self._links), np.int64)
