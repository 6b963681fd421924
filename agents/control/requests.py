"""The third part of an agent: the sum that makes its input.

    v[k, j] = ν̃[k, j] - F0_j η[k, j]        u_i = F0_i x̂_i + Σ_k v[k, i]

F0 stabilises an agent on its own. A request v is what agent k's news asks of agent j on top of that. Requests
enter a stable loop only as inputs, so whatever stands in for a missing one cannot make it diverge.
"""

from ..arrays import Array, BlockDiagonal
from ..plan import Plan


class Requests:
    def __init__(self, plan: Plan) -> None:
        self._own_F0 = plan.descendants[0].F0
        self._F0 = BlockDiagonal([member.F0 for member in plan.descendants])

    def of_all(self, eta: Array, nu: Array) -> Array:
        """The requests to this agent and to each that hears it, from the whole of its η and ν̃."""
        return nu - self._F0 @ eta

    def of_this_agent(self, eta: Array, nu: Array) -> Array:
        """The request in this agent's blocks of some η and ν̃."""
        return nu - self._own_F0 @ eta

    def total(self, estimate: Array, own: Array, heard: Array) -> Array:
        return self._own_F0 @ estimate + own + heard
