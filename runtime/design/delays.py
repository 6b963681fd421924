"""The optimal gains when news takes whole ticks to arrive."""

from collections.abc import Mapping

import numpy as np

from ...agents.arrays import Array
from .solvers.regulators import Regulator, Regulators


class Stages:
    """Riccati steps in which only the agents that have heard the news may move."""

    def __init__(self, regulators: Regulators, regulator: Regulator, delays: Mapping[str, int]) -> None:
        self._n, variables = regulator.n, regulator.variables
        self._step = regulators.dynamics[variables[: self._n]][:, variables].T.tocsr()  # [A B]'
        self._cost = regulators.cost[variables][:, variables].toarray()
        self._arrival = np.empty(len(variables) - self._n, dtype=int)
        for name, ticks in delays.items():
            self._arrival[regulator.u_slices[name]] = ticks

    def step_back(self, X: Array, age: int) -> tuple[Array, Array]:
        """F and X for news of this age, from the X of news that is a tick older."""
        n, H = self._n, self._cost + self._step @ (self._step @ X).T
        F, saving = self._best(H, H[n:, :n], age)
        X = H[:n, :n] - saving
        return F, (X + X.T) / 2

    def immediate(self, X: Array, own: slice) -> tuple[Array, Array]:
        """As `Regulator.immediate`, where X is that of news which is one tick old."""
        n, moved = self._n, self._step @ X
        pull = np.hstack([moved[n:, own], self._cost[n:, own]])
        return self._best(self._cost + self._step @ moved.T, pull, 0)

    def _best(self, H: Array, pull: Array, age: int) -> tuple[Array, Array]:
        """The gain G of the u = G z that minimises u'Hu + 2 u' pull z, and the form in z that it saves."""
        free = np.flatnonzero(self._arrival <= age)
        gain = np.zeros(pull.shape)
        gain[free] = -np.linalg.solve(H[np.ix_(self._n + free, self._n + free)], pull[free])
        return gain, -pull[free].T @ gain[free]
