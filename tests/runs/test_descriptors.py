"""`launch agent` makes room for its links."""

import json
import subprocess
import sys

import pytest

from swarms import free_port

LEADERS = 70  # their follower needs two descriptors for each
# One process stands for them all, since so many would take long to start.
THREADS = """
import resource, sys, threading
from swarmlqg.agents.process.startup import AgentOptions, run_agent
resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
for i in range(int(sys.argv[2])):
    options = AgentOptions(str(i), "tcp://" + sys.argv[1], None, wait=60)
    threading.Thread(target=run_agent, args=[options]).start()
"""


def coordinate(start, folder):
    address = f"127.0.0.1:{free_port()}"
    edges = [[i, "hub"] for i in range(LEADERS)]
    (folder / "hub.json").write_text(json.dumps({"model": "uav", "edges": edges}))
    return address, start("coordinator", "--graph", "hub.json", "--bind", address, "--ticks", 10, "--json")


@pytest.mark.slow
def test_an_agent_raises_its_soft_limit(start, tmp_path):
    address, coordinator = coordinate(start, tmp_path)
    hub = start("agent", "hub", "--coordinator", address, prefix=["prlimit", "--nofile=12:1000"])
    subprocess.run([sys.executable, "-c", THREADS, address, str(LEADERS)], check=True, timeout=100)
    hub.finish()
    assert [link["messages"] for link in coordinator.finish().summary["links"]] == [10] * LEADERS


def test_a_hard_limit_that_is_too_low_is_named_at_both_ends(start, tmp_path):
    address, coordinator = coordinate(start, tmp_path)
    hub = start("agent", "hub", "--coordinator", address, prefix=["prlimit", "--nofile=100:100"])
    for command in (hub.finish(2), coordinator.finish(1)):
        assert "the links of agent hub need 205 open files" in command.errors
        assert "the hard limit is 100" in command.errors
