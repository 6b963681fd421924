"""Real runs in which something drifts: a leader that nobody controls, a formation with no anchor."""

from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import scenario
from swarmlqg.runtime.problem import Disturbance
from swarms import assert_same_bits, assert_same_flight

CAR = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0], "W": np.diag([0, 0.1]), "V": 1e-3, "position": [0]}


def platoon(x0, **link):
    agents = {"lead": CAR | {"B": [], "x0": x0}, "a": CAR, "b": CAR}
    edges = [{"from": "lead", "to": "a", **link}, {"from": "lead", "to": "b", **link}, ("a", "b")]
    cost = {"formation": {"anchor": 0, "damping": 0, "pairs": [["lead", "a"], ["a", "b"]]}}
    return swarmlqg.build(agents, edges, cost, dt=0.1)


def gaps(run):
    return np.diff([x[:, 0] for x in run.x.values()], axis=0)


@pytest.mark.slow
def test_a_free_leader_flies_alike_under_every_protocol_and_verifies(fly):
    problem = swarmlqg.load(scenario("leader"))
    run = fly(problem, ticks=1500)
    assert (run.summary["settings"]["protocol"], run.summary["cost"]["isolated"]) == ("state", None)
    assert run.u["lead"].shape == (1500, 0)
    assert (run.verify().ok, run.verify().partial) == (True, False)
    assert_same_flight(fly(problem, ticks=1500, protocol="innovation"), run)
    long = fly(problem, ticks=60_000, protocol="input", batch=2000)
    np.testing.assert_allclose(long.x["car5"][:1500], run.x["car5"], rtol=0, atol=1e-9)
    cost = long.summary["cost"]
    assert abs(cost["measured"] - cost["predicted"]) < 3 * cost["stderr"] < 0.2 * cost["predicted"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", [{"outages": [[60, 66]]}, {"outages": [[60, 66]], "delay": 0.3, "loss": 0.3}]
)
@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_an_outage_far_down_the_road_opens_the_gaps_that_it_opens_at_the_origin(fly, protocol, link):
    brake = (Disturbance("lead", 61, np.array([0, -3.0]), 2),)
    here, there, whole = (
        gaps(fly(replace(platoon(x0, **keys), disturbances=brake), ticks=900, protocol=protocol))[:, 550:]
        for x0, keys in [([0, 0], link), ([5000, 20], link), ([0, 0], {})]
    )
    np.testing.assert_allclose(there, here, rtol=0, atol=1e-7)
    assert np.abs(here).max() > 5 * np.abs(whole).max()
    assert np.abs(here[:, -50:]).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_before_a_horizon_too_an_outage_does_not_call_the_platoon_back(fly, protocol):
    # The kick is news, which the nominal does not carry.
    kick = (Disturbance("lead", 1, np.array([0, 25.0])),)
    problem = replace(platoon([0, 0], outages=[[60, 62]]), horizon=90.0, duration=90.0, disturbances=kick)
    run = fly(problem, protocol=protocol, noise=0)
    assert run.x["lead"][600, 0] > 1000
    assert np.abs(gaps(run)[:, 550:800]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "burst", "most"), [(0.7, 5, 10), (0.97, None, 100)])
@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_heavy_loss_leaves_the_gaps_bounded(fly, protocol, loss, burst, most):
    run = fly(platoon([0, 20], loss=loss, burst=burst), ticks=10_000, protocol=protocol)
    assert abs(run.x["lead"][-1, 0]) > 5000
    assert np.abs(gaps(run)[:, 1000:]).max() < most


@pytest.mark.parametrize(("place", "spoilt"), [(1e4, False), (1e8, True)])
def test_a_cost_that_rounding_spoils_is_flagged(fly, place, spoilt):
    problem = platoon([0, 0])
    agents = tuple(replace(agent, x0=np.array([place, 0])) for agent in problem.agents)
    summary = fly(replace(problem, agents=agents, route=np.zeros((1, 2))), ticks=100).summary
    assert summary["cost"]["nominal"] == 0
    assert any("rounding spoils" in text for text in summary["caveats"]) == spoilt


def test_a_leader_that_drifts_into_a_parked_agent_is_warned_of():
    agents = {"lead": CAR | {"B": [], "x0": [0, 1]}, "parked": CAR | {"slot": [2000]}}
    cost = {"Q": np.diag([0, 0, 1, 1]), "R": 1}
    problem = swarmlqg.build(agents, cost=cost, dt=0.1, duration=3000, route=[[0, 0]], clearance=1)
    assert "of each other at 2000 s" in swarmlqg.design(problem).notes[-1]


def test_state_cannot_serve_where_a_message_may_be_missing(fly):
    problem = platoon([0, 0], outages=[[1, 2]])
    with pytest.raises(swarmlqg.InputError, match="state protocol cannot serve: the swarm drifts freely"):
        fly(problem, protocol="state")
    assert fly(problem, ticks=10).summary["settings"]["protocol"] == "innovation"


@pytest.mark.slow
def test_a_restart_in_an_outage_keeps_every_bit(start, fly, tmp_path):
    calm = fly(platoon([0, 20], outages=[[100, 110]]), ticks=1500, protocol="input")
    options = ["--ticks", 1500, "--on-failure", "restart", "--out", "run"]
    start(
        "swarm", "--graph", calm.path / "scenario.json", *options, faults="b:delay:1100 b:kill:1100"
    ).finish()
    assert_same_bits(tmp_path / "run", calm)


def test_a_leader_can_be_steered_live(fly):
    class Joystick:
        def __init__(self, spec):
            self.t, self.dt = 0.0, spec.dt

        def measure(self):
            return [min(0.01 * self.t**5, 500)]

        def apply(self, u):
            assert u.shape == (0,)
            self.t += self.dt

    run = fly(platoon([0, 0]), ticks=400, plants={"lead": Joystick}, noise=0)
    assert run.x["b"][-1, 0] == pytest.approx(500, abs=1e-3)
