"""The measured RMS of each state and input, and each agent's share of the cost, in constant memory."""

from typing import Any

import numpy as np

from ...agents.arrays import Array
from ..design.analysis.by_agent import Predicted, finite
from ..problem import Problem
from .cost import Terms


class AgentMeter:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # For x and for u, a column for each entry: its sum of squares, its ticks, and its part of the cost.
        self._sums = np.zeros((3, problem.Q.shape[0])), np.zeros((3, problem.R.shape[0]))

    def add(self, terms: Terms) -> None:
        """An entry counts at the ticks at which it is known, and a share at those that have a cost."""
        has_cost = np.isfinite(terms.costs)
        ticks = slice(None) if has_cost.all() else has_cost
        with np.errstate(all="ignore"):
            for sums, errors, weighted in zip(self._sums, terms.errors, terms.weighted, strict=True):
                sums[2] += _row_products(errors[:, ticks], weighted[:, ticks])
                sums[1] += len(has_cost)
                if ticks is has_cost:
                    sums[1] -= (gaps := np.isnan(errors)).sum(axis=1)
                    errors = np.where(gaps, 0, errors)
                sums[0] += _row_products(errors, errors)
            if has_cost[-1:].any():
                self._sums[0][2] += terms.terminal

    def figures(self, predicted: dict[str, Predicted] | None) -> dict[str, dict[str, Any]]:
        """By agent, as in the summary."""
        problem, (on_x, on_u) = self._problem, self._sums
        with np.errstate(all="ignore"):
            x_rms, u_rms = (np.sqrt(squares / ticks) for squares, ticks, _ in self._sums)
            total = on_x[2].sum() + on_u[2].sum()
            x_shares, u_shares = on_x[2] / total, on_u[2] / total
        found: dict[str, dict[str, Any]] = {}
        for name in problem.names:
            x, u, expected = problem.x_slices[name], problem.u_slices[name], (predicted or {}).get(name)
            found[name] = {
                "rms": list(finite(x_rms[x].tolist())),
                "input_rms": list(finite(u_rms[u].tolist())),
                "cost_share": finite([sum(x_shares[x].tolist()) + sum(u_shares[u].tolist())])[0],
                "predicted_rms": expected and list(expected.rms),
                "predicted_input_rms": expected and list(expected.input_rms),
                "predicted_cost_share": expected and expected.cost_share,
            }
        return found


def _row_products(a: Array, b: Array) -> Array:
    return np.einsum("it,it->i", a, b)
