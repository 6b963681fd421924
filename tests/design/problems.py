"""Problems made straight from arrays, and dense textbook routes to their answers."""

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.sparse import csr_array

from swarmlqg.runtime.problem import Agent, Edge, Problem


def matrix(M):
    return np.atleast_2d(np.array(M, dtype=float))


def agent(name, A, B, C=None, W=None, V=None, U=None, x0=None):
    A, B = matrix(A), matrix(B)
    n = len(A)
    C = np.eye(n) if C is None else matrix(C)
    p = len(C)
    W, V = np.eye(n) if W is None else matrix(W), np.eye(p) if V is None else matrix(V)
    U = np.zeros((n, p)) if U is None else matrix(U)
    return Agent(str(name), A, B, C, W, V, U, np.zeros(n) if x0 is None else x0)


def problem(agents, edges=(), Q=None, R=None, N=None, **keys):
    n, m = sum(a.n for a in agents), sum(a.m for a in agents)
    Q, R = np.eye(n) if Q is None else Q, np.eye(m) if R is None else R
    N = np.zeros((n, m)) if N is None else N
    edges = tuple(Edge(str(a), str(b), *delay) for a, b, *delay in edges)
    return Problem(tuple(agents), edges, *(csr_array(matrix(M)) for M in (Q, R, N)), **keys)


def random_problem(seed, count, edges, shift=0.0, scale=0.6, **keys):
    """Agents that differ in every dimension, with both cross terms and a start state."""
    rng = np.random.default_rng(seed)
    agents = []
    for name in range(count):
        n, m, p = rng.integers(1, 4), rng.integers(1, 3), rng.integers(1, 3)
        root = rng.normal(size=(n + p, n + p + 3))
        noise = root @ root.T / (n + p)
        A = scale * rng.normal(size=(n, n)) + shift * np.eye(n)
        B, C = rng.normal(size=(n, m)), rng.normal(size=(p, n))
        agents.append(agent(name, A, B, C, noise[:n, :n], noise[n:, n:], noise[:n, n:], rng.normal(size=n)))
    n, m = sum(a.n for a in agents), sum(a.m for a in agents)
    root = rng.normal(size=(n + m, n + m + 3))
    cost = root @ root.T / (n + m)
    return problem(agents, edges, cost[:n, :n], cost[n:, n:], cost[:n, n:], **keys)


def formation(agents, edges, position, anchor=1.0, effort=0.1, **keys):
    """Hold the `position` states together along the edges, and the first agent in place."""
    k, n, m = len(agents), agents[0].n, agents[0].m
    laplacian = np.zeros((k, k))
    laplacian[0, 0] = anchor
    for a, b, *_ in edges:
        laplacian[np.ix_([a, b], [a, b])] += [[10, -10], [-10, 10]]
    Q = np.kron(laplacian, np.diag(np.isin(np.arange(n), position).astype(float)))
    return problem(agents, edges, Q, np.kron(np.diag(np.broadcast_to(effort, k)), np.eye(m)), **keys)


def uav(name, drag=0.5, spring=0.1):
    A, B = np.kron([[0, 1], [-spring, -drag]], np.eye(2)), np.kron([[0], [1]], np.eye(2))
    return agent(name, A, B, np.eye(2, 4), 0.09 * B @ B.T, 4e-4 * np.eye(2))


def tree(count):
    return [((i - 1) // 2, i) for i in range(1, count)]


def stacked(models, letters):
    return [block_diag(*(getattr(model, letter) for model in models)) for letter in letters]


def cost_matrix(problem):
    Q, R, N = problem.Q.toarray(), problem.R.toarray(), problem.N.toarray()
    return np.block([[Q, N], [N.T, R]])


def closed_loop(K, models):
    """The loop's A, the map from (w, v), their covariance, and the map to (x, u)."""
    A, B, C, W, V, U = stacked(models, "ABCWVU")
    loop = np.block([[A, B @ K.C], [K.B @ C, K.A]])
    return (
        loop,
        block_diag(np.eye(len(A)), K.B),
        np.block([[W, U], [U.T, V]]),
        block_diag(np.eye(len(A)), K.C),
    )


def loop_cost(problem, K, models):
    """The mean cost of a discrete controller, from the covariance of the whole closed loop."""
    loop, entry, noise, output = closed_loop(K, models)
    assert np.abs(np.linalg.eigvals(loop)).max() < 1
    covariance = solve_discrete_lyapunov(loop, entry @ noise @ entry.T)
    return np.trace(cost_matrix(problem) @ output @ covariance @ output.T)


def assert_close(actual, expected, tolerance=1e-8):
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()


def youla_optimum(p, delays, taps=26, horizon=52):
    """By least squares over the Youla parameter, for a stable discrete plant and links with these delays."""
    A, B, C, W, V, U = stacked(p.agents, "ABCWVU")
    (n, m), noise = B.shape, np.linalg.cholesky(np.block([[W, U], [U.T, V]]))
    weight = np.linalg.cholesky(cost_matrix(p)).T
    # Impulse responses of the stable open loop: from noise to (z, y), and from u to z.
    free = [np.zeros((n, len(noise)))] + [
        np.linalg.matrix_power(A, t) @ noise[:n] for t in range(horizon - 1)
    ]
    P11, P21 = np.array([weight[:, :n] @ x for x in free]), np.array([C @ x for x in free])
    P21[0] += noise[n:]
    P12 = np.array(
        [weight[:, n:]] + [weight[:, :n] @ np.linalg.matrix_power(A, t) @ B for t in range(horizon - 1)]
    )

    columns = []
    for (source, target), delay in (delays | {(k, k): 0 for k in p.names}).items():
        for i in range(m)[p.u_slices[target]]:
            for j in range(len(C))[p.y_slices[source]]:
                path = np.array([P12[: t + 1, :, i].T @ P21[t::-1, j] for t in range(horizon)])
                for lag in range(delay + (p.estimator == "delayed"), taps):
                    columns.append(np.concatenate([np.zeros_like(path[:lag]), path[: horizon - lag]]).ravel())
    basis = np.array(columns)
    best = np.linalg.solve(basis @ basis.T, -basis @ P11.ravel())
    return np.sum((P11.ravel() + best @ basis) ** 2)
