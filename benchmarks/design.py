"""The whole design of a binary tree of UAVs, against a loop of SciPy's Riccati solver in the same run.

Like UAVs take the quick path that splits a swarm into modes. UAVs that all differ do not, so both are shown.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from swarmlqg.launch.scenario import build
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.solvers.regulators import indices
from swarmlqg.runtime.design.synthesis import Synthesis
from swarmlqg.runtime.problem import Problem


def tree(agents: int, *, alike: bool) -> Problem:
    names = [str(i) for i in range(1, agents + 1)]
    edges = [[str(i // 2), str(i)] for i in range(2, agents + 1)]
    problem = build({name: {"model": "uav"} for name in names}, edges, {"formation": {}})
    if alike:
        return problem
    drag = np.random.default_rng(0).uniform(0, 0.3, agents)
    unlike = (replace(a, A=a.A - np.diag([0, 0, d, d])) for a, d in zip(problem.agents, drag, strict=True))
    return replace(problem, agents=tuple(unlike))


def residual(A, B, Q, R, X) -> float:
    """Of the discrete Riccati equation, relative to X."""
    K = B.T @ X @ A
    return float(
        np.linalg.norm(A.T @ X @ A - X + Q - K.T @ np.linalg.solve(R + B.T @ X @ B, K)) / np.linalg.norm(X)
    )


def compare(problem: Problem) -> dict[str, float]:
    """SciPy is timed on the control equations alone. Our time includes the estimators and all costs."""
    start = time.perf_counter()
    ours = design(problem)
    ours_s = time.perf_counter() - start

    synthesis = Synthesis(problem, "sampled")  # a Design keeps F but not X
    scipy_s = ours_residual = scipy_residual = difference = 0.0
    for name, members in ours.graph.descendants.items():
        A, B = (block_diag(*(getattr(ours.models[k], M) for k in members)) for M in "AB")
        x, u = indices(problem.x_slices, members), indices(problem.u_slices, members)
        Q, R = problem.Q[x][:, x].toarray(), problem.R[u][:, u].toarray()
        start = time.perf_counter()
        X = solve_discrete_are(A, B, Q, R)
        F = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
        scipy_s += time.perf_counter() - start
        scipy_residual = max(scipy_residual, residual(A, B, Q, R, X))
        ours_residual = max(ours_residual, residual(A, B, Q, R, synthesis.regulator(members).value()))
        difference = max(difference, float(np.abs(ours.F[name] - F).max() / np.abs(F).max()))
    return {
        "ours_s": ours_s,
        "scipy_s": scipy_s,
        "ratio": scipy_s / ours_s,
        "ours_residual": ours_residual,
        "scipy_residual": scipy_residual,
        "gain_difference": difference,
    }


def measure(agents: int = 255) -> dict[str, dict[str, float]]:
    return {"like": compare(tree(agents, alike=True)), "unlike": compare(tree(agents, alike=False))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=255)
    agents = parser.parse_args().agents
    for kind, result in measure(agents).items():
        print(
            f"{agents} {kind} UAVs: {result['ratio']:.1f}x SciPy "
            f"({result['ours_s']:.2f} s against {result['scipy_s']:.2f} s); "
            f"worst residual {result['ours_residual']:.1e} against {result['scipy_residual']:.1e}; "
            f"gains agree to {result['gain_difference']:.1e}"
        )


if __name__ == "__main__":
    main()
