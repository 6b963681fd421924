"""Agents on several hosts, each a network namespace with no way out."""

import subprocess
import sys

import pytest

import swarmlqg
from support import ROOT
from swarmlqg.agents.transport.keys import make_keys
from swarms import assert_same_bits, assert_same_flight, until

FORK = "model: uav\nedges: [[a, b], [a, c]]\n"


class Host:
    def __init__(self, name, hosts_file):
        setup = (
            f"hostname {name} && mount --bind {hosts_file} /etc/hosts && ip link set lo up && echo up && cat"
        )
        command = ["unshare", "--net", "--mount", "--uts", "sh", "-c", setup]
        self.holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.pid = self.holder.pid
        self.up = self.holder.stdout.readline() == b"up\n"
        self.enter = [
            "nsenter",
            f"--target={self.pid}",
            "--net",
            "--mount",
            "--uts",
            f"--wd={hosts_file.parent}",
        ]

    def ip(self, words):
        subprocess.run([*self.enter, "ip", *words.split()], check=True)


@pytest.fixture
def hosts(tmp_path):
    """`ground`, whose own name is 127.0.1.1 to it, and two vehicles, each on a network of its own."""
    made = {}
    try:
        for i, name in enumerate(["ground", "left", "right"]):
            file = tmp_path / f"{name}.hosts"
            file.write_text(f"127.0.0.1 localhost\n127.0.1.1 {name}\n" + f"10.0.{i}.1 ground\n" * bool(i))
            host = made[name] = Host(name, file)
            if not host.up:
                pytest.skip("needs `ip`, and the right to make network namespaces")
            if i:
                made["ground"].ip(f"link add {name} type veth peer name eth0 netns {host.pid}")
                for end, device, number in [(made["ground"], name, 1), (host, "eth0", 2)]:
                    end.ip(f"address add 10.0.{i}.{number}/24 dev {device}")
                    end.ip(f"link set {device} up")
        (tmp_path / "fork.yaml").write_text(FORK)
        yield made
    finally:
        for host in made.values():
            host.holder.communicate()


@pytest.fixture
def coordinator(start, hosts):
    common = ["--graph", "fork.yaml", "--ticks", 300, "--out", "run", "--json"]
    return lambda *args, **options: start("coordinator", *common, *args, host=hosts["ground"].pid, **options)


def listening(command):
    """The addresses on which there are listeners, in the namespace of this command."""
    enter = ["nsenter", f"--target={command.process.pid}", "--net"]
    rows = subprocess.run([*enter, "ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
    return [row.split()[3] for row in rows.splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "leader",
    [
        ["--coordinator", "ground"],
        ["--coordinator", "localhost"],
        ["--bind", "0.0.0.0"],
        ["--bind", "ground"],
    ],
    ids=" ".join,
)
def test_other_hosts_reach_an_agent_beside_the_coordinator(start, hosts, coordinator, fly, tmp_path, leader):
    commands = [
        coordinator("--bind", "ground" if "ground" in leader else "0.0.0.0", "--insecure"),
        start("agent", "a", *leader, "--insecure", host=hosts["ground"].pid),
        start("agent", "b", "--coordinator", "ground", "--insecure", host=hosts["left"].pid),
        start(
            "agent", "c", "--coordinator", "ground", "--bind", "right", "--insecure", host=hosts["right"].pid
        ),
    ]
    for command in commands:
        command.finish()
    assert_same_bits(tmp_path / "run", fly(swarmlqg.load(tmp_path / "fork.yaml"), ticks=300))


def test_so_does_an_agent_that_knows_only_the_wire_format(start, hosts, coordinator, fly, tmp_path):
    own, keys = make_keys(("a", "b", "c"))
    for name, key in {"own": own, **keys}.items():
        (tmp_path / f"{name}.key").write_text(key.to_json())
    commands = [coordinator("--bind", "0.0.0.0", "--key", "own.key")]
    commands += [start("agent", name, "--key", f"{name}.key", host=hosts["ground"].pid) for name in "ab"]
    foreign = [
        sys.executable,
        ROOT / "tests" / "payload" / "foreign_agent.py",
        "c",
        "tcp://ground:5550",
        "c.key",
    ]
    subprocess.run([*hosts["right"].enter, *foreign], check=True, timeout=100)
    for command in commands:
        command.finish()
    assert_same_flight(tmp_path / "run", fly(swarmlqg.load(tmp_path / "fork.yaml"), ticks=300))


@pytest.mark.slow
def test_with_no_key_and_no_insecure_an_agent_stays_on_loopback(start, hosts, coordinator):
    lead = coordinator("--bind", "0.0.0.0", "--insecure", "--timeout", 2)
    start("agent", "a", "--coordinator", "ground", host=hosts["ground"].pid)
    start("agent", "b", "--bind", "ground:6000", host=hosts["ground"].pid)
    until(lambda: "waiting for agent c" in lead.errors and len(listening(lead)) == 3, "agents a and b")
    assert [address for address in listening(lead) if not address.startswith("127.")] == ["0.0.0.0:5550"]
    start("agent", "c", "--coordinator", "ground", "--insecure", host=hosts["right"].pid)
    assert "cannot reach loopback: give it --key or --insecure" in lead.finish(1).errors
