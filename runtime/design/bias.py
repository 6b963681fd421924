"""`bias_time`: a filter that also learns a steady push b, and the input that holds the position against it.

b enters as the process noise does, and is a random walk in the filter's model alone:

    x <- A x + B u + w + G W^½ b        [A - I, B; P, 0] [Π; Γ] = [-G W^½; 0]
"""

from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ...agents.arrays import Array
from ..problem import Agent, Problem
from .gains import Estimated, SwarmGains, TickFilter
from .missions.reference import cheapest_solutions, holding_matrix, null_space, per_like_agent
from .news import news_response
from .sampling import TickModel, sample
from .solvers import riccati
from .solvers.regulators import indices


def bias_filters(problem: Problem, models: dict[str, TickModel]) -> dict[str, TickFilter]:
    """Of the agents that have a `bias_time`. Raises InputError for one that cannot hold its position."""
    # One with no inputs can hold nothing, and may only share a model with those that can.
    return per_like_agent(
        problem, models, lambda agent: agent.m and agent.bias_time, partial(_filter, problem)
    )


def _filter(problem: Problem, agent: Agent, plant: TickModel, cost: Array) -> TickFilter:
    def refuse(cause: str, remedy: str) -> Exception:
        return problem.source.error(("agents", agent.name, "bias_time"), f"bias_time {cause}", remedy)

    assert agent.bias_time
    if not 1e-6 < agent.bias_time / problem.dt < 1e12:
        raise refuse(f"of {agent.bias_time:g} s is out of all proportion to the tick", "It is in seconds.")
    if not agent.position:
        raise refuse("holds a position, but the agent has none", "List those states under `position`.")
    entry = _seen_pushes(problem, agent, plant)
    n, d = entry.shape
    if not d:
        raise refuse("learns a push that enters as the noise W does, but no such push shows in y", "Check W.")
    targets = np.vstack([-entry, np.zeros((len(agent.position), d))])
    held = cheapest_solutions(holding_matrix(plant, agent.position), targets, cost)
    if np.isnan(held).any():
        raise refuse(
            "cannot serve: no steady input holds the position against every push that enters as W does",
            "Remove the noise on states that no input can hold, or remove `bias_time`.",
        )
    model = TickModel(
        A=np.block([[plant.A, entry], [np.zeros((d, n)), np.eye(d)]]),
        B=np.pad(plant.B, [(0, d), (0, 0)]),
        C=np.pad(plant.C, [(0, 0), (0, d)]),
        W=block_diag(plant.W, np.eye(d) * problem.dt / agent.bias_time**2),
        V=plant.V,
        U=np.pad(plant.U, [(0, d), (0, 0)]),
        G=np.pad(plant.G, (0, d)),
    )
    try:
        dual = riccati.solve(riccati.LQ(model.A.T, model.C.T, model.W, model.V, model.U, True))
    except riccati.NoSolution:
        remedy = "It is in seconds: choose one nearer to the time scale of the plant."
        raise refuse(f"of {agent.bias_time:g} s leaves the filter with no stable solution", remedy) from None
    estimated = Estimated(
        model=model,
        regulated=np.hstack([np.eye(n), -held[:n]]),
        feedforward=np.hstack([np.zeros((agent.m, n)), held[n:]]),
    )
    return TickFilter.of(estimated, np.ascontiguousarray(dual.F.T), dual.X)


def _seen_pushes(problem: Problem, agent: Agent, plant: TickModel) -> Array:
    """G W^½, less the blends of pushes that leave no steady trace in y: the filter could not learn those."""
    stated = problem.stated.by_name[agent.name]
    unit = np.sqrt(np.diag(stated.W))
    noisy = np.flatnonzero(unit > 0)
    values, vectors = np.linalg.eigh(stated.W[np.ix_(noisy, noisy)] / np.outer(unit[noisy], unit[noisy]))
    root = unit[noisy, None] * vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])
    # A discrete W is per tick, and so dt times the intensity that it stands for.
    discrete = problem.stated.time == "discrete"
    G = np.sqrt(problem.dt) * np.eye(stated.n) if discrete else sample(stated, problem.dt).G
    entry = np.pad(G[:, noisy] @ root, [(0, agent.n - stated.n), (0, 0)])
    at_rest = np.block([[plant.A - np.eye(agent.n), entry], [plant.C, np.zeros((agent.p, entry.shape[1]))]])
    unseen = null_space(at_rest)[agent.n :]
    return entry @ np.linalg.qr(unseen, mode="complete")[0][:, unseen.shape[1] :] if unseen.size else entry


def share_with_bias(gains: SwarmGains, name: str, X: Array) -> float:
    """What an agent's noise costs on a plant with no random walk. X is its audience's, in that order.

    Any controller costs tr(X W), and then (u - F x)' H (u - F x) a tick. That miss is a function of the
    filter's error ε = [x - x̂; -b̂] alone, so its response to one tick's noise is small to follow.
    """
    problem, audience, own = gains.problem, gains.information.audience[name], gains.filters[name]
    plant, estimated, response = gains.models[name], own.estimated, news_response(gains, name, gains.models)
    (n, m), p, size = plant.B.shape, len(plant.C), len(own.L)
    B, inputs = block_diag(*(gains.models[j].B for j in audience)), indices(problem.u_slices, audience)
    H = problem.R[inputs][:, inputs].toarray() + B.T @ X @ B
    noise = np.block([[plant.W, plant.U], [plant.U.T, plant.V]])
    loop = estimated.model.A + own.L @ estimated.model.C
    direct = -response.F[:, :n] @ estimated.regulated
    direct[:m] -= estimated.feedforward
    current = name in gains.immediate
    news = gains.news(name)[: gains.immediate[name].shape[1] if current else n]
    # From the innovation of each age, counted from the first tick at which it acts.
    early = [
        (moved - response.F @ states)[:, n * current :] @ news
        for moved, states in zip(response.inputs, response.states, strict=False)
    ]

    def misses(error: Array, innovations: list[Array], ticks: int) -> list[Array]:
        """For some ticks from this error on, after these innovations."""
        found: list[Array] = []
        for _ in range(ticks):
            innovations = [*innovations, estimated.model.C @ error]
            acting = reversed(innovations if current else innovations[:-1])
            found.append(sum((G @ e for G, e in zip(early, acting, strict=False)), direct @ error))
            error = loop @ error
        return found

    w, v = np.vsplit(np.eye(n + p), [n])
    first = response.inputs[0][:, n:] @ news @ v if current else np.zeros((len(H), n + p))
    weight = first.T @ H @ first + 2 * first.T @ B.T @ X[:, :n] @ w + w.T @ X[:n, :n] @ w
    error = np.hstack([np.eye(size, n), own.L])
    weight += sum(miss.T @ H @ miss for miss in misses(error, [v], len(early)))
    late = misses(np.eye(size), [], len(early) + 1)[-1]
    weight += error.T @ riccati.lyapunov(loop, late.T @ H @ late, discrete=True) @ error
    return float(np.vdot(weight, noise))
