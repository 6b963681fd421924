"""Restarts, resuming, and flying on without an agent."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import launch
from swarmlqg.runtime.record.format import read_blocks
from swarms import assert_same_bits, signals

RESTART = ["--ticks", 6000, "--on-failure", "restart", "--timeout", 3]


def link_counts(summary):
    return [(link["messages"], link["payload_bytes"], link["lost"]) for link in summary["links"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults",
    [
        "1:kill:hello 4:kill:bind 5:kill:subscribe 2:kill:0",
        "4:kill:1500 1:kill:2048 5:kill:3071 3:kill:3071",
        "1:kill:5999 5:kill:5999",
        "4:freeze:2500",
        "1:skip:2500 4:skip:5999",
    ],
)
def test_restarts_change_no_bit(swarm, tmp_path, undisturbed, faults):
    summary = swarm(*RESTART, faults=faults).finish().summary
    assert sum(agent["restarts"] for agent in summary["agents"].values()) >= len(faults.split())
    assert_same_bits(tmp_path / "run", undisturbed)
    assert link_counts(summary) == link_counts(undisturbed.summary)
    assert summary["cost"] == undisturbed.summary["cost"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [["--protocol", "input", "--loss", 0.3, "--curve"], ["--batch", 500]])
def test_restarts_keep_delayed_and_lost_messages_as_they_were(start, tmp_path, options):
    common = ["swarm", "--graph", "five_node_delayed", *RESTART, *options, "--json", "--out"]
    calm = start(*common, "calm").finish().summary
    shaken = start(*common, "shaken", faults="4:kill:3500 5:kill:5500").finish().summary
    assert shaken["agents"]["4"]["restarts"] == shaken["agents"]["5"]["restarts"] == 1
    assert_same_bits(tmp_path / "shaken", tmp_path / "calm")
    assert link_counts(shaken) == link_counts(calm)


def test_restarts_are_bounded(swarm):
    run = swarm(*RESTART, "--max-restarts", 2, faults="3:kill:100:always").finish(1)
    assert "agent 3 was killed" in run.summary["error"]
    assert "giving up after 2 restarts" in run.errors


@pytest.mark.slow
def test_resume_after_the_coordinator_is_killed(swarm, start, tmp_path, undisturbed):
    run = swarm("--ticks", 6000, "--timeout", 100, faults="2:freeze:5500")
    run.recording(beyond=2000)  # or the window would not have let it get that far
    assert "still being written" in launch("resume", "run", cwd=tmp_path, code=2).stderr
    run.process.kill()
    run.finish(-9)
    with (tmp_path / "run" / "blocks.bin").open("ab") as file:
        file.write((tmp_path / "run" / "blocks.bin").read_bytes()[:5000])  # a block that was cut short

    recorded = len(swarmlqg.open_run(tmp_path / "run").t)
    summary = start("resume", "run", "--json").finish().summary
    assert (summary["status"], summary["first_tick"]) == ("complete", recorded)
    assert 2048 <= recorded <= 5120
    assert_same_bits(tmp_path / "run", undisturbed)
    assert (summary["cost"], summary["links"]) == (undisturbed.summary["cost"], undisturbed.summary["links"])
    assert "complete already" in launch("resume", "run", cwd=tmp_path).stderr


def test_descendants_fly_on_without_a_dead_agent(swarm, fly, five_node, tmp_path):
    options = ["--ticks", 6000, "--on-failure", "continue", "--protocol", "input", "--gains", "sampled"]
    summary = swarm(*options, faults="1:kill:2500").finish().summary
    run = swarmlqg.open_run(tmp_path / "run")
    down = summary["agents"]["1"]["down_ticks"]
    assert down >= 6000 - 2048
    assert np.isnan(run.u["1"][-down:]).all()
    assert "gaps for agent 1" in " ".join(summary["caveats"])
    # In the end they fly as if agent 1 had never spoken.
    edges = tuple(edge for edge in five_node.edges if edge.source != "1")
    alone = fly(replace(five_node, edges=edges), ticks=6000, gains="sampled")
    for name in "2345":
        np.testing.assert_allclose(run.x[name][-100:], alone.x[name][-100:], atol=1e-9)


@pytest.mark.slow
def test_every_message_that_a_dead_agent_had_sent_is_used(swarm, tmp_path, undisturbed):
    # Agent 2 is still at tick 100 when agent 1, whose messages have all left it, dies at tick 2,500.
    faults = "1:delay:2500 1:kill:2500 2:delay:100 2:delay:101"
    summary = (
        swarm("--ticks", 6000, "--on-failure", "continue", "--timeout", 20, faults=faults).finish().summary
    )
    assert [(link["messages"], link["late"]) for link in summary["links"][:4]] == [(2500, 3500)] * 4
    run = swarmlqg.open_run(tmp_path / "run")
    for name in "2345":
        assert (run.u[name][:2500] == undisturbed.u[name][:2500]).all()
        assert (run.u[name][2500] != undisturbed.u[name][2500]).any()


@pytest.mark.slow
@pytest.mark.parametrize("dead", ["1", "5"])
def test_resume_leaves_a_dead_agent_dead(swarm, tmp_path, dead):
    swarm("--ticks", 6000, "--on-failure", "continue", faults=f"{dead}:kill:1500").finish()
    cut = shutil.copytree(tmp_path / "run", tmp_path / "cut")
    ends = [end for _, end in read_blocks(cut / "blocks.bin")]
    os.truncate(cut / "blocks.bin", ends[3])
    assert f"going on without agent {dead}" in launch("resume", cut, cwd=tmp_path).stderr
    assert_same_bits(cut, tmp_path / "run")


def test_a_swarm_with_no_agent_left_fails(start, tmp_path):
    (tmp_path / "one.yaml").write_text("agents: {a: {model: uav}}")
    run = start("swarm", "--graph", "one.yaml", "--on-failure", "continue", faults="a:kill:10").finish(1)
    assert "no agent is left" in run.errors


@pytest.mark.slow
def test_in_real_time_a_restarted_agent_rejoins(swarm, tmp_path):
    options = ["--realtime", "--dt", 0.05, "--ticks", 120, "--on-failure", "continue", "--protocol", "input"]
    run = swarm(*options, faults="4:kill:12").finish()
    assert "agent 4 rejoins" in run.errors
    flight = swarmlqg.open_run(tmp_path / "run")
    assert np.isnan(flight.u["4"][12]).all()
    assert np.isfinite(signals(flight)[-5:]).all()
    assert np.isfinite(flight.u["5"]).all()
    link = run.summary["links"][-1]
    assert link["late"] > 0
    assert link["messages"] > 12
    assert link["messages"] + link["late"] == 120
