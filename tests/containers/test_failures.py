"""Containers that die, or lose their network, in the middle of a run."""

import pytest
from containers.engine import docker

import swarmlqg
from swarms import assert_same_bits, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(600, func_only=True)]


@pytest.mark.parametrize("fault", ["killed", "disconnected"])
def test_a_lost_container_ends_the_run_and_is_named(project, generate, fault):
    swarm = project(generate("--graph=five_node", "--ticks=6000000", "--insecure"))
    swarm.start()
    docker(
        *(["kill"] if fault == "killed" else ["network", "disconnect", swarm.network]), swarm.id("agent-4")
    )

    codes = swarm.exit_codes(seconds=20)
    assert codes.pop("agent-4") == (137 if fault == "killed" else 1)
    assert list(codes.values()) == [1] * 5
    assert "error: agent 4 was silent for 5 s at or soon after tick" in swarm.log("coordinator")
    record = swarmlqg.open_run(*swarm.runs())
    assert record.summary["status"] == "failed"
    assert record.verify().ok


def test_an_agent_that_is_cut_off_and_reconnected_changes_no_bit(project, generate, five_node):
    swarm = project(generate("--graph=five_node", "--on-failure=restart"))
    swarm.start()
    agent, coordinator = swarm.id("agent-4"), swarm.id("coordinator")
    docker("network", "disconnect", swarm.network, agent)
    until(lambda: "agent 4 was silent" in docker("logs", coordinator), "word of the silence")
    docker("network", "connect", swarm.network, agent)

    assert list(swarm.exit_codes().values()) == [0] * 6
    assert swarm.containers()["agent-4"]["RestartCount"] == 0, "the same process carried on"
    assert swarmlqg.open_run(*swarm.runs()).summary["agents"]["4"]["restarts"] >= 1
    assert_same_bits(*swarm.runs(), five_node)


def test_docker_brings_back_a_crashed_agent_and_no_bit_changes(project, generate, five_node):
    swarm = project(generate("--graph=five_node", "--on-failure=restart"))
    swarm.start()
    # `docker kill` would count as the user's wish, and turn the restart policy off.
    docker("exec", swarm.id("agent-1"), "sh", "-c", "kill -KILL $(cat /proc/1/task/1/children)", check=False)
    docker("wait", swarm.id("coordinator"))

    assert list(swarm.exit_codes().values()) == [0] * 6
    assert swarm.containers()["agent-1"]["RestartCount"] == 1
    assert_same_bits(*swarm.runs(), five_node)


def test_docker_brings_back_no_agent_once_the_run_has_ended(project, generate):
    swarm = project(generate("--graph=five_node", "--ticks=6000000", "--on-failure=restart"))
    swarm.start()
    docker("stop", swarm.id("coordinator"))

    codes = swarm.exit_codes(seconds=20)
    assert codes.pop("coordinator") == 143
    assert list(codes.values()) == [0] * 5
    assert not any(each["RestartCount"] for each in swarm.containers().values())


def test_agents_give_up_on_a_coordinator_that_never_comes(project, generate):
    swarm = project(generate("--graph=five_node", "--wait=2"))
    swarm.up("--detach", "agent-1")

    assert swarm.exit_codes(seconds=20) == {"agent-1": 1}
    assert "no answer from a coordinator" in swarm.log("agent-1")
