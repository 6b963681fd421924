"""The optimal gains when news takes whole ticks to arrive."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...agents.arrays import Array
from ..graph import Graph
from .solvers.regulators import Regulator, Regulators


def delays_from(graph: Graph, name: str) -> dict[str, int]:
    """The ticks that news from `name` takes to each of its descendants, itself included."""
    return {name: 0} | {other: graph.delays[name, other] for other in graph.descendants[name][1:]}


def backward_steps(
    regulators: Regulators, regulator: Regulator, delays: Mapping[str, int]
) -> Iterator[tuple[Array, Array]]:
    """F_a and X_a, from the oldest news to the newest. News of age a moves the agents it has reached."""
    n, variables = regulator.n, regulator.variables
    step = regulators.dynamics[variables[:n]][:, variables].T.tocsr()  # [A B]'
    cost = regulators.cost[variables][:, variables].toarray()
    arrival = np.empty(len(variables) - n, dtype=int)
    for name, ticks in delays.items():
        arrival[regulator.u_slices[name]] = ticks
    X = regulator.value()
    for age in reversed(range(max(delays.values()))):
        free = np.flatnonzero(arrival <= age)
        H = cost + step @ (step @ X).T
        K = H[n + free, :n]
        F = np.zeros((len(arrival), n))
        F[free] = -np.linalg.solve(H[np.ix_(n + free, n + free)], K)
        X = H[:n, :n] + K.T @ F[free]
        X = (X + X.T) / 2
        yield F, X
