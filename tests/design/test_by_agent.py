"""The predicted RMS and shares of the cost, against the covariance of the whole closed loop."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import swarmlqg
from support import scenario
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.by_agent import predict_by_agent
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation

from .problems import cost_matrix, formation, problem, stacked, tree, uav
from .test_bias import CHAIN, carts
from .test_margins import RING, SLOW


def dense_loop(designed):
    """The step, the noise's covariance in it, the map to [x; u], and what v adds to their covariance."""
    K = reduced_innovation(designed)
    A, B, C, W, V, U = stacked(designed.models.values(), "ABCWVU")
    n, size = len(A), len(K.A)
    entry = np.block([[np.eye(n), B @ K.D], [np.zeros((size, n)), K.B]])
    return (
        np.block([[A + B @ K.D @ C, B @ K.C], [K.B @ C, K.A]]),
        entry @ np.block([[W, U], [U.T, V]]) @ entry.T,
        np.block([[np.eye(n, n + size)], [K.D @ C, K.C]]),
        np.pad(K.D @ V @ K.D.T, (n, 0)),
    )


@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("keys", [{"U": [[0], [0.01]]}, {"lag": 0.1, "latency": 0.1, "bias_time": 0.7}])
@pytest.mark.parametrize(("edges", "reach"), [(CHAIN, "all"), (RING, "all"), (SLOW, "all"), (RING, 1)])
def test_they_are_those_of_the_whole_closed_loop(edges, reach, keys, estimator):
    designed = design(carts(edges, 0.02, keys, estimator=estimator, reach=reach))
    problem, (loop, noise, output, direct) = designed.problem, dense_loop(designed)
    covariance = output @ solve_discrete_lyapunov(loop, noise) @ output.T + direct
    rms, costs, n = (
        np.sqrt(covariance.diagonal()),
        (cost_matrix(problem) * covariance).sum(1),
        len(output) - 3,
    )
    for name, found in predict_by_agent(designed, noise=0.5).items():
        x, u = problem.x_slices[name], problem.u_slices[name]
        assert found.rms == pytest.approx(0.5 * rms[x][:2], 1e-8)
        assert found.input_rms == pytest.approx(0.5 * rms[n:][u], 1e-8)
        assert found.cost_share == pytest.approx((costs[x].sum() + costs[n:][u].sum()) / costs.sum(), 1e-8)


def test_continuous_gains_give_the_cost_that_is_predicted_for_them():
    designed = design(problem([uav(i, drag=i) for i in range(3)], CHAIN, gains="continuous", dt=0.1))
    squares = sum(np.square(each.rms + each.input_rms).sum() for each in predict_by_agent(designed).values())
    assert squares == pytest.approx(designed.costs.predicted, 1e-9)
    assert squares > 1.01 * designed.costs.optimal


@pytest.mark.parametrize("name", ["leader", "sensor_bias"])
def test_only_what_grows_without_bound_is_none(name):
    designed = design(swarmlqg.load(scenario(name)))
    loop, covariance, output, direct = dense_loop(designed)
    variances = []
    for _ in range(16):
        covariance, loop = covariance + loop @ covariance @ loop.T, loop @ loop
        variances.append((output @ covariance @ output.T + direct).diagonal())
    expected = np.where(variances[-1] > 1.5 * variances[-2], np.nan, np.sqrt(variances[-1]))
    found = predict_by_agent(designed).values()
    rms = [value for key in ("rms", "input_rms") for each in found for value in getattr(each, key)]
    assert None in rms
    assert np.array(rms, float) == pytest.approx(expected, 1e-6, nan_ok=True)
    assert all((each.cost_share is None) == (name == "leader") for each in found)


def test_there_is_no_prediction_where_it_would_be_wrong_or_slow():
    assert predict_by_agent(design(carts(horizon=1))) is None
    assert predict_by_agent(design(carts(SLOW), delay_blind=True)) is None
    assert predict_by_agent(design(formation([uav(i) for i in range(63)], tree(63), [0, 1]))) is None
    assert predict_by_agent(design(formation([uav(i) for i in range(63)], tree(63), [0, 1], reach=1)))
