"""Vehicles that are not the model: steady pushes, slow actuators, gaps in y, limits, and a start far away."""

import math
import os
import sys

import cloudpickle
import numpy as np
import pytest
import scipy.linalg

import swarmlqg
from swarmlqg.agents.crazyflie import Crazyflie
from swarms import assert_same_bits, assert_same_flight, linear

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # an agent cannot import a test

CART = {"A": [[0, 1], [0.5, -0.2]], "B": [[0], [1]], "C": np.eye(2), "W": np.diag([0, 0.03]), "V": 1e-4}


def carts(edges=((0, 1), (1, 2)), first=(), keys=(), **agent):
    agents = {i: CART | {"position": [0], "slot": [10 * i + 5]} | agent for i in range(3)}
    agents[0] |= dict(first)
    cost = {"Q": np.kron(4 * np.eye(3) - 1, np.diag([1, 0.1])), "R": 0.1 * np.eye(3)}
    return swarmlqg.build(agents, edges, cost, **{"dt": 0.01} | dict(keys))


@pytest.fixture
def fly(fly):
    return lambda problem, ticks=600, **options: fly(problem, ticks=ticks, **options)


def verified(run):
    result = run.verify()
    assert result.ok, result.reason
    assert not result.unchecked_inputs
    return run


@pytest.mark.slow
@pytest.mark.parametrize("edges", [[(0, 1), (1, 2), (2, 0)], [{"from": 0, "to": 1, "delay": 0.03}, (1, 2)]])
def test_bias_time_leaves_no_offset_under_a_steady_push(fly, edges):
    keys = {"disturbances": [{"agent": 0, "at": 0, "push": [0, 2], "duration": 99}], "estimator": "current"}
    plain, learning = (
        verified(fly(carts(edges, keys=keys, lag=0.05, bias_time=time), 3000, noise=0)) for time in (None, 1)
    )
    assert abs(plain.x["0"][-1, 0]) > 0.1
    assert max(abs(x[-1, 0]) for x in learning.x.values()) < 1e-8
    assert learning.u["0"][-1] == pytest.approx(-2)


def test_bias_time_holds_the_position_of_a_plant_unlike_the_model(fly):
    problem = carts(keys={"route": [[0, 0], [2, 1]]}, bias_time=1)
    run = fly(problem, 3000, plants={"*": linear(gain=0.7, noise=0)})
    assert [x[-1, 0] for x in run.x.values()] == pytest.approx([1, 1, 1], abs=1e-6)
    with pytest.raises(swarmlqg.InputError, match=r"state protocol cannot serve.*bias_time"):
        fly(problem, protocol="state")


class SlowCart:
    """The cart behind its own lag and latency, sampled by SciPy."""

    def __init__(self, spec):
        assert (spec.A.shape, spec.x0.shape, spec.noise.shape) == ((2, 2), (2,), (4, 4))
        rates = np.zeros((4, 4))
        rates[:2, :2], rates[1, 2], rates[2, 2:] = CART["A"], 1, [-1 / spec.lag, 1 / spec.lag]
        self.spec, self.step = spec, scipy.linalg.expm(rates * spec.dt)[:3]
        self.x, self.queue = np.r_[spec.x0, 0], [0.0] * round(spec.latency / spec.dt)

    def measure(self):
        self.w, v = np.split(self.spec.noise @ self.spec.rng.standard_normal(4), 2)
        return self.x[:2] + v

    def state(self):
        return self.x[:2]

    def apply(self, u):
        self.queue.append(u[0])
        self.x = self.step @ np.r_[self.x, self.queue.pop(0)] + np.r_[self.w, 0]


@pytest.mark.parametrize("protocol", ["state", "innovation", "input"])
def test_slow_actuators_are_simulated_and_hidden_from_an_outside_plant(fly, protocol):
    problem = carts(keys={"route": [[0, 0], [2, 1]]}, lag=0.07, latency=0.03, x0=[0.3, 0])
    simulated = verified(fly(problem, protocol=protocol))
    assert simulated.x["0"].shape == simulated.r["0"].shape == (600, 2)
    assert_same_flight(simulated, fly(problem, protocol=protocol, plants={"*": SlowCart}))


def test_slow_actuators_under_a_horizon_cost_what_is_predicted(fly):
    problem = carts(keys={"horizon": 2}, lag=0.07, latency=0.02, x0=[1, 0])
    cost = verified(fly(problem, None, noise=0)).summary["cost"]
    assert cost["measured"] == pytest.approx(cost["predicted"], 1e-9)


def with_gaps(missing):
    """`missing(tick)` gives the channels that are not measured."""

    class Gappy(linear()):
        tick = -1

        def measure(self):
            self.tick += 1
            y = super().measure()
            y[missing(self.tick)] = np.nan
            return None if np.isnan(y).all() else y

    return Gappy


def slow_position_and_a_dropout(tick):
    return [0, 1] if 300 <= tick < 500 else [0] if tick % 10 and tick < 700 else []


def test_gaps_go_through_the_time_varying_kalman_filter(fly):
    problem = swarmlqg.build({0: CART}, [], {"Q": np.eye(2), "R": 0.1}, dt=0.01)
    run = fly(problem, 1500, plants={"*": with_gaps(slow_position_and_a_dropout)})
    design = swarmlqg.design(problem)
    model, F = design.models["0"], design.F["0"]
    Y, estimate = scipy.linalg.solve_discrete_are(model.A.T, model.C.T, model.W, model.V), np.zeros(2)
    for tick, (y, u) in enumerate(zip(run.y["0"], run.u["0"], strict=True)):
        assert np.flatnonzero(np.isnan(y)).tolist() == slow_position_and_a_dropout(tick)
        np.testing.assert_allclose(u, F @ estimate, atol=1e-9)
        seen = ~np.isnan(y)
        C = model.C[seen]
        K = Y @ C.T @ np.linalg.inv(C @ Y @ C.T + model.V[seen][:, seen])
        estimate = model.A @ (estimate + K @ (y[seen] - C @ estimate)) + model.B @ u
        Y = model.A @ (Y - K @ C @ Y) @ model.A.T + model.W
    agent = run.summary["agents"]["0"]
    assert agent["missing_measurements"] == np.isnan(run.y["0"]).sum() == 850
    assert 0.9 < agent["innovation_ratio"] < 1.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "agent"), [({"gains": "continuous"}, {}), ({"estimator": "current"}, {"bias_time": 2, "P0": 1})]
)
def test_a_swarm_with_gaps_verifies(fly, keys, agent):
    verified(fly(carts(keys=keys, **agent), 2000, plants={"*": with_gaps(slow_position_and_a_dropout)}))


def test_no_measurement_for_the_timeout_is_a_failure(fly):
    blind = with_gaps(lambda tick: [0, 1] if tick >= 50 else [])
    with pytest.raises(swarmlqg.RunFailed, match=r"agent 1 failed at tick 349: .* no measurement for 3 s"):
        fly(carts(), plants={1: blind}, timeout=3)


@pytest.mark.parametrize("options", [{}, {"batch": 50}, {"estimator": "current", "protocol": "input"}])
def test_limits_act_in_the_simulation_as_a_plant_that_clips_does(fly, options):
    start = {"x0": [0.5, 0]}
    limited = fly(carts(first=start, u_min=-0.6, u_max=0.6), **options)
    assert_same_flight(limited, fly(carts(first=start), plants={"*": linear(limit=0.6)}, **options))
    at_limit = np.count_nonzero(np.abs(limited.u["0"]) == 0.6)
    assert limited.summary["agents"]["0"]["clipped_ticks"] == at_limit > 20
    assert limited.verify().plants.error < 1e-12


def test_an_outside_plant_never_gets_more_than_the_limits(fly):
    class Strict(linear()):
        def apply(self, u):
            assert -0.6 <= u[0] <= 0.1
            super().apply(u)

    problem = carts(first={"x0": [0.5, 0], "u_min": -0.6, "u_max": 0.1}, keys={"route": [[0, 0], [1, 0.1]]})
    assert_same_flight(fly(problem, 200, plants={0: Strict}), fly(problem, 200))


@pytest.mark.parametrize("plants", [{}, {"*": linear()}])
def test_the_envelope_is_about_the_nominal_and_stops_the_run(fly, plants):
    keys = {"route": [[0, 0], [3, 5]], "disturbances": [{"agent": 2, "at": 4, "kick": [0.9, 0]}]}
    problem = carts(keys=keys, envelope=[0.5, None], state_names=["east", "speed"])
    with pytest.raises(swarmlqg.RunFailed, match="agent 2 failed at tick 400: it left its envelope: east is"):
        fly(problem, plants=plants, on_failure="continue")


def test_without_a_true_state_the_envelope_goes_by_the_estimate(fly):
    class Hidden(linear(start=[2, 0])):
        def state(self):
            return None

    with pytest.raises(swarmlqg.RunFailed, match=r"agent 1 .* the estimate of x\[0\]"):
        fly(carts(envelope=[0.5, math.inf]), plants={1: Hidden})


def test_a_quadrotor_joins_from_three_metres_away_and_nobody_chases_it(fly):
    agents = {
        name: {"model": "crazyflie", "join_time": 4, "envelope": [0.5] * 6 + [None] * 6} for name in "ab"
    }
    problem = swarmlqg.build(agents, [("a", "b")], estimator="current")

    def misplaced(spec):
        vehicle = Crazyflie(spec)
        vehicle.disturb(np.r_[2, -2, -1, np.zeros(9)])
        return vehicle

    run = fly(problem, 700, plants={"a": misplaced, "b": Crazyflie})
    x, distance = run.x["a"], np.linalg.norm(run.x["a"][:, :3], axis=1)
    assert np.degrees(np.arccos(np.cos(x[:, 3]) * np.cos(x[:, 4]))).max() < 15
    assert distance[0] == 3
    assert 1 < distance[200] < 2
    assert distance[400:].max() < 0.15
    assert np.abs(run.x["b"][:, :3]).max() < 0.15


def test_a_simulated_agent_joins_from_x0_on_time_and_resumes_the_same(fly):
    problem = carts(first={"x0": [3, 0]}, keys={"route": [[0, 1], [20, 2]]}, join_time=12, lag=0.05)
    plain = fly(carts(keys={"route": [[0, 1], [20, 2]]}, lag=0.05), 2500, noise=0)
    away = verified(fly(problem, 2500, noise=0)).x["0"] - plain.x["0"]
    assert away[0, 0] == pytest.approx(3)
    assert away[600, 0] > 0.5
    assert np.abs(away[1200:]).max() < 1e-7

    whole, cut = verified(fly(problem, 2500)), fly(problem, 2500)
    blocks = cut.path / "blocks.bin"
    blocks.write_bytes(blocks.read_bytes()[: blocks.stat().st_size // 2])
    (cut.path / "summary.json").unlink()
    assert len(swarmlqg.open_run(cut.path).t) == 1024
    assert_same_bits(whole, swarmlqg.resume(cut.path))


@pytest.mark.slow
def test_joining_waits_for_the_first_position(fly):
    late = with_gaps(lambda tick: [0] if tick < 20 or tick % 10 else [])
    run = verified(fly(carts(first={"x0": [1, 0]}, join_time=3), plants={"*": late}))
    assert abs(run.x["0"][-1, 0]) < 0.2
    with pytest.raises(swarmlqg.RunFailed, match="no whole position to join from"):
        fly(carts(join_time=3), plants={0: with_gaps(lambda _: [0])})


def test_world_coordinates_and_wrapped_angles_give_the_same_flight(fly):
    class InTheWorld(linear()):
        measures_in_world, wrapping_channels = True, (0,)

        def state(self):
            x = self.x + self.spec.slot_state
            return [math.remainder(x[0], math.tau), x[1]]

        def measure(self):
            y = super().measure() + self.spec.C @ self.spec.slot_state
            return [math.remainder(y[0], math.tau), y[1]]

    problem = carts(keys={"route": [[0, 0], [5, 9]]})
    assert_same_flight(fly(problem, plants={"*": InTheWorld}), fly(problem))
    with pytest.raises(swarmlqg.RunFailed, match="world coordinates, so it needs a `slot`"):
        fly(carts(slot=None), plants={0: InTheWorld})
    InTheWorld.wrapping_channels = [2]
    with pytest.raises(swarmlqg.RunFailed, match="`wrapping_channels` must list channels of y from 0 to 1"):
        fly(problem, plants={0: InTheWorld})


@pytest.mark.parametrize(("plants", "tick"), [({}, 1400), ({"*": linear()}, 300)])
def test_the_ticks_that_led_out_of_the_envelope_are_kept(fly, plants, tick):
    keys = {"disturbances": [{"agent": 0, "at": tick / 100, "kick": [0.9, 0]}]}
    whole = fly(carts(keys=keys), tick + 1, plants=plants)
    with pytest.raises(swarmlqg.RunFailed) as failure:
        fly(carts(keys=keys, envelope=[0.5, None]), 2000, plants=plants)
    kept = np.loadtxt(failure.value.path / "last_ticks.csv", delimiter=",", skiprows=1)
    start = len(swarmlqg.open_run(failure.value.path).t)
    assert kept[:, 0].tolist() == list(range(start, tick + 1))
    assert (kept[:, 1:] == np.hstack([whole.x["0"], whole.u["0"], whole.y["0"]])[start:]).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"envelope": [0.5, 2]}, r"x\[1\] would reach 5.6.*envelope of 2"),
        ({"u_max": 5}, "an input would reach"),
    ],
)
def test_a_join_that_is_too_hasty_does_not_start(fly, keys, words):
    with pytest.raises(swarmlqg.RunFailed, match=f"agent 0 failed at tick 0: it is 3 from its slot.*{words}"):
        fly(carts(first={"x0": [3, 0]}, join_time=1, **keys), noise=0)


def test_joining_does_not_take_undeclared_world_coordinates_for_an_offset(fly):
    with pytest.raises(swarmlqg.RunFailed, match="world's origin"):
        fly(carts(join_time=3), plants={1: linear(start=[15.01, 0])})


@pytest.mark.slow
def test_joining_needs_only_one_of_two_position_sensors(fly):
    problem = carts(first={"x0": [1, 0]}, C=[[1, 0], [1, 0]], join_time=3)
    run = verified(fly(problem, plants={"*": with_gaps(lambda _: [1])}))
    assert run.summary["agents"]["0"]["joined_from"] == pytest.approx(run.y["0"][0, :1])
    assert abs(run.x["0"][-1, 0]) < 0.2


def test_the_bundled_quadrotor_has_the_actuators_that_the_scenario_states(fly):
    agent = {"model": "crazyflie", "lag": 0.072, "latency": 0.01, "x0": [0.01] + [0] * 11}
    problem = swarmlqg.build({"a": agent})
    linearised, nonlinear = (
        fly(problem, 200, noise=0, plants=each).x["a"] for each in ({}, {"a": Crazyflie})
    )
    np.testing.assert_allclose(nonlinear[:, 0], linearised[:, 0], atol=1e-4)


def test_null_switches_off_a_key_of_the_model():
    model = CART | {"position": [0], "u_max": 1, "envelope": 1, "bias_time": 1, "join_time": 1}
    off = dict.fromkeys(["u_max", "envelope", "bias_time", "join_time"])
    agents = {"a": {}, "b": off}
    a, b = swarmlqg.build(agents, [], {"Q": 1, "R": 1}, model="cart", models={"cart": model}).agents
    assert all(np.all(getattr(a, key) == 1) and not getattr(b, key) for key in off)


def test_a_plant_that_exits_has_failed_and_its_close_survives_a_dead_terminal(fly, tmp_path):
    class Leaving(linear()):
        angles = (0, 0, 0)  # a name of its own, which means nothing to us

        def apply(self, u):
            reader, writer = os.pipe()
            os.close(reader)
            os.dup2(writer, 1)
            sys.exit("battery low")

        def close(self):
            print("landing", flush=True)
            (tmp_path / "landed").touch()

    with pytest.raises(swarmlqg.RunFailed, match=r"apply\(\) raised SystemExit: battery low"):
        fly(carts(), plants={1: Leaving}, on_failure="continue")
    assert (tmp_path / "landed").exists()
