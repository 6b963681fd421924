"""Whole runs over perfect links."""

import json
import os
import pty
import subprocess

import numpy as np
import pytest

import swarmlqg
from support import LAUNCH, launch, reference, scenario
from swarms import assert_same_bits, assert_same_flight, pendulums, signals


def playback(y, columns):
    """A plant that measures its own columns of y, row by row."""

    class Playback:
        def __init__(self, spec):
            self.measure = iter(y[:, columns[spec.name]]).__next__

        def apply(self, u):
            pass

    return Playback


@pytest.mark.slow
def test_the_first_command_runs_five_processes_and_sums_up(tmp_path):
    done = launch("swarm", "--graph", "five_node.yaml", cwd=tmp_path)
    assert "bundled example" in done.stderr
    for text in ["predicted 8.557340", "8.292190", "8.235084", "11.923924", "1,056", "4 -> 5", "ticks/s"]:
        assert text in done.stdout
    (folder,) = (tmp_path / "runs").iterdir()
    assert folder.name in done.stdout

    run = swarmlqg.open_run(folder)
    summary, cost = run.summary, run.summary["cost"]
    assert (summary["status"], summary["ticks"]) == ("complete", 60000)
    assert len({agent["pid"] for agent in summary["agents"].values()}) == 5
    assert [
        (link["from"], link["to"], link["messages"], link["payload_bytes"] / 60000)
        for link in summary["links"]
    ] == [
        *[("1", target, 60000, 240) for target in "2345"],
        ("4", "5", 60000, 96),
    ]
    position = {name: x[:, :2] for name, x in run.x.items()}
    by_hand = position["1"] ** 2 + run.u["1"] ** 2
    for leader, follower in ["12", "13", "14", "45"]:
        by_hand += 10 * (position[follower] - position[leader]) ** 2 + 0.1 * run.u[follower] ** 2
    assert cost["measured"] == pytest.approx(by_hand.sum(axis=1).mean(), rel=1e-12)
    assert abs(cost["measured"] - cost["predicted"]) < 3 * cost["stderr"]
    assert "verified: 60,000 ticks" in launch("verify", folder, cwd=tmp_path).stdout


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_json_stays_clean(tmp_path):
    ours, theirs = pty.openpty()
    command = [LAUNCH, "swarm", "--graph", "five_node", "--realtime", "--duration", "1.5", "--json"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):  # how a terminal says that it has closed
            while True:
                screen += os.read(ours, 65536)
        assert json.load(process.stdout)["ticks"] == 150
    os.close(ours)
    assert b"/150" in screen
    assert b"latency p99" in screen


@pytest.mark.parametrize("options", [{"transport": "tcp"}, {"curve": True}])
def test_the_same_seed_gives_the_same_bits_on_any_transport(fly, five_node, undisturbed, options):
    assert_same_bits(fly(five_node, ticks=6000, **options), undisturbed)


def test_another_seed_gives_another_flight_and_a_shorter_run_is_a_prefix(fly, five_node, undisturbed):
    assert np.array_equal(signals(fly(five_node, ticks=1)), signals(undisturbed)[:1])
    assert not np.allclose(signals(fly(five_node, ticks=100, seed=1)), signals(undisturbed)[:100])


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
def test_real_processes_answer_the_reference_measurements(fly, gains):
    problem, expected = swarmlqg.load(scenario("diamond")), reference("diamond")[gains]
    columns, y = problem.y_slices, np.array(expected["y"])

    run = fly(problem, ticks=len(y), gains=gains, plants={"*": playback(y, columns)})
    np.testing.assert_allclose(np.hstack(list(run.u.values())), expected["u"], rtol=0, atol=1e-8)


@pytest.mark.slow
def test_protocols_and_batches_agree_for_100000_ticks_on_unstable_plants(fly):
    problem = pendulums([(0, 1), (1, 2)])
    paper = fly(problem, ticks=100_000)
    assert paper.verify().ok
    for protocol, batch in [("innovation", 1), ("input", 1), ("state", 1000), ("input", 30_001)]:
        assert_same_flight(fly(problem, ticks=100_000, protocol=protocol, batch=batch), paper)


def test_a_batch_is_one_message_and_the_summary_says_so(fly, five_node, undisturbed):
    run = fly(five_node, ticks=6000, batch=7, protocol="innovation")
    assert_same_flight(run, undisturbed)
    assert {link["messages"] for link in run.summary["links"]} == {858}
    assert "batched, 7 ticks" in " ".join(run.summary["caveats"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["diamond", "five_node"])
def test_a_long_run_measures_the_predicted_cost(fly, name):
    cost = fly(swarmlqg.load(scenario(name)), ticks=400_000, batch=2000, protocol="input").summary["cost"]
    assert cost["stderr"] < 0.012 * cost["predicted"]
    assert abs(cost["measured"] - cost["predicted"]) < 3 * cost["stderr"]


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [None, "input"])
def test_a_cycle_runs_as_the_papers_merged_node(fly, protocol):
    from scipy.linalg import block_diag

    ring = swarmlqg.load(scenario("ring"))
    run = fly(ring, ticks=1500, protocol=protocol, batch=10)
    notes = " ".join(run.summary["notes"])
    assert "batching does not apply to a graph with a cycle" in notes
    assert ("state cannot serve: the graph has a cycle" in notes) == (protocol is None)
    assert len({agent["pid"] for agent in run.summary["agents"].values()}) == 4

    def merge(agents):
        return {key: block_diag(*(getattr(agent, key) for agent in agents)) for key in "ABCWVU"}

    agents = {"cycle": merge(ring.agents[:3]), "tail": merge(ring.agents[3:])}
    merged = swarmlqg.build(agents, [("cycle", "tail")], {"Q": ring.Q, "R": ring.R, "N": ring.N}, dt=ring.dt)
    columns, y = merged.y_slices, np.hstack(list(run.y.values()))[:100]

    paper = fly(merged, ticks=100, protocol="state", plants={"*": playback(y, columns)})
    np.testing.assert_allclose(
        np.hstack(list(paper.u.values())), np.hstack(list(run.u.values()))[:100], atol=1e-9
    )


def test_state_is_refused_on_request_where_it_cannot_serve(fly):
    layers = [(4 * layer + a, 4 * layer + 4 + b) for layer in range(14) for a in range(4) for b in range(4)]
    cases = {
        "has a cycle": swarmlqg.load(scenario("ring")),
        "have delays": swarmlqg.load(scenario("five_node_delayed")),
        "amplify": pendulums(layers),
    }
    for reason, problem in cases.items():
        with pytest.raises(swarmlqg.InputError, match=f"state protocol cannot serve.*{reason}"):
            fly(problem, protocol="state")


def test_agents_named_1_and_10_get_only_their_own_messages(fly):
    edges = [("hub", i) for i in range(12)] + [(1, 10)]
    run = fly(swarmlqg.build(edges=edges, model="uav"), ticks=200, protocol="input")
    assert {(link["messages"], link["refused"]) for link in run.summary["links"]} == {(200, 0)}
    assert run.verify().ok


def test_a_single_agent_a_disconnected_graph_and_discrete_time(fly):
    assert fly(pendulums([], count=1), ticks=2000).verify().ok
    agent = {"A": [[1.1]], "B": [[1]], "C": [[1]], "W": 1, "V": 1, "U": 0.5}
    cost = {"Q": np.eye(3) + 0.5, "R": np.eye(3), "N": 0.3 * np.eye(3)}
    problem = swarmlqg.build(
        {"b": agent | {"x0": [3]}, "a": agent, "c": agent}, [("a", "b")], cost, time="discrete"
    )
    run = fly(problem, ticks=30_000, batch=100)
    assert run.x["b"][0] == [3]
    assert run.verify().ok
    assert (
        abs(run.summary["cost"]["measured"] - run.summary["cost"]["predicted"])
        < 3 * run.summary["cost"]["stderr"]
    )


@pytest.mark.slow
def test_a_subscriber_that_joins_3_s_late_misses_nothing(swarm, tmp_path, undisturbed):
    summary = swarm("--ticks", 6000, faults="5:delay:subscribe").finish().summary
    assert summary["timing"]["startup_s"] > 3
    assert_same_bits(tmp_path / "run", undisturbed)


def test_a_fast_leader_waits_for_a_slow_follower(fly, five_node, tmp_path):
    log = tmp_path / "leader"

    class Plant:
        def __init__(self, spec):
            self.name, self.tick = spec.name, 0

        def measure(self):
            return [0, 0]

        def apply(self, u):
            import time

            self.tick += 1
            if self.name == "1":
                with log.open("ab") as file:
                    file.write(b".")
            elif self.tick == 1:
                time.sleep(2)  # the fault under test: a slow follower
                assert log.stat().st_size <= 4 * 256, "the leader ran away"  # four blocks

    assert (
        fly(five_node, ticks=2000, plants={1: Plant, 5: Plant}).summary["ticks"] == log.stat().st_size == 2000
    )


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_two_swarms_at_once_do_not_meet(start, tmp_path, undisturbed, transport):
    common = ["swarm", "--graph", "five_node", "--ticks", 6000, "--transport", transport, "--json"]
    first, second = start(*common), start(*common, "--seed", 1)
    assert_same_bits(tmp_path / first.finish().summary["run"], undisturbed)
    assert swarmlqg.open_run(tmp_path / second.finish().summary["run"]).verify().ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ticks", 0], "ticks must be a whole number from 1"),
        (["--ticks", 5, "--duration", 1], "not both"),
        (["--loss", "nan"], "loss must be a number from 0 to 1"),
        (["--dt", 0.5], "unstable"),
        (["--plant", "1=nowhere:Plant"], "cannot load the plant nowhere:Plant"),
        (["--plant", "9=os:getcwd"], "plant for agent 9"),
        (["--plant", "1=os:getcwd", "--on-failure", "restart"], "cannot go back"),
    ],
)
def test_bad_options_exit_2_and_leave_nothing(tmp_path, options, message):
    assert message in launch("swarm", "--graph", "five_node", *options, cwd=tmp_path, code=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_what_cannot_fit_is_refused_up_front_with_the_numbers(fly, monkeypatch, start):
    from swarmlqg.runtime import capacity

    monkeypatch.setattr(capacity, "_available_memory", lambda: 24 * 2**30)
    chain = swarmlqg.build(edges=[(i, i + 1) for i in range(999)], model="uav")
    with pytest.raises(swarmlqg.InputError, match=r"499,500 links.*GiB"):
        fly(chain)
    refused = start("swarm", "--graph", "five_node", limits={"NOFILE": 40}).finish(2)
    assert "the hard limit is 40" in refused.errors
    start("swarm", "--graph", "five_node", "--ticks", 10, prefix=["prlimit", "--nofile=12:1000"]).finish()
