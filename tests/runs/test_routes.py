"""Routes: the swarm goes somewhere, on the exact optimum, at no cost to the links."""

import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import swarmlqg
from support import reference, scenario
from swarmlqg.agents.transport import codec
from swarmlqg.runtime.design import design as design_for
from swarmlqg.runtime.plans import Planner
from swarmlqg.runtime.record.format import read_blocks
from swarms import assert_same_bits, assert_same_flight, linear, pendulums

CART = {
    "A": [[0, 1], [0, -0.3]],
    "B": [0, 1],
    "C": [1, 0],
    "W": np.diag([0, 0.1]),
    "V": 1e-3,
    "position": [0],
}


def stacked(signal):
    return np.hstack(list(signal.values()))


def carts(route, **keys):
    agents = {"a": CART | {"slot": [0]}, "b": CART | {"slot": [-5]} | keys.pop("b", {})}
    return swarmlqg.build(agents, [("a", "b")], {"formation": {}}, route=route, **{"dt": 0.1} | keys)


@pytest.fixture(scope="module")
def problem():
    return swarmlqg.load(scenario("route"))


@pytest.mark.parametrize("options", [{}, {"protocol": "innovation"}, {"protocol": "input", "batch": 100}])
def test_the_noise_free_flight_is_the_reference(fly, problem, options):
    run, expected = fly(problem, noise=0, **options), reference("route")
    for letter in "rxu":
        np.testing.assert_allclose(stacked(getattr(run, letter))[::10], expected[letter], rtol=0, atol=1e-8)
    cost = run.summary["cost"]
    assert [cost[key] for key in ("measured", "predicted", "nominal")] == pytest.approx(
        [expected["nominal"]] * 3, abs=1e-8
    )
    assert cost["optimal"] == pytest.approx(expected["optimal"], abs=1e-8)
    assert run.verify().ok


def test_the_nominal_is_the_least_squares_optimum_with_a_cross_term_and_a_start():
    problem = carts([[0.5, 0], [2.03, 3], [3, 1]], duration=25, b={"x0": [1, -1], "route": [[1, 0], [2, 2]]})
    problem = replace(problem, N=0.02 * problem.Q[:, [1, 3]])
    design, T = swarmlqg.design(problem), problem.ticks
    A, B = (block_diag(*(getattr(m, key) for m in design.models.values())) for key in "AB")
    r, u_r = design.nominal.reference.rows(0, T)
    # Every state as a linear function of [1; all inputs], and then one least-squares problem.
    x, rows = np.c_[[0, 0, 1, -1], np.zeros((4, 2 * T))], []
    Q, R, N = (getattr(problem, key).toarray() for key in "QRN")
    root = np.linalg.cholesky(np.block([[Q, N], [N.T, R]])).T
    for t in range(T):
        u = np.eye(1 + 2 * T)[1 + 2 * t : 3 + 2 * t]
        rows.append(root @ (np.vstack([x, u]) - np.outer(np.r_[r[t], u_r[t]], np.eye(1 + 2 * T)[0])))
        x = A @ x + B @ u
    rows = np.vstack(rows)
    best, (cost,), *_ = np.linalg.lstsq(rows[:, 1:], -rows[:, 0])
    np.testing.assert_allclose(design.nominal.rows(0, 100).u, best.reshape(T, 2)[:100], rtol=0, atol=1e-8)
    assert design.costs.nominal == pytest.approx(cost / T, rel=1e-9)


def test_a_straight_leg_and_the_last_waypoint_are_held_with_no_offset(fly):
    run = fly(carts([[0, 0], [600, 6000]], duration=700), noise=0, batch=1000)
    np.testing.assert_allclose(run.x["b"][3000], [3000, 10], rtol=0, atol=1e-8)
    np.testing.assert_allclose(run.u["b"][3000], [3], rtol=0, atol=1e-8)  # against the drag
    np.testing.assert_allclose(run.x["b"][-1], [6000, 0], rtol=0, atol=1e-8)


@pytest.mark.parametrize("options", [{"loss": 0.5}, {"estimator": "current", "protocol": "input", "loss": 1}])
def test_a_route_costs_no_byte_and_loss_cannot_disturb_it(fly, problem, options):
    still = replace(problem, route=None, agents=tuple(replace(a, route=None) for a in problem.agents))
    moving, parked, clean = fly(problem, **options), fly(still, **options), fly(problem, noise=0)
    assert moving.summary["links"] == parked.summary["links"]
    np.testing.assert_allclose(stacked(moving.x) - stacked(parked.x), stacked(clean.x), rtol=0, atol=1e-9)


def test_the_standard_error_is_not_that_of_the_corners(fly):
    problem = carts([[0, 0], [1000, 0], [1002, 400]], duration=6000)
    moving, parked = (
        fly(each, batch=2000).summary["cost"] for each in (problem, replace(problem, route=None))
    )
    assert moving["nominal"] > 20 * parked["stderr"]
    assert moving["stderr"] < 2 * parked["stderr"]
    assert abs(moving["measured"] - moving["predicted"]) < 3 * moving["stderr"]


def test_a_plan_holds_nothing_of_the_route(problem):
    other = replace(problem, route=problem.route * [1, 2, 3])
    assert len({codec.encode(Planner(swarmlqg.design(p), "input").plan("2")) for p in (problem, other)}) == 1


@pytest.mark.slow
def test_memory_does_not_grow_with_the_ticks():
    times = np.linspace(0, 1e5, 5000)
    problem, peaks = carts(np.c_[times, 50 * np.sin(times / 300)]), []
    for ticks in (10**5, 10**6):
        tracemalloc.start()
        nominal = design_for(problem, ticks=ticks).nominal
        for start in range(0, ticks, 8192):
            last = nominal.rows(start, min(start + 8192, ticks)).x[-1, 0]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert last == pytest.approx(50 * np.sin(ticks / 3000), abs=0.05)
    assert peaks[1] < 1.2 * peaks[0] < 8e6


def test_waypoints_far_beyond_the_run_and_runs_far_beyond_the_waypoints_take_no_time():
    near = design_for(carts([[0, 0], [10, 10]]), ticks=10**9).nominal
    np.testing.assert_allclose(near.rows(10**9 - 2, 10**9).x, [[10, 0, 10, 0]] * 2, atol=1e-9)
    far = design_for(carts([[0, 0], [1e12, 1e12]]), ticks=1000).nominal
    np.testing.assert_allclose(far.rows(999, 1000).x, [[99.9, 1, 99.9, 1]], atol=1e-9)


@pytest.mark.slow
def test_restart_and_resume_keep_every_bit(start, fly, problem, tmp_path):
    calm = fly(problem, ticks=6000)
    common = ["swarm", "--graph", scenario("route"), "--ticks", 6000, "--out"]
    start(*common, "restarted", "--on-failure", "restart", faults="4:kill:100 1:kill:5500").finish()
    start(*common, "cut", faults="3:kill:5500").finish(1)
    assert_same_bits(tmp_path / "restarted", calm)
    assert_same_bits(swarmlqg.resume(tmp_path / "cut"), calm)


@pytest.mark.slow
def test_outside_plants_and_real_time_follow_it(fly):
    problem = carts([[0, 3], [0.4, 3], [1, 5]], dt=0.2, estimator="current")
    assert_same_flight(fly(problem, ticks=700, plants={"*": linear()}), fly(problem, ticks=700))
    # With no noise, a late message changes nothing.
    quick = {"ticks": 150, "dt": 0.02, "noise": 0}
    assert_same_flight(fly(problem, realtime=True, **quick), fly(problem, **quick))


def test_a_route_that_a_vehicle_cannot_hold_is_refused():
    # A mass on a spring beside a second one that nothing pushes.
    agent = {"A": np.diag([-1.0, -1]), "B": [1, 0], "C": np.eye(2), "W": 1, "V": 1, "position": [0, 1]}

    def design(route):
        return swarmlqg.design(swarmlqg.build({"a": agent}, cost={"Q": 1, "R": 1}, route=route))

    assert design([[0, 0, 0], [5, 2, 0]]).costs.nominal > 0
    with pytest.raises(swarmlqg.InputError, match=r"agent a cannot hold this route.* along x\[1\]"):
        design([[0, 0, 0], [5, 2, 1]])


def test_a_quadrotor_flies_a_route_without_turning_and_a_satellite_holds_an_offset():
    problem = swarmlqg.build(
        {"a": {"model": "crazyflie"}}, route=[[0, 0, 0, 0], [30, 30, 15, 3]], duration=20
    )
    x = swarmlqg.design(problem).nominal.rows(1500, 1501).x[0]
    np.testing.assert_allclose(x[[0, 1, 2, 5, 6, 7, 8]], [15, 7.5, 1.5, 0, 1, 0.5, 0.1], atol=1e-5)
    problem = swarmlqg.build({"a": {"model": "satellite"}}, route=[[0, 100, 0, 0]])
    thrust = swarmlqg.design(problem).nominal.rows(0, 1).u[0]
    np.testing.assert_allclose(thrust, [-12 * 3 * 0.001027**2 * 100, 0, 0], atol=1e-10)


def test_a_crossing_between_two_ticks_is_warned_of(caplog):
    def notes(**keys):
        return swarmlqg.design(carts(None, duration=30, **keys)).notes

    crossing = {"route": [[10, 0], [10.5, 100]]}
    assert "agents a and b come within" in notes(clearance=0.01, b=crossing)[0]
    assert notes(clearance=2, b={"route": [[10, 0], [20, 2]]}) == notes(b=crossing) == ()
    assert "come within 5 of each other at 0 s" in notes(clearance=6)[0]
    assert "less than the clearance of 6" in caplog.text


def test_a_start_that_is_too_close_is_warned_of_without_a_route():
    assert "come within 0.5" in swarmlqg.design(carts(None, clearance=1, b={"x0": [4.5, 0]})).notes[0]


def test_a_route_that_will_not_be_flown_to_its_end_says_so():
    route = [[0, 0], [600, 100]]
    assert swarmlqg.design(carts(route, duration=600)).notes == ()
    assert swarmlqg.design(carts(route, duration=60)).notes == (
        "the run ends at 60 s, but the route goes on to 600 s",
    )
    loose = swarmlqg.build(
        {"a": CART, "b": CART}, [("a", "b")], {"formation": {"anchor": 0}}, route=route, duration=600
    )
    assert "will not keep to the route" in swarmlqg.design(loose).notes[-1]


def test_a_run_that_was_cut_short_has_the_nominal_of_its_own_ticks(fly, problem):
    run, short = fly(problem, ticks=3000), fly(problem, ticks=1024).summary["cost"]
    os.truncate(run.path / "blocks.bin", next(read_blocks(run.path / "blocks.bin"))[1])
    (run.path / "summary.json").unlink()
    assert swarmlqg.open_run(run.path).summary["cost"] == pytest.approx(short, rel=1e-10)


def test_noise_scales_the_flight_and_the_prediction_but_not_the_design(fly):
    problem = pendulums([(0, 1)])
    whole, loud = fly(problem, ticks=500), fly(problem, ticks=500, noise=30)
    np.testing.assert_allclose(stacked(loud.x), 30 * stacked(whole.x), rtol=0, atol=1e-9)
    assert loud.summary["cost"]["predicted"] == pytest.approx(900 * whole.summary["cost"]["predicted"])
    assert loud.summary["cost"]["optimal"] == whole.summary["cost"]["optimal"]
    assert loud.summary["agents"]["0"]["innovation_ratio"] == pytest.approx(1, abs=0.2)
    assert loud.verify().ok
