"""For a replay: one agent's response to its news, when its receivers hold the last request that they got."""

import math

import numpy as np
from scipy.linalg import block_diag

from ....agents.arrays import Array, spans
from ....agents.control.silence import Spending
from ..result import Design


class HeldResponse:
    """It takes from the record when each message was sent, and works out what the silence cost."""

    def __init__(self, design: Design, name: str, start: Array, *, rounded: bool) -> None:
        audience = design.information.audience[name]
        self._A, self._B = (block_diag(*(getattr(design.models[j], key) for j in audience)) for key in "AB")
        self._F, self._immediate, self._rule = (
            design.F[name],
            design.immediate.get(name),
            design.send_rules[name],
        )
        self._m, self._rounded = design.problem.by_name[name].m, rounded
        self._F0 = block_diag(*(design.F0[j] for j in audience))[self._m :]
        self._links = spans([design.problem.by_name[j].m for j in audience[1:]])
        self._eta = np.pad(start, (0, len(self._A) - len(start)))
        self._held, self._sent_at = np.zeros(len(self._F0)), np.full(len(self._links), -1)
        self._sends: dict[int, list[tuple[int, Array]]] = {}
        self.paid = 0.0  # infinite if a link was silent past its refresh

    def expect(self, spending: Spending | None) -> None:
        self._sends, self.paid, at = {}, 0.0, 0
        for tick, link in spending.sends.tolist() if spending else ():
            assert spending
            size = self._links[link].stop - self._links[link].start
            self._sends.setdefault(tick, []).append((link, spending.requests[at : at + size]))
            at += size

    def inputs(self, tick: int, fresh: Array) -> Array:
        m, n, rule = self._m, fresh.shape[1] // 2, self._rule
        moved = np.empty((len(fresh), len(self._F)))
        for now, (u, news) in enumerate(zip(moved, fresh, strict=True), tick):
            u[:] = self._F @ self._eta
            if self._immediate is not None:
                u += self._immediate @ news[: self._immediate.shape[1]]
            wanted = u[m:] - self._F0 @ self._eta
            for link, request in self._sends.get(now, ()):
                # Only rounding needs the recorded numbers: a last bit could tip it the other way here.
                self._held[self._links[link]] = request if self._rounded else wanted[self._links[link]]
                self._sent_at[link] = now
            miss = self._held - wanted
            overdue = now - self._sent_at.min() >= rule.refresh
            self.paid += math.inf if overdue else float(miss @ rule.weight @ miss)
            u += np.concatenate([rule.mend @ miss, miss])
            self._eta = self._A @ self._eta + self._B @ u
            self._eta[:n] += news[:n]
        return moved
