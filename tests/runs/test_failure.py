"""However a run ends early, it ends whole: no process, no socket file, and a record that opens."""

import os
import re
import signal

import pytest

import swarmlqg
from swarms import alive, assert_same_bits, signals, until

FOREVER = ["--ticks", 10**8]


def assert_prefix(folder, undisturbed):
    recorded = signals(folder)[:6000]
    assert len(recorded)
    assert (recorded == signals(undisturbed)[: len(recorded)]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("numbers", "code"), [([signal.SIGINT], 130), ([signal.SIGINT] * 3, 130), ([signal.SIGTERM], 143)]
)
def test_a_signal_stops_everything(swarm, tmp_path, undisturbed, numbers, code):
    run = swarm(*FOREVER)
    assert len(run.recording()) == 5
    for number in numbers:
        os.killpg(run.process.pid, number)  # as a terminal does
    summary = run.finish(code).summary
    assert summary["status"] == "interrupted"
    assert f"{numbers[0].name} at tick {summary['ticks']:,}" in run.errors
    assert len(swarmlqg.open_run(tmp_path / "run").t) == summary["ticks"]
    assert_prefix(tmp_path / "run", undisturbed)


def test_ctrl_c_during_start_up(swarm):
    run = swarm(*FOREVER, faults="3:freeze:hello")
    until(lambda: len(run.agents()) == 5, "the agents")
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish(130).summary["ticks"] == 0


@pytest.mark.slow
def test_a_killed_coordinator_leaves_nothing_but_a_readable_record(swarm, tmp_path, undisturbed):
    run = swarm(*FOREVER)
    run.recording()["4"].suspend()
    run.process.kill()
    run.finish(-9)
    assert swarmlqg.open_run(tmp_path / "run").summary["status"] == "interrupted"
    assert_prefix(tmp_path / "run", undisturbed)


def test_a_killed_fork_server_fails_the_run(swarm):
    run = swarm(*FOREVER)
    agents = run.recording()
    agents["1"].parent().kill()
    run.process.wait(60)
    until(
        lambda: not any(map(alive, agents.values())),
        "the end",
        10,
    )
    assert "starts the agents has died" in run.finish(1).errors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        # Its last reports may die with it, but not those that the window made it wait for.
        ("4:kill:5500", r"agent 4 was killed \(signal 9, Killed\) at or soon after tick [2-5],\d\d\d"),
        ("2:freeze:5500", r"agent 2 was silent for 3 s at or soon after tick [2-5],\d\d\d"),
        ("4:kill:hello", "agent 4 was killed .* before tick 0"),
        ("4:freeze:hello", "agent 4 was silent for 3 s before tick 0"),
        ("4:skip:3000", "link from agent 4 to agent 5 broke at tick 3,000"),
        ("4:skip:5999", "link from agent 4 to agent 5 broke at tick 5,999"),
    ],
)
def test_a_failure_names_the_agent_and_the_tick(swarm, tmp_path, fault, message):
    run = swarm("--ticks", 6000, "--timeout", 3, faults=fault).finish(1)
    assert re.search(message, run.errors), run.errors
    assert run.summary["status"] == swarmlqg.open_run(tmp_path / "run").summary["status"] == "failed"


@pytest.mark.slow
def test_a_suspended_coordinator_is_no_failure(swarm, tmp_path, undisturbed):
    run = swarm("--ticks", 6000, faults="3:delay:2000")
    run.recording()
    run.process.send_signal(signal.SIGSTOP)
    with pytest.raises(Exception, match="timed out"):
        run.process.wait(6)  # longer than any deadline
    run.process.send_signal(signal.SIGCONT)
    run.finish()
    assert_same_bits(tmp_path / "run", undisturbed)


@pytest.mark.slow
def test_in_real_time_a_suspended_coordinator_takes_the_blame(swarm):
    run = swarm(*FOREVER, "--realtime", "--timeout", 2)
    agents = run.recording()
    run.process.send_signal(signal.SIGSTOP)
    until(lambda: not any(map(alive, agents.values())), "the agents to stop by themselves")
    run.process.send_signal(signal.SIGCONT)
    assert "error: the coordinator was suspended or blocked for" in run.finish(1).errors


def test_a_full_disk_keeps_every_whole_block_and_the_run_resumes(swarm, start, tmp_path, undisturbed):
    run = swarm("--ticks", 6000, limits={"FSIZE": 900_000}).finish(1)
    assert "cannot write tick 2,048" in run.errors
    assert len(swarmlqg.open_run(tmp_path / "run").t) == 2048
    start("resume", "run").finish()
    assert_same_bits(tmp_path / "run", undisturbed)
