"""The paper's state-space realizations of the optimal controller, from all of y to all of u.

They have one transfer function. y and u stand in file order. With continuous gains a realization is
in continuous time, and with sampled gains it steps once a tick. The matrices are dense, so this is
for analysis: the first three keep open-loop modes that cancel, and must not be run or judged for
stability. Only `reduced_innovation` serves cycles, delays, `reach` and `bias_time`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ....agents.arrays import Array, spans
from ....agents.errors import InputError
from ...problem import stacked
from ..gains import SwarmGains
from ..news import NewsResponse, news_response
from ..sampling import Dynamics
from ..solvers.regulators import indices

_MOST_STATES = 12_000  # a dense A of 1.1 GiB


@dataclass(frozen=True, eq=False)
class Realization:
    """The state moves by A z + B y, and u = C z + D y. `dt` is the tick in seconds, or 0 in continuous time.

    D is zero unless the estimator is `current`.
    """

    A: Array
    B: Array
    C: Array
    dt: float
    D: Array

    def response(self, point: complex) -> NDArray[np.complex128]:
        """The transfer matrix at a point s, or z."""
        shifted = point * np.eye(len(self.A), dtype=complex) - self.A
        return np.asarray(self.C @ np.linalg.solve(shifted, self.B) + self.D, dtype=complex)


def lemma_1(design: SwarmGains) -> Realization:
    """K = P (I + G P - diag(G P))⁻¹: u = P v, where v is y less the effect of the others' columns of P."""
    bar = _Padded(design)
    # Block i of the state is column i of P. The last block is the plant G, under the others' columns.
    gather = np.tile(np.eye(len(bar.A1)), len(bar.order))
    others = gather @ (bar.B - bar.own @ bar.B) @ bar.F
    entry = -bar.own @ bar.L @ bar.ones_p
    columns = bar.A + bar.B @ bar.F + bar.own @ bar.L @ bar.C @ bar.own
    A = np.block([[columns, -entry @ bar.C1], [others, bar.A1]])
    B = np.vstack([entry, np.zeros_like(bar.C1.T)])
    C = np.hstack([bar.ones_m.T @ bar.F, np.zeros_like(bar.B1.T)])
    expected = np.hstack([bar.own_outputs, bar.C1])
    moved = np.vstack([bar.B, gather @ (bar.B - bar.own @ bar.B)]) @ bar.Fe
    return _realization(design, A, B, C, expected, moved, bar.ones_m.T @ bar.Fe)


def theorem_2(design: SwarmGains) -> Realization:
    """The state coordinates ξ: each agent's estimate of the whole swarm."""
    bar = _Padded(design)
    gain = bar.F @ bar.S_inv_n
    A = bar.A + bar.L @ bar.C + bar.B @ bar.S_m @ gain
    B, C = -bar.L @ bar.ones_p, bar.ones_m.T @ gain
    return _realization(design, A, B, C, bar.own_outputs, bar.B @ bar.S_m @ bar.Fe, bar.ones_m.T @ bar.Fe)


def corollary(design: SwarmGains) -> Realization:
    """The innovation coordinates η = S⁻¹ ξ: what each agent adds to its ancestors' estimates."""
    bar = _Padded(design)
    A = bar.A + bar.S_inv_n @ bar.L @ bar.S_p @ bar.C + bar.B @ bar.F
    B, C = -bar.S_inv_n @ bar.L @ bar.ones_p, bar.ones_m.T @ bar.F
    expected = bar.own_outputs @ np.kron(design.graph.S, np.eye(len(bar.A1)))
    return _realization(design, A, B, C, expected, bar.B @ bar.Fe, bar.ones_m.T @ bar.Fe)


def reduced_state(design: SwarmGains) -> Realization:
    """Theorem 2 with only each agent's estimates of its descendants."""
    whole, slices = theorem_2(design), design.problem.x_slices
    n, graph = len(whole.A) // len(slices), design.graph
    kept = np.concatenate([i * n + indices(slices, graph.descendants[k]) for i, k in enumerate(graph.order)])
    return Realization(whole.A[np.ix_(kept, kept)], whole.B[kept], whole.C[:, kept], whole.dt, whole.D)


def reduced_innovation(design: SwarmGains) -> Realization:
    """The corollary with only each agent's descendants, and a shift register for news still on its way."""
    problem, order, models = design.problem, design.graph.order, _models(design)
    responses = {name: _to_innovations(design, name, models) for name in order}
    sizes = [len(each.inputs) * each.states[0].shape[1] + len(each.loop) for each, _ in responses.values()]
    parts = spans([*sizes, *(len(design.L[name]) - len(models[name].A) for name in order)])
    blocks, pushes = (
        dict(zip(order, half, strict=True)) for half in (parts[: len(order)], parts[len(order) :])
    )
    A, B, C, D = _blank(design, pushes)
    estimate = np.zeros((sum(agent.n for agent in problem.agents), len(A)))  # the sum of every η
    for name, block in blocks.items():
        (response, news), audience, y = (
            responses[name],
            design.information.audience[name],
            problem.y_slices[name],
        )
        held, moves = len(response.inputs) * len(news), indices(problem.u_slices, audience)
        own = A[block, block]
        own[held:, held:] = response.loop
        # News steps from one register to the next, and from the last one into ζ.
        onward = block_diag(np.eye(held), response.states[-1])
        B[block, y], own[:, :held] = onward[:, : len(news)] @ news, onward[:, len(news) :]
        eta = np.hstack([*response.states[:-1], np.eye(len(response.loop))])
        estimate[indices(problem.x_slices, audience), block] = eta
        C[moves, block] = np.hstack([*response.inputs, response.F])
        if (Fe := design.Fe(name)) is not None:
            D[moves, y] = Fe
        # What `bias_time` has learnt of a steady push, b̂, adds Π b̂ to the estimate and Γ b̂ to the input.
        push, n, estimated = pushes[name], len(models[name].A), design.filters[name].estimated
        A[push, push], B[push, y] = np.eye(push.stop - push.start), -design.L[name][n:]
        estimate[problem.x_slices[name], push] = -estimated.regulated[:, n:]
        C[problem.u_slices[name], push] = estimated.feedforward[:, n:]
    expected = block_diag(*(model.C for model in models.values())) @ estimate
    return _realization(design, A, 0 * B, C, expected, B, D)


def _to_innovations(
    design: SwarmGains, name: str, models: Mapping[str, Dynamics]
) -> tuple[NewsResponse, Array]:
    """The response from the tick after an innovation on, and the matrix that makes its news from that."""
    response, n = news_response(design, name, models), len(models[name].A)
    if name not in design.immediate:
        return response, -design.filters[name].estimated.regulated @ design.L[name]
    fresh = design.news(name)[: design.immediate[name].shape[1]]
    states, inputs = (
        tuple(M[:, n:] @ fresh for M in each[1:]) for each in (response.states, response.inputs)
    )
    return replace(response, states=states, inputs=inputs), np.eye(fresh.shape[1])


def agent_level(design: SwarmGains) -> Realization:
    """The equations that each agent runs on its own ξ and on the ξ and ν̃ of its strict ancestors."""
    _require_plain_graph(design)
    problem, graph, models = design.problem, design.graph, _models(design)
    blocks = stacked(graph.order, (design.F[name].shape[1] for name in graph.order))
    A, B, C, D = _blank(design, blocks)
    x_at = {k: stacked(held, (problem.by_name[j].n for j in held)) for k, held in graph.descendants.items()}
    u_at = {k: stacked(held, (problem.by_name[j].m for j in held)) for k, held in graph.descendants.items()}
    # Each signal is kept as the matrix that makes it from the controller's state and y.
    state, y = np.vsplit(np.eye(sum(B.shape)), [len(A)])
    xi = {name: state[block] for name, block in blocks.items()}
    nu_tilde: dict[str, Array] = {}
    for name, block in blocks.items():
        held, agent, Fe = graph.descendants[name], problem.by_name[name], design.Fe(name)
        e = y[problem.y_slices[name]] - agent.C @ xi[name][: agent.n]
        heard = (weight * xi[k][indices(x_at[k], held)] for k, weight in graph.weights(name).items())
        nu_tilde[name] = design.F[name] @ sum(heard, xi[name]) + (0 if Fe is None else Fe @ e)
        nu = sum((nu_tilde[k][indices(u_at[k], held)] for k in graph.ancestors[name]), nu_tilde[name])
        step = block_diag(*(models[j].A for j in held)) @ xi[name]
        step += block_diag(*(models[j].B for j in held)) @ nu
        step[: agent.n] -= design.L[name] @ e
        A[block], B[block] = np.hsplit(step, [len(A)])
        C[problem.u_slices[name]], D[problem.u_slices[name]] = np.hsplit(nu[: agent.m], [len(A)])
    return Realization(A, B, C, _step(design), D)


class _Padded:
    """The barred matrices of Theorem 2: one copy of the whole swarm for each agent, in the order of S."""

    def __init__(self, design: SwarmGains) -> None:
        _require_plain_graph(design)
        problem, graph, models = design.problem, design.graph, _models(design).values()
        self.order = graph.order
        self.A1 = block_diag(*(model.A for model in models))
        self.B1 = block_diag(*(model.B for model in models))
        self.C1 = block_diag(*(model.C for model in models))
        (n, m), p, copies = self.B1.shape, len(self.C1), len(graph.order)
        _require_room(n * copies)
        self.A, self.B, self.C = (np.kron(np.eye(copies), M) for M in (self.A1, self.B1, self.C1))
        self.S_m, self.S_p = np.kron(graph.S, np.eye(m)), np.kron(graph.S, np.eye(p))
        self.S_inv_n = np.kron(np.array(graph.S_inv, dtype=float), np.eye(n))
        self.ones_m, self.ones_p = np.tile(np.eye(m), (copies, 1)), np.tile(np.eye(p), (copies, 1))

        self.F, self.L = np.zeros_like(self.B.T), np.zeros_like(self.C.T)
        self.Fe = np.zeros((len(self.F), p))
        self.own = np.zeros_like(self.A)  # keeps agent i's own states in copy i
        for i, name in enumerate(graph.order):
            held = graph.descendants[name]
            rows, columns = i * m + indices(problem.u_slices, held), i * n + indices(problem.x_slices, held)
            self.F[np.ix_(rows, columns)] = design.F[name]
            if (Fe := design.Fe(name)) is not None:
                self.Fe[rows, problem.y_slices[name]] = Fe
            own = i * n + indices(problem.x_slices, [name])
            self.own[own, own] = 1
            copy = self.L[i * n :, i * p :]
            for k in (name, *graph.ancestors[name]):
                copy[problem.x_slices[k], problem.y_slices[k]] = design.L[k]
        self.own_outputs = self.ones_p.T @ self.C @ self.own  # each agent's y, from its own copy


def _models(design: SwarmGains) -> Mapping[str, Dynamics]:
    if design.schedules:
        raise InputError(
            "under a finite horizon the controller varies with time, so it has no such realization."
        )
    return design.models if design.problem.gains == "sampled" else design.problem.by_name


def _realization(
    design: SwarmGains, A: Array, B: Array, C: Array, expected: Array, moved: Array, D: Array
) -> Realization:
    """With the current estimator's terms: e = y - expected z adds `moved` e to the state and D e to u."""
    return Realization(A - moved @ expected, B + moved, C - D @ expected, _step(design), D)


def _step(design: SwarmGains) -> float:
    return design.problem.dt if design.problem.gains == "sampled" else 0.0


def _blank(design: SwarmGains, blocks: Mapping[str, slice]) -> tuple[Array, Array, Array, Array]:
    states, agents = max(block.stop for block in blocks.values()), design.problem.agents
    _require_room(states)
    m, p = sum(agent.m for agent in agents), sum(agent.p for agent in agents)
    return np.zeros((states, states)), np.zeros((states, p)), np.zeros((m, states)), np.zeros((m, p))


def _require_room(states: int) -> None:
    if states > _MOST_STATES:
        raise InputError(
            f"this realization has {states:,} states, and the limit for dense matrices is {_MOST_STATES:,}. "
            "Work with the gains F and L of each agent instead."
        )


def _require_plain_graph(design: SwarmGains) -> None:
    if not design.graph.acyclic or any(design.staged.values()):
        raise InputError("this realization needs a graph with no cycle and no delay. Use reduced_innovation.")
    if any(len(design.L[agent.name]) > agent.n for agent in design.problem.agents):
        raise InputError("this realization has no states for `bias_time`. Use reduced_innovation.")
    if design.information.limited:
        raise InputError("this realization needs news to reach every descendant. Use reduced_innovation.")
