"""Two standard errors cover the true cost about 95% of the time, or the run is flagged.

All seeds fly at once in one dense closed loop, which shares no code with the agents or the time constants.
"""

from dataclasses import replace

import numpy as np
import pytest

from support import scenario
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation
from swarmlqg.runtime.record.cost import CostMeter, enough_ticks

from .problems import agent, closed_loop, cost_matrix, formation, problem, random_problem, stacked, tree, uav


def dense_loop(result):
    per_tick = replace(
        result,
        problem=replace(result.problem, gains="sampled"),
        L={k: each.L for k, each in result.filters.items()},
    )
    return closed_loop(reduced_innovation(per_tick), result.models.values())


def root(M):
    values, vectors = np.linalg.eigh(M)
    kept = values > 1e-12 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def stage_costs(result, seeds, ticks):
    """A row for each seed, of flights from rest. Single precision is enough for statistics, and quicker."""
    loop, entry, noise, output = dense_loop(result)
    drive, weight = entry @ root(noise), root(cost_matrix(result.problem)).T @ output
    step = np.block([[loop, drive], [weight, np.zeros((len(weight), drive.shape[1]))]]).astype(np.float32)
    rng, n = np.random.default_rng(0), len(loop)
    state, costs = np.zeros((step.shape[1], seeds), np.float32), np.empty((ticks, seeds), np.float32)
    for tick in range(ticks):
        rng.standard_normal(dtype=np.float32, out=state[n:])
        moved = step @ state
        state[:n], costs[tick] = moved[:n], np.einsum("is,is->s", moved[n:], moved[n:])
    return costs.T


def outcomes(result, costs):
    """For each seed: whether it is flagged, and whether it lies outside two standard errors."""
    memory, rows = result.memory, []
    for row in costs:
        meter = CostMeter()
        meter.add(row.astype(float))
        rows.append((bool(meter.doubt(memory)), abs(meter.mean - result.costs.predicted) > 2 * meter.stderr))
    return np.array(rows).T


SCALAR = {"A": 1, "B": 1, "W": 1, "V": 1e-3}
CASES = {
    "five_node": (lambda: load(scenario("five_node")), 200),
    # The cost is the square of one slow mode, so its mean is as skewed as it can be.
    "one mode": (lambda: problem([agent(0, **SCALAR)], R=100, time="discrete"), 2000),
    # The noise averages out over the agents, but the bias of the start from rest does not.
    "many agents": (lambda: problem([agent(i, **SCALAR) for i in range(40)], time="discrete"), 1000),
    "unstable, on a cycle, with delays": (
        lambda: random_problem(5, 3, [(0, 1, 3), (1, 0, 1), (1, 2, 4)], shift=0.5, time="discrete", dt=1),
        1000,
    ),
    "a shift register": (
        lambda: problem([agent(0, np.eye(12, k=1), np.zeros((12, 1)), np.zeros((1, 12)))], time="discrete"),
        1000,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_shortest_unflagged_run_is_covered(name):
    make, seeds = CASES[name]
    result = design(make())
    enough = enough_ticks(result.memory)
    costs = stage_costs(result, seeds, enough)
    assert outcomes(result, costs[:, :-1])[0].all()
    flagged, outside = outcomes(result, costs)
    assert flagged.mean() < 0.03
    # Between 93% and 97%, give or take two standard errors of this experiment.
    assert outside[~flagged].mean() == pytest.approx(0.05, abs=0.02 + 2 * np.sqrt(0.05 * 0.95 / seeds))


@pytest.mark.slow
def test_equal_poles_in_series_are_covered_less():
    """The limit that docs/running.md states: such a chain remembers longer than its slowest pole."""
    lags = agent(0, 0.9 * np.eye(3) + np.eye(3, k=1), np.zeros((3, 1)), np.zeros((1, 3)), np.diag([0, 0, 1]))
    result = design(problem([lags], Q=np.diag([1, 0, 0]), time="discrete"))
    flagged, outside = outcomes(result, stage_costs(result, 1000, enough_ticks(result.memory)))
    assert outside[~flagged].mean() == pytest.approx(0.1, abs=0.02)


@pytest.mark.slow
def test_the_short_runs_of_five_node_that_miss_are_flagged():
    result = design(load(scenario("five_node")))
    costs = stage_costs(result, 200, 6000)
    for ticks, missed in [(1000, 0.2), (6000, 0.08)]:
        flagged, outside = outcomes(result, costs[:, :ticks])
        assert outside.mean() > missed
        assert flagged.all()


def test_a_drift_that_the_design_does_not_know_is_flagged():
    meter = CostMeter()
    meter.add(np.random.default_rng(0).normal(size=10_000) + np.linspace(0, 1, 10_000))
    assert "drifts" in meter.doubt(memory=1.0)
    assert "drifts" in meter.doubt(memory=None)


def slowest(A):
    return -1 / np.log(np.abs(np.linalg.eigvals(A)).max())


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize("kind", ["unlike", "split into modes"])
def test_time_constants_are_those_of_the_dense_closed_loop(kind, gains):
    if kind == "unlike":
        p = random_problem(5, 4, [(0, 1), (1, 0), (3, 0)], shift=0.5, dt=0.005, gains=gains)
    else:
        p = formation([uav(i) for i in range(17)], tree(17), [0, 1], gains=gains)
    result = design(p)
    for name, found in result.time_constants.items():
        A, B = stacked([result.models[k] for k in result.graph.descendants[name]], "AB")
        model = result.models[name]
        assert found.loop == pytest.approx(slowest(A + B @ result.F[name]), rel=1e-8)
        assert found.filter == pytest.approx(slowest(model.A + result.filters[name].L @ model.C), rel=1e-8)
    assert result.memory == pytest.approx(slowest(dense_loop(result)[0]), rel=1e-5)
