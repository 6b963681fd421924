"""Real runs in which news goes only so far."""

from dataclasses import replace

import numpy as np
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

import swarmlqg
from support import reference, scenario
from swarmlqg.agents.transport.keys import as_client, make_keys
from swarmlqg.launch.summary import print_summary
from swarms import assert_same_bits, assert_same_flight, free_port, pendulums, until

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def links(run):
    return [(link["from"], link["to"]) for link in run.summary["links"]]


def test_messages_keep_to_the_listed_edges_and_the_summary_says_what_that_costs(fly, capsys):
    problem, expected = swarmlqg.load(scenario("reach")), reference("reach")
    run = fly(problem, ticks=200)
    assert links(run) == [(edge.source, edge.target) for edge in problem.edges]
    assert {key: run.summary["cost"][key] for key in expected} == pytest.approx(expected)
    assert run.verify().ok
    assert "state cannot serve" in run.summary["notes"][0]
    print_summary(run.summary)
    assert "within 1 listed edge. It is 13.7% above the unlimited optimum" in capsys.readouterr().out
    print_summary(run.summary | {"cost": run.summary["cost"] | {"unlimited": None, "centralized": None}})
    text = capsys.readouterr().out
    assert (text.count("left out"), text.count("infinite")) == (2, 0)
    with pytest.raises(swarmlqg.InputError, match=r"state protocol cannot serve.*`reach`"):
        fly(problem, protocol="state")
    assert fly(problem, ticks=5, reach=2).summary["settings"]["protocol"] == "state"


@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_a_ring_in_which_nobody_hears_back_directly(fly, estimator):
    run = fly(pendulums(RING, reach=1, estimator=estimator), ticks=200)
    assert len(links(run)) == 4
    assert run.verify().ok


def test_reach_0_flies_as_with_no_edges(fly):
    run = fly(pendulums(RING, reach=0), ticks=100, batch=10)
    assert links(run) == []
    assert_same_flight(run, fly(pendulums([], count=4), ticks=100))


@pytest.mark.slow
def test_a_route_with_delays_slow_actuators_and_bias_verifies_and_resumes(fly):
    agents = {0: {"reach": 2}, 1: {"lag": 0.2, "reach": 0}, 2: {"latency": 0.1}, 3: {"bias_time": 5}}
    edges = [{"from": a, "to": b, "delay": 0.1 * a} for a, b in RING]
    problem = swarmlqg.build(
        agents, edges, model="car", reach=1, estimator="current", route=[[0, 0], [9, 20]]
    )
    run = fly(problem, ticks=1500)
    assert links(run) == [("0", "1"), ("0", "2"), ("2", "3"), ("3", "0")]
    assert run.verify().ok
    unlimited = replace(problem, reach="all", agents=tuple(replace(a, reach=None) for a in problem.agents))
    assert run.summary["cost"]["unlimited"] == pytest.approx(
        swarmlqg.design(replace(unlimited, duration=150)).costs.optimal
    )
    cut = fly(problem, ticks=1500).path
    (cut / "summary.json").unlink()
    (cut / "blocks.bin").write_bytes((cut / "blocks.bin").read_bytes()[:-100])
    resumed = swarmlqg.resume(cut)
    assert resumed.summary["first_tick"] > 0
    assert_same_bits(resumed, run)


def test_a_horizon_verifies(fly):
    assert fly(pendulums(RING, reach=1, horizon=1.0)).verify().ok


def test_a_lost_message_changes_no_input_beyond_reach(fly):
    edges = [{"from": 0, "to": 1, "loss": 0.3}, (1, 2), (2, 3)]
    run = fly(pendulums(edges, reach=1), ticks=200)
    verdict = run.verify()
    assert verdict.ok
    assert verdict.unchecked_inputs == ("1", "2")
    assert np.allclose(run.u["3"], fly(pendulums([(0, 1), (1, 2), (2, 3)], reach=1), ticks=200).u["3"])


def test_keys_admit_only_those_within_reach(start, tmp_path):
    (tmp_path / "chain.yaml").write_text("model: uav\nreach: 1\nedges: [[a, b], [b, c]]\n")
    own, keys = make_keys(("a", "b", "c"))
    (tmp_path / "own.key").write_text(own.to_json())
    (tmp_path / "a.key").write_text(keys["a"].to_json())
    meeting, port = f"127.0.0.1:{free_port()}", free_port()
    start("coordinator", "--graph", "chain.yaml", "--bind", meeting, "--key", "own.key")
    first = start("agent", "a", "--coordinator", meeting, "--bind", f"127.0.0.1:{port}", "--key", "a.key")
    until(lambda: "joined" in first.errors, "agent a")

    def handshake(name):
        with zmq.Context() as context, context.socket(zmq.SUB) as listener:
            listener.linger = 0
            as_client(listener, keys[name], own.agents["a"])
            outcomes = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            with listener.get_monitor_socket(outcomes) as monitor:
                listener.connect(f"tcp://127.0.0.1:{port}")
                assert monitor.poll(60_000)
                event = recv_monitor_message(monitor)["event"]
                listener.disable_monitor()
        return event

    assert handshake("c") == zmq.EVENT_HANDSHAKE_FAILED_AUTH
    assert handshake("b") == zmq.EVENT_HANDSHAKE_SUCCEEDED
