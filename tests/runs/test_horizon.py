"""A finite horizon, and a filter that starts from P0."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import swarmlqg
from support import reference, scenario
from swarmlqg.agents.control.law import Sends
from swarmlqg.agents.process.simulation import SimulationStepper
from swarmlqg.runtime.plans import Planner
from swarmlqg.runtime.settings import Settings, shared_settings
from swarms import assert_same_bits, assert_same_flight, linear, pendulums, signals

PROTOCOLS = ["state", "innovation", "input"]


@pytest.fixture(scope="module")
def problem():
    return swarmlqg.load(scenario("horizon"))


def stacked(signal):
    return np.hstack(list(signal.values()))


def replaying(rows):
    class Replaying:
        def __init__(self, spec):
            self.rows = iter(rows)

        def measure(self):
            return next(self.rows)

        def apply(self, u):
            pass

    return Replaying


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_it_answers_the_reference_measurements(fly, problem, protocol):
    expected = reference("horizon")
    plants = {name: replaying(np.array(expected["y"])[:, part]) for name, part in problem.y_slices.items()}
    run = fly(problem, protocol=protocol, plants=plants)
    np.testing.assert_allclose(stacked(run.u), expected["u"], rtol=0, atol=1e-8)
    assert run.summary["cost"]["optimal"] == pytest.approx(expected["optimal"], abs=1e-8)
    assert run.verify().ok


def test_the_noise_free_flight_is_the_reference_and_its_cost_has_the_terminal_term(fly, problem):
    run = fly(problem, noise=0)
    x, u, cost = stacked(run.x), stacked(run.u), run.summary["cost"]
    np.testing.assert_allclose(x, reference("horizon")["x"], rtol=0, atol=1e-8)
    models = swarmlqg.design(problem).models
    end = np.concatenate([models[k].A @ run.x[k][-1] + models[k].B @ run.u[k][-1] for k in problem.names])
    terminal = end @ problem.terminal @ end / 3
    assert terminal > 1e-6
    assert cost["measured"] == pytest.approx(problem.stage_costs(x, u).mean() + terminal, rel=1e-10)
    assert cost["measured"] == pytest.approx(cost["nominal"], rel=1e-10)


def cost_without_sockets(design, seed):
    """One seed's run by the agents' own steppers, under `input`."""
    problem = replace(design.problem, seed=seed)
    planner, T = Planner(replace(design, problem=problem), "input"), problem.ticks
    rules = shared_settings(problem, Settings(ticks=T), 1, outside=False)
    steppers = {name: SimulationStepper(planner.plan(name), rules) for name in problem.names}
    motion = design.nominal.rows(0, T)
    for name in design.graph.order:
        each = steppers[name]
        y = motion.x[:, problem.x_slices[name]] @ design.models[name].C.T
        each.begin_chunk(0, T, np.hstack([y, motion.u[:, problem.u_slices[name]]]))
        heard = [np.empty((T, 0))]
        for link in each.plan.inlinks:
            sender = steppers[link.source]
            sent = sender.buffer.rows[sender.sends is not Sends.AHEAD :][:T, sender.buffer.message]
            heard.append(sent[:, sender.law.parts[link.topic]])
        each.buffer.rows[:T, each.buffer.inbox] = np.hstack(heard)
        each.run(0, 0, T)
    rows = [
        np.hsplit(each.end_chunk(0, T), np.cumsum([each.law.n, each.law.m])) for each in steppers.values()
    ]
    x, u, _ = (np.hstack(part) for part in zip(*rows, strict=True))
    end = np.concatenate([each.plant_state() for each in steppers.values()])
    return problem.stage_costs(x, u).mean() + end @ problem.terminal @ end / problem.horizon


def unsteady(**keys):
    """A pendulum that leads an agent whose growing mode no input moves and no sensor sees."""
    lead = {
        "A": [[0, 1], [2, 0]],
        "B": [0, 1],
        "C": [1, 0],
        "W": 0.3,
        "V": 0.01,
        "U": [0.02, 0],
        "x0": [1, 0],
    }
    tail = {"A": np.diag([0.0, 0.2]), "B": [1, 0], "C": [1, 0], "W": 0.1, "V": 0.01}
    Q = np.kron([[2, -1], [-1, 1]], np.eye(2))
    cost = {"Q": Q, "R": 0.1, "N": 0.02 * np.ones((4, 2)), "terminal": 3 * Q}
    agents = {"lead": lead | {"P0": 0.2}, "tail": tail}
    return swarmlqg.build(agents, [("lead", "tail")], cost, **{"dt": 0.25, "horizon": 1.5} | keys)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_the_mean_over_many_seeds_is_the_prediction(fly, estimator):
    design = swarmlqg.design(unsteady(estimator=estimator))
    costs = [cost_without_sockets(design, seed) for seed in range(600)]
    assert costs[7] == pytest.approx(fly(design.problem, seed=7).summary["cost"]["measured"], rel=1e-10)
    error = np.std(costs) / np.sqrt(len(costs))
    assert abs(np.mean(costs) - design.costs.predicted) < 3 * error < 0.15 * design.costs.predicted


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_a_long_horizon_tends_to_the_steady_gains_and_costs(estimator):
    problem = pendulums([(0, 1), (1, 2), (2, 1)], estimator=estimator)
    steady, long = swarmlqg.design(problem), swarmlqg.design(replace(problem, horizon=2000, duration=2000))
    for name in problem.names:
        F, L = long.gains_at(name, 50_000)
        np.testing.assert_allclose(F, steady.F[name], rtol=1e-10)
        np.testing.assert_allclose(L, steady.L[name], rtol=1e-10)
        assert not long.gains_at(name, 0)[1].any()
        assert not long.gains_at(name, 99_999)[0].any()
    assert vars(long.costs) == pytest.approx(vars(steady.costs), rel=2e-3)


@pytest.mark.slow
def test_it_combines_with_a_route_the_current_estimator_batches_and_outside_plants(fly, problem):
    problem = replace(problem, route=np.array([[0.5, 0, 0], [4, 7, 1]]), estimator="current")
    run = fly(problem)
    result = run.verify()
    assert (result.ok, result.partial, run.summary["cost"]["stderr"]) == (True, False, None)
    assert_same_flight(fly(problem, protocol="input", batch=7), run)
    outside = fly(problem, protocol="innovation", plants={"4": linear()})
    assert_same_flight(outside, run)
    assert outside.summary["cost"]["measured"] == pytest.approx(run.summary["cost"]["measured"], rel=1e-10)
    clean = fly(problem, noise=0).summary["cost"]
    assert clean["measured"] == pytest.approx(clean["nominal"], rel=1e-10)


@pytest.mark.slow
def test_a_restart_keeps_every_bit(start, fly, tmp_path):
    text = scenario("horizon").read_text().replace("horizon: 3", "horizon: 130")
    (tmp_path / "long.yaml").write_text(text)
    start(
        "swarm", "--graph", "long.yaml", "--out", "run", "--on-failure", "restart", faults="4:kill:1200"
    ).finish()
    assert_same_bits(tmp_path / "run", fly(swarmlqg.load(tmp_path / "long.yaml")))


@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_without_a_horizon_the_filter_starts_from_P0_and_becomes_the_steady_one(fly, estimator):
    steady = pendulums([{"from": 0, "to": 1, "delay": 0.04}], estimator=estimator)
    vague = replace(steady, agents=tuple(replace(a, P0=100 * np.eye(2)) for a in steady.agents))
    run = fly(vague, ticks=1500)
    assert np.abs(run.x["0"][0]).max() > 1
    assert run.verify().ok
    assert run.summary["agents"]["0"]["innovation_ratio"] == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(signals(run)[-10:], signals(fly(steady, ticks=1500))[-10:], rtol=0, atol=1e-9)


@pytest.mark.slow
def test_what_a_horizon_cannot_be_combined_with_is_refused(fly, problem):
    slow = replace(problem, edges=(replace(problem.edges[0], delay=0.2), *problem.edges[1:]))
    growing = replace(unsteady(), horizon=2500, duration=2500, terminal=csr_array((4, 4)))
    for action, cause in [
        (lambda: swarmlqg.design(slow), "cannot allow for the delays"),
        (lambda: swarmlqg.design(problem, gains="continuous"), "needs sampled gains"),
        (lambda: swarmlqg.design(problem).controller(), "varies with time"),
        (lambda: swarmlqg.design(problem).gains_at("1", 30), "tick 30 is outside the run"),
        (lambda: swarmlqg.design(growing), "the cost overflows"),
        (lambda: fly(problem, ticks=20), "the run's length is its horizon, 30 ticks"),
        (lambda: fly(problem, duration=20), "horizon"),
    ]:
        with pytest.raises(swarmlqg.InputError, match=cause):
            action()
