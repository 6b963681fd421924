"""`join_time`: the smoothest way to the slot, from rest at a place that only the first measurement tells.

The path is linear in that offset, so it is worked out here for a unit offset along each axis. The agent adds
it to its own nominal. No message changes, so the others neither chase it nor make room.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ....agents.arrays import Array
from ....agents.plan import JoinPath
from ...problem import Agent, Problem
from ...ticks import whole_ticks
from ..sampling import TickModel
from .reference import per_like_agent, steady_motions

_MOST_NUMBERS = 10**6


def join_paths(problem: Problem, models: dict[str, TickModel]) -> dict[str, JoinPath]:
    """Of the agents that have a `join_time`. Raises InputError for one that cannot join."""
    return per_like_agent(
        problem, models, lambda agent: agent.joins and agent.join_time, partial(_path, problem)
    )


def _path(problem: Problem, agent: Agent, model: TickModel, cost: Array) -> JoinPath:
    def refuse(cause: str, remedy: str) -> Exception:
        return problem.source.error(("agents", agent.name, "join_time"), f"join_time {cause}", remedy)

    if not agent.position:
        raise refuse("leads to a position, but the agent has none", "List those states under `position`.")
    n, ticks = agent.n, whole_ticks(agent.join_time or 0, problem.dt)
    if ticks * (n + agent.m + agent.p) * len(agent.position) > _MOST_NUMBERS:
        raise refuse(
            f"is {ticks:,} ticks, which is too long a path to hand over", "It is in seconds: check it."
        )
    rest = steady_motions(model, agent.position, cost)[0]
    if np.isnan(rest).any():
        raise refuse(
            "starts from rest, but no input lets it stand still away from its slot", "Use `x0` or `P0`."
        )
    seen = model.C @ rest[:n]
    seen[np.abs(seen) < 1e-12 * np.abs(model.C).sum(axis=1, keepdims=True)] = 0
    if np.linalg.matrix_rank(seen) < len(agent.position):
        raise refuse("needs one measurement to tell the position, and this C does not", "Use `P0` instead.")
    path = _smoothest(model, cost[n:, n:], rest, ticks)
    if path is None:
        raise refuse(f"of {ticks:,} ticks is too short to reach the slot", "It is in seconds: lengthen it.")
    weights = 1 / (np.diag(model.V) + 1e-12 * (np.diag(model.V).max() or 1))
    x, u = path[:, :n], path[:, n:]
    own = problem.stated.by_name[agent.name].n
    return JoinPath(seen=seen, weights=weights, rows=np.concatenate([model.C @ x, u, x[:, :own]], axis=1))


def _smoothest(model: TickModel, R: Array, rest: Array, ticks: int) -> Array | None:
    """[x; u] by tick and axis, from `rest` to zero with the least sum of Δu' R Δu. None if there is no way.

    As one sparse system it stays accurate on unstable plants, where a Gramian does not.
    """
    (n, m), size = model.B.shape, len(rest)
    I, later = sparse.eye_array(ticks + 1), sparse.eye_array(ticks, ticks + 1, k=1)
    now = sparse.eye_array(ticks, ticks + 1)
    steps = sparse.kron(later, np.eye(n, size)) - sparse.kron(now, np.hstack([model.A, model.B]))
    ends = sparse.kron(sparse.csr_array(I)[[0, ticks]], np.eye(size))
    rules = sparse.vstack([ends, steps])
    change = sparse.kron(later - now, np.linalg.cholesky(R / np.abs(R).max()).T @ np.eye(m, size, n))
    targets = np.zeros((rules.shape[0], rest.shape[1]))
    targets[:size] = rest
    # States that no input moves make the last rules redundant.
    slack = -1e-30 * sparse.eye_array(rules.shape[0])
    system = sparse.block_array([[change.T @ change, rules.T], [rules, slack]], format="csc")
    right = np.vstack([np.zeros((rules.shape[1], rest.shape[1])), targets])
    try:
        solver = splu(system)
    except RuntimeError:
        return None
    solution = solver.solve(right)
    solution += solver.solve(right - system @ solution)
    path = solution[: rules.shape[1]]
    if not np.abs(rules @ path - targets).max() < 1e-8 * np.abs(rest).max():
        return None
    return path.reshape(ticks + 1, size, -1)[:ticks]
