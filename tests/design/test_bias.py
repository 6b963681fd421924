"""`bias_time`, `lag` and `latency` in the design, against the references and a dense closed loop."""

import math

import numpy as np
import pytest
import scipy.linalg

import swarmlqg
from support import reference, scenario

CART = {"A": [[0, 1], [0.5, -0.2]], "B": [[0], [1]], "C": [[1, 0]], "W": np.diag([0, 0.3]), "V": 1e-3}
CHAIN = [(0, 1), (1, 2)]


def carts(edges=CHAIN, cross=0.0, agent=(), **keys):
    agents = {i: CART | {"position": [0], "V": 1e-3 * (i + 1)} | dict(agent) for i in range(3)}
    Q = np.kron(4 * np.eye(3) - 1, np.diag([1, 0.1]))
    cost = {"Q": Q, "R": 0.1 * np.eye(3), "N": cross * np.kron(np.ones((3, 3)), [[1], [0.2]])}
    return swarmlqg.build(agents, edges, cost, dt=0.05, **keys)


def dense_cost(design):
    """Of the whole controller around the plants, by one Lyapunov equation."""
    problem, K = design.problem, swarmlqg.realizations.reduced_innovation(design)
    A, B, C, W, V, U = (
        scipy.linalg.block_diag(*(getattr(model, key) for model in design.models.values()))
        for key in "ABCWVU"
    )
    n, size = len(A), len(K.A)
    loop = np.block([[A + B @ K.D @ C, B @ K.C], [K.B @ C, K.A]])
    entry = np.block([[np.eye(n), B @ K.D], [np.zeros((size, n)), K.B]])
    spread = scipy.linalg.solve_discrete_lyapunov(loop, entry @ np.block([[W, U], [U.T, V]]) @ entry.T)
    both = np.block([[np.eye(n), np.zeros((n, size))], [K.D @ C, K.C]])
    Q, R, N = (M.toarray() for M in (problem.Q, problem.R, problem.N))
    return np.vdot(np.block([[Q, N], [N.T, R]]), both @ spread @ both.T) + np.vdot(R, K.D @ V @ K.D.T)


def test_the_price_of_integral_action_is_the_reference():
    costs, expected = swarmlqg.design(swarmlqg.load(scenario("bias"))).costs, reference("bias")
    assert (costs.optimal, costs.predicted) == pytest.approx(
        (expected["optimal"], expected["predicted"]), 1e-9
    )


def test_the_optimum_with_slow_actuators_is_the_reference():
    costs = swarmlqg.design(swarmlqg.load(scenario("actuators"))).costs
    assert costs.optimal == costs.predicted == pytest.approx(reference("actuators")["optimal"], 1e-9)


@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("agent", [{}, {"lag": 0.1, "latency": 0.1}, {"U": [[0], [0.01]]}])
@pytest.mark.parametrize(
    "edges",
    [CHAIN, [*CHAIN, (2, 0)], [{"from": 0, "to": 1, "delay": 0.1}, {"from": 1, "to": 2, "delay": 0.05}]],
)
def test_the_prediction_is_the_closed_loops_cost(edges, agent, estimator):
    design = swarmlqg.design(carts(edges, 0.02, agent | {"bias_time": 0.7}, estimator=estimator))
    assert design.costs.predicted == pytest.approx(dense_cost(design), 1e-8)
    assert design.costs.predicted > 1.01 * design.costs.optimal


def test_a_vanishing_lag_changes_nothing_and_a_longer_one_costs_more():
    costs = [swarmlqg.design(carts(agent={"lag": lag})).costs.optimal for lag in (0, 1e-9, 0.05, 0.2)]
    assert costs[1] == pytest.approx(costs[0], 1e-7)
    assert costs[0] < costs[2] < costs[3]


def test_latency_is_rounded_up_with_a_note():
    rounded, whole = (swarmlqg.design(carts(agent={"latency": latency})) for latency in (0.06, 0.1))
    assert rounded.costs == whole.costs
    assert "latency of 0.06 s is rounded up to 0.1 s" in rounded.notes[0]
    assert not whole.notes


def test_a_discrete_scenario_learns_a_push_as_fast_as_the_continuous_one_that_it_samples():
    agent = {"A": 0, "B": 1, "C": 1, "W": 0.5, "V": 0.01, "position": [0], "bias_time": 2}
    per_tick = agent | {"A": 1, "B": 0.1, "W": 0.05, "V": 0.1}
    continuous, discrete = (
        swarmlqg.design(swarmlqg.build({1: keys}, [], {"Q": 1, "R": 1}, dt=0.1, time=time)).costs.predicted
        for keys, time in ((agent, "continuous"), (per_tick, "discrete"))
    )
    assert discrete == pytest.approx(continuous, 1e-10)


def test_pushes_that_y_cannot_show_are_left_out():
    design = swarmlqg.design(carts(agent={"W": np.diag([0.1, 0.3]), "bias_time": 1}))
    assert design.L["0"].shape == (3, 1)
    assert math.isclose(design.costs.predicted, dense_cost(design), rel_tol=1e-8)


@pytest.mark.parametrize(
    ("agent", "keys", "words"),
    [
        ({"bias_time": 1, "position": []}, {}, "bias_time holds a position"),
        ({"bias_time": 1, "position": [0, 1], "W": np.eye(2), "C": np.eye(2)}, {}, "no steady input holds"),
        ({"bias_time": 1}, {"horizon": 2}, "bias_time is for steady gains"),
        ({"join_time": 1}, {"horizon": 2}, "join_time is for steady gains"),
        ({"lag": 0.1}, {"gains": "continuous"}, "lag needs sampled gains"),
        ({"latency": 100}, {}, "Latency is in seconds"),
        ({"join_time": 0.05}, {}, "too short to reach the slot"),
        ({"join_time": 1, "C": [[0, 1]]}, {}, "needs one measurement to tell the position"),
        ({"u_min": 1, "u_max": 0}, {}, "below u_min"),
        ({"u_max": [1, 2]}, {}, "the agent has 1 input"),
        ({"u_max": "-inf"}, {}, "allows nothing"),
        ({"envelope": [1, 0]}, {}, "must be positive"),
        ({"envelope": [1, math.nan]}, {}, "NaN|finite"),
        ({"envelope": True}, {}, "not a finite number"),
        ({"envelope": {"file": "limits.csv"}}, {}, "not a finite number"),
        ({"bias_time": 1e200}, {}, "out of all proportion"),
        ({"lag": -1}, {}, "lag must be at least 0"),
    ],
)
def test_refusals(agent, keys, words):
    with pytest.raises(swarmlqg.InputError, match=words):
        swarmlqg.design(carts(agent=agent, **keys))
