"""In discrete time V may be singular, as long as C Y C' + V is not."""

from functools import cache

import numpy as np
import pytest

import swarmlqg
from support import DATA
from swarmlqg.agents.errors import InputError
from swarmlqg.runtime.design import design

from .problems import agent, problem

CART, PUSH = [[1, 0.1], [0, 1]], np.array([[0.005], [0.1]])


def cart(C, W, time="discrete"):
    return problem([agent("cart", CART, PUSH, C, W, np.zeros((len(C), len(C))))], time=time, dt=1.0)


def test_an_exact_sensor_is_designed_run_and_verified(tmp_path):
    run = swarmlqg.run(
        swarmlqg.load(DATA / "exact_sensor.yaml"), ticks=20_000, batch=500, out=tmp_path / "run"
    )
    cost = run.summary["cost"]
    assert cost["predicted"] == pytest.approx(3.605239, abs=5e-7)
    assert abs(cost["measured"] - cost["predicted"]) < 3 * cost["stderr"] < 0.5
    np.testing.assert_allclose(run.y["cart"][:, 0], run.x["cart"][:, 0], rtol=0, atol=1e-12)
    assert run.verify().ok


def settled_gain(A, C, B1, D21):
    """The limit of the time-varying Kalman filter, or None if its innovations become singular."""
    Y = np.eye(len(A))
    for _ in range(600):
        innovation = C @ Y @ C.T + D21 @ D21.T
        if np.linalg.eigvalsh(innovation)[0] < 1e-10:
            return None
        L = -np.linalg.solve(innovation, C @ Y @ A.T + D21 @ B1.T).T
        Y = (A + L @ C) @ Y @ (A + L @ C).T + (B1 + L @ D21) @ (B1 + L @ D21).T
    return L


@cache
def random_filter(seed):
    """A, C, B1 and D21, their gain, and where each measurement's unit lies in the spread, from -1 to 1."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 5), rng.integers(1, 4)
    sources, rank = rng.integers(1, n + p + 1), rng.integers(0, p)
    A, C, B1 = 0.6 * rng.normal(size=(n, n)), rng.normal(size=(p, n)), rng.normal(size=(n, sources))
    D21 = rng.normal(size=(p, rank)) @ rng.normal(size=(rank, sources))
    return A, C, B1, D21, settled_gain(A, C, B1, D21), rng.uniform(-1, 1, (p, 1))


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0, 4], ids=["like units", "mixed units"])
def test_a_singular_v_is_solved_exactly_when_the_innovations_are_definite(spread):
    refused = 0
    for seed in range(60):
        A, C, B1, D21, expected, share = random_filter(seed)
        n, unit = len(A), 10.0 ** (spread * share)
        C, D21 = unit * C, unit * D21
        swarm = problem([agent(0, A, np.eye(n), C, B1 @ B1.T, D21 @ D21.T, B1 @ D21.T)], time="discrete")
        if expected is None:
            refused += 1
            with pytest.raises(InputError, match=r"agent 0: C Y C' \+ V is singular"):
                design(swarm)
        else:
            np.testing.assert_allclose(design(swarm).L["0"] * unit.T, expected, rtol=1e-7, atol=1e-7)
    assert 10 < refused < 30


CASES = {
    r"C Y C' \+ V is singular: a blend of measurements y\[0\], y\[2\]": cart(
        [[1, 0], [0, 1], [2, 0]], np.eye(2)
    ),
    r"C Y C' \+ V is singular: measurement y\[1\] has no noise": problem(
        [agent(0, np.eye(2) / 2, np.eye(2), W=np.diag([1, 0]), V=np.diag([1, 0]))], time="discrete"
    ),
    r"singular V.*zero on the unit circle": cart([[1, 0]], PUSH @ PUSH.T),
    r"V is singular, but in continuous time": cart([[1, 0]], np.eye(2), time="continuous"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("words", CASES)
def test_a_singular_v_that_has_no_filter_is_refused_by_name(words):
    with pytest.raises(InputError, match=words):
        design(CASES[words])
