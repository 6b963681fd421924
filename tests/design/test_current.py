"""The current estimator's design: u(t) may use y(t)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

import swarmlqg
from support import reference, scenario
from swarmlqg.runtime.design.solvers import like_agents
from swarms import pendulums


def mean_cost(design, A_k, B_k, C_k, D_k):
    """Of the plants under any controller z <- A z + B y, u = C z + D y."""
    A, B, C, W, V, U = (block_diag(*(getattr(m, key) for m in design.models.values())) for key in "ABCWVU")
    n, p, k = len(A), len(C), len(A_k)
    loop = np.block([[A + B @ D_k @ C, B @ C_k], [B_k @ C, A_k]])
    entry = np.block([[np.eye(n), B @ D_k], [np.zeros((k, n)), B_k]])
    covariance = solve_discrete_lyapunov(loop, entry @ np.block([[W, U], [U.T, V]]) @ entry.T)
    signals = np.block([[np.eye(n), np.zeros((n, k + p))], [D_k @ C, C_k, D_k]])
    Q, R, N = (getattr(design.problem, key).toarray() for key in "QRN")
    return np.trace(np.block([[Q, N], [N.T, R]]) @ signals @ block_diag(covariance, V) @ signals.T)


@pytest.mark.parametrize("name", ["current", "current_delayed"])
def test_the_costs_match_the_reference_and_are_those_of_the_controller(name):
    design, expected = swarmlqg.design(swarmlqg.load(scenario(name))), reference(name)
    for key in {"optimal", "centralized", "isolated"} & expected.keys():
        assert getattr(design.costs, key) == pytest.approx(expected[key], abs=1e-8)
    K = design.controller()
    assert np.abs(K.D).max() > 0
    assert mean_cost(design, K.A, K.B, K.C, K.D) == pytest.approx(expected["optimal"], rel=1e-8)


@pytest.mark.parametrize("problem", [swarmlqg.load("platoon"), pendulums([(0, 1), (1, 2)], dt=0.2)])
def test_isolated_is_the_cost_of_a_textbook_controller_for_each_agent(problem):
    design, parts = swarmlqg.design(problem, estimator="current"), []
    for name, model in design.models.items():
        A, B, C, x, u = model.A, model.B, model.C, problem.x_slices[name], problem.u_slices[name]
        R = problem.R[u, u].toarray()
        X, Y = (
            solve_discrete_are(A, B, problem.Q[x, x].toarray(), R),
            solve_discrete_are(A.T, C.T, model.W, model.V),
        )
        # u = F x̂(t|t), where x̂(t|t) = z + K (y - C z) and z is x̂(t|t-1).
        F, K = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A), Y @ C.T @ np.linalg.inv(C @ Y @ C.T + model.V)
        kept = np.eye(len(A)) - K @ C
        parts.append([(A + B @ F) @ kept, (A + B @ F) @ K, F @ kept, F @ K])
    textbook = mean_cost(design, *(block_diag(*each) for each in zip(*parts, strict=True)))
    assert design.costs.isolated == pytest.approx(textbook, rel=1e-9)
    assert design.costs.isolated < swarmlqg.design(problem, estimator="delayed").costs.isolated


@pytest.mark.parametrize("name", ["lemma_1", "theorem_2", "corollary", "reduced_state", "agent_level"])
def test_every_realization_has_the_direct_term(name):
    design = swarmlqg.design(swarmlqg.load(scenario("current")))
    expected = swarmlqg.realizations.reduced_innovation(design).response(1.1 + 0.3j)
    found = getattr(swarmlqg.realizations, name)(design).response(1.1 + 0.3j)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def test_the_split_into_modes_gives_the_same_gains_and_costs(monkeypatch):
    problem = swarmlqg.build(model="uav", layout={"shape": "tree", "agents": 20}, estimator="current")
    problem = replace(problem, N=0.01 * problem.Q[:, np.arange(80) % 4 < 2])
    split = swarmlqg.design(problem)
    monkeypatch.setattr(like_agents, "FEWEST_STATES", 10**6)
    whole = swarmlqg.design(problem)
    assert split.immediate["1"].tobytes() != whole.immediate["1"].tobytes()
    np.testing.assert_allclose(split.immediate["1"], whole.immediate["1"], rtol=0, atol=1e-10)
    assert vars(split.costs) == pytest.approx(vars(whole.costs), rel=1e-11)
