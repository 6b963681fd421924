"""The optimal gains when news takes whole ticks to arrive."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...agents.arrays import Array
from ..graph import Graph
from ..problem import Problem
from .regulators import Regulator, Regulators

_LONGEST_DELAY = 10_000  # ticks
_MOST_NUMBERS = 2**27  # 1 GiB of gains


def delays_from(graph: Graph, name: str) -> dict[str, int]:
    """The ticks that news from `name` takes to each of its descendants, itself included."""
    return {name: 0} | {other: graph.delays[name, other] for other in graph.descendants[name][1:]}


def check_delays(problem: Problem, graph: Graph) -> None:
    """Refuse delays whose gains, one set for each tick of delay, would not fit."""
    (source, target), longest = max(graph.delays.items(), key=lambda item: item[1])
    remedy = "Delays are in seconds: check them, or use a longer dt."
    if longest > _LONGEST_DELAY:
        cause = f"the delay from {source} to {target} is over the limit of {_LONGEST_DELAY:,} ticks"
        raise problem.source.error(("edges",), f"{cause} ({_LONGEST_DELAY * problem.dt:g} s)", remedy)
    numbers = 0
    for name, descendants in graph.descendants.items():
        agents = [problem.by_name[other] for other in descendants]
        size = sum(agent.n for agent in agents) * sum(agent.m for agent in agents)
        numbers += size * max(delays_from(graph, name).values())
    if numbers > _MOST_NUMBERS:
        cause = f"delays of up to {longest:,} ticks need {numbers / 2**27:.1f} GiB of gains"
        raise problem.source.error(("edges",), f"{cause}, and the limit is 1 GiB", remedy)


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
