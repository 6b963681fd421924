"""Real runs with the current estimator."""

import json
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import launch, scenario
from swarmlqg.runtime.problem import Disturbance
from swarms import assert_same_bits, assert_same_flight, pendulums


def started(problem):
    """Every agent starts away from rest."""
    return replace(problem, agents=tuple(replace(a, x0=np.arange(a.n) - 0.5) for a in problem.agents))


def test_protocols_and_batches_agree_and_verify_with_cross_terms(fly):
    problem = started(swarmlqg.load(scenario("current")))
    run = fly(problem, ticks=1200)
    assert (run.summary["settings"]["protocol"], run.summary["settings"]["estimator"]) == ("state", "current")
    result = run.verify()
    assert result.ok
    assert not result.partial
    assert_same_flight(fly(problem, ticks=1200, protocol="innovation"), run)
    assert_same_flight(fly(problem, ticks=1200, protocol="input", batch=100), run)


@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_a_cycle_with_unequal_delays_verifies(fly, protocol):
    edges = [
        {"from": a, "to": b, "delay": d} for a, b, d in [(0, 1, 0.02), (1, 2, 0), (2, 0, 0.06), (1, 3, 0)]
    ]
    result = fly(started(pendulums(edges, estimator="current")), ticks=1100, protocol=protocol).verify()
    assert result.ok
    assert not result.partial


def test_a_measurement_moves_each_agent_after_just_its_links_delay(fly):
    problem = swarmlqg.load(scenario("current_delayed"))
    kicks = [(Disturbance("1", 0.5, np.array([size, 0.0, 0, 0])),) for size in (0, 1)]
    calm, kicked = (fly(replace(problem, disturbances=kick), ticks=120) for kick in kicks)
    first_moves = [int(np.any(kicked.u[name] != calm.u[name], axis=1).argmax()) - 50 for name in "12345"]
    assert first_moves == [0, 10, 30, 20, 35]


def test_the_measured_cost_is_the_predicted_one(fly):
    problem = pendulums([(0, 1), (1, 2)], dt=0.2)
    cost = fly(problem, ticks=100_000, batch=2000, estimator="current").summary["cost"]
    assert abs(cost["measured"] - cost["predicted"]) < 3 * cost["stderr"]
    assert swarmlqg.design(problem).costs.centralized > cost["measured"] + 20 * cost["stderr"]


@pytest.mark.slow
def test_restarts_change_no_bit(swarm, fly, five_node, tmp_path):
    options = [
        "--gains",
        "sampled",
        "--estimator",
        "current",
        "--protocol",
        "input",
        "--on-failure",
        "restart",
    ]
    swarm("--ticks", 3000, *options, faults="4:kill:1500").finish()
    calm = fly(five_node, ticks=3000, gains="sampled", estimator="current", protocol="input")
    assert_same_bits(tmp_path / "run", calm)


def test_continuous_gains_are_refused_with_it_or_take_it_away_with_a_note(five_node, caplog):
    with pytest.raises(swarmlqg.InputError, match=r"--estimator: .* needs sampled gains"):
        swarmlqg.design(five_node, estimator="current")
    with pytest.raises(swarmlqg.InputError, match="needs sampled gains"):
        pendulums([(0, 1)], gains="continuous", estimator="current")
    problem = swarmlqg.load(scenario("current"))
    assert swarmlqg.design(problem, gains="continuous").problem.estimator == "delayed"
    assert "continuous gains have no current estimator" in caplog.text
    assert swarmlqg.load(scenario("current"), gains="continuous").estimator == "delayed"


def test_design_says_what_it_would_save(tmp_path):
    command = ["design", "--graph", "five_node_delayed"]
    assert "would save 2.89%: its optimum is 10.09192" in launch(*command, cwd=tmp_path).stdout
    shown = json.loads(launch(*command, "--estimator", "current", "--json", cwd=tmp_path).stdout)
    assert shown["sampled"]["optimal"] == pytest.approx(10.091917271921163, abs=1e-8)
    assert shown["optimal_by_estimator"]["delayed"] == pytest.approx(10.391884, abs=5e-7)
