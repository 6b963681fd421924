"""A coordinator and agents that are started separately, on loopback."""

import os
import socket
import subprocess
import sys

import msgpack
import pytest
import zmq

import swarmlqg
from support import LAUNCH, launch
from swarmlqg.agents.transport.keys import make_keys
from swarms import assert_same_bits, free_port, signals, until

PAIR = "model: uav\nedges: [[a, b]]\n"


class Site:
    def __init__(self, start, folder):
        self.start, self.folder = start, folder
        self.address = f"127.0.0.1:{free_port()}"
        (folder / "pair.yaml").write_text(PAIR)

    def coordinator(self, *args, **options):
        common = ["--graph", "pair.yaml", "--bind", self.address, "--out", "run", "--json"]
        return self.start("coordinator", *common, *args, **options)

    def agent(self, name, *args, **options):
        return self.start("agent", name, "--coordinator", self.address, *args, **options)

    def keys(self, prefix=""):
        coordinator, agents = make_keys(("a", "b"))
        for name, key in {"coordinator": coordinator, **agents}.items():
            (self.folder / f"{prefix}{name}.key").write_text(key.to_json())


@pytest.fixture
def site(start, tmp_path):
    return Site(start, tmp_path)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    (folder / "pair.yaml").write_text(PAIR)
    return swarmlqg.run(swarmlqg.load(folder / "pair.yaml"), ticks=5000, out=folder / "run")


@pytest.mark.slow
def test_any_order_refusals_and_settings_from_the_environment(site, start, local):
    first = site.agent("a", "--bind", f"0.0.0.0:{free_port()}", "--advertise", "localhost", "--insecure")
    coordinator = site.coordinator("--ticks", 5000)
    until(lambda: "waiting for agent b" in coordinator.errors, "the reminder")
    assert "no agent 'c', only agents a, b" in site.agent("c").finish(2).errors
    assert f"already joined, as process {first.process.pid}" in site.agent("a").finish(2).errors
    assert "port is in use" in site.agent("b", "--bind", site.address).finish(2).errors
    second = start("coordinator", "--graph", "pair.yaml", "--bind", site.address).finish(2)
    assert "port is in use" in second.errors
    assert not (site.folder / "runs").exists()

    last = start("agent", env={"SWARMLQG_AGENT": "b", "SWARMLQG_COORDINATOR": site.address})
    for command in (coordinator, first, last):
        command.finish()
    assert_same_bits(site.folder / "run", local)


def test_a_deadline_names_who_is_missing(site):
    assert "agents a, b did not join within 0.5 s" in site.coordinator("--wait", 0.5).finish(1).errors
    assert "no answer from a coordinator" in site.agent("a", "--wait", 0.5).finish(1).errors


def test_listening_beyond_loopback_needs_keys_or_insecure(site):
    for command in (["coordinator", "--graph", "pair.yaml"], ["agent", "a"]):
        assert "--insecure" in launch(*command, "--bind", "0.0.0.0:1", cwd=site.folder, code=2).stderr


def test_an_agent_imports_nothing_heavy(site):
    command = [sys.executable, "-X", "importtime", LAUNCH, "agent", "a", "--coordinator", site.address]
    others = site.coordinator("--ticks", 10), site.agent("b")
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "zmq" in imported
    assert not imported & {"scipy", "networkx", "matplotlib"}
    for command in others:
        command.finish()


def test_only_the_holder_of_a_key_joins_under_its_name(site, local):
    site.keys()
    site.keys("other-")
    coordinator = site.coordinator("--ticks", 5000, "--key", "coordinator.key")
    until(lambda: "listening" in coordinator.errors, "the coordinator")
    assert "give this agent its own with --key" in site.agent("a").finish(2).errors
    assert "same `launch keys`" in site.agent("a", "--key", "other-a.key", "--wait", 1.5).finish(1).errors
    assert "key of agent b" in site.agent("a", "--key", "b.key").finish(2).errors
    assert "not an agent's key" in site.agent("a", "--key", "coordinator.key").finish(2).errors
    assert "not a key file" in site.agent("a", "--key", "pair.yaml").finish(2).errors
    # The coordinator goes by the key itself, whatever the file says.
    (site.folder / "renamed.key").write_text((site.folder / "b.key").read_text().replace('"b"', '"a"'))
    assert "this is the key of agent b" in site.agent("a", "--key", "renamed.key").finish(2).errors

    for command in [site.agent(name, "--key", f"{name}.key") for name in "ab"] + [coordinator]:
        command.finish()
    assert_same_bits(site.folder / "run", local)


def test_strangers_and_other_versions_are_refused_and_counted(site, local):
    port = free_port()
    coordinator = site.coordinator("--ticks", 5000)
    first = site.agent("a", "--bind", f"127.0.0.1:{port}")
    until(lambda: "joined" in first.errors, "agent a")
    junk = [
        b"",
        b"\xc1",
        os.urandom(100),
        msgpack.packb(["Report", {}]),
        msgpack.packb(["Ready", {"epoch": 0}]),
    ]
    with zmq.Context() as context:
        context.setsockopt(zmq.LINGER, 0)
        context.setsockopt(zmq.RCVTIMEO, 60_000)
        with context.socket(zmq.DEALER) as stranger:
            stranger.connect(f"tcp://{site.address}")
            for frame in junk:
                stranger.send(frame)
            stranger.send(msgpack.packb(["Hello", {"version": 999, "name": "b", "new": 1}]))
            kind, answer = msgpack.unpackb(stranger.recv())
            assert (kind, answer["code"]) == ("Stop", 2)
            assert "version mismatch" in answer["reason"]
            with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
                stranger.send(bytes(2**23))
                monitor.recv_multipart()
                stranger.disable_monitor()
        with socket.create_connection(("127.0.0.1", int(site.address.split(":")[1]))) as browser:
            browser.sendall(b"GET / HTTP/1.1\r\n\r\n" * 10)
        # It subscribes to everything and never reads, which must not hold the publisher up.
        with context.socket(zmq.XSUB) as idler:
            idler.rcvhwm = 1
            idler.connect(f"tcp://127.0.0.1:{port}")
            for frame in (b"\x01", b"\x01\xffticket", b"noise"):
                idler.send(frame)
            for command in (site.agent("b"), first, coordinator):
                command.finish()
    summary = coordinator.summary
    assert summary["coordinator"]["refused"] >= len(junk) + 1
    assert summary["coordinator"]["closed_connections"] >= 2
    assert summary["agents"]["a"]["refused"] == 3
    assert_same_bits(site.folder / "run", local)


def test_an_agent_reports_an_order_that_it_cannot_decode(site):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as coordinator:
        coordinator.rcvtimeo, coordinator.linger = 60_000, 0
        coordinator.bind(f"tcp://{site.address}")
        agent = site.agent("a")
        identity, _ = coordinator.recv_multipart()
        coordinator.send_multipart([identity, msgpack.packb(["Welcome", {"plan": {"F": 3}}])])
        while (answer := msgpack.unpackb(coordinator.recv_multipart()[1]))[0] == "Hello":
            pass
    cause = "cannot decode an order of the coordinator (Welcome: plan: F: expected list, found int)"
    assert (answer[0], answer[1]["fatal"]) == ("Leave", True)
    assert cause in answer[1]["cause"]
    assert cause in agent.finish(1).errors


def test_the_coordinator_reports_an_agent_whose_message_it_cannot_decode(site):
    coordinator = site.coordinator()
    with zmq.Context() as context, context.socket(zmq.DEALER) as agent:
        agent.linger = 0
        agent.connect(f"tcp://{site.address}")
        agent.send(msgpack.packb(["Hello", {"version": 1, "name": "a"}]))
        agent.send(msgpack.packb(["Bound", {"address": 5}]))
        assert "message of agent a (Bound: address: expected str, found int)" in coordinator.finish(1).errors


def test_an_agent_without_a_feature_that_the_run_needs_is_refused(site):
    site.coordinator("--estimator", "current")
    with zmq.Context() as context, context.socket(zmq.DEALER) as agent:
        agent.rcvtimeo, agent.linger = 60_000, 0
        agent.connect(f"tcp://{site.address}")
        agent.send(msgpack.packb(["Hello", {"version": 1, "name": "a"}]))
        kind, answer = msgpack.unpackb(agent.recv())
    assert (kind, answer["code"]) == ("Stop", 2)
    assert "needs the feature current" in answer["reason"]


@pytest.mark.slow
def test_bad_messages_on_a_link_are_refused_and_counted(swarm, tmp_path, undisturbed):
    summary = swarm("--ticks", 6000, faults="4:garble:100").finish().summary
    assert [link["refused"] for link in summary["links"]] == [0, 0, 0, 0, 7]
    assert_same_bits(tmp_path / "run", undisturbed)


@pytest.mark.slow
def test_a_killed_agent_ends_the_run_for_everyone(site):
    coordinator = site.coordinator("--ticks", 5000, "--timeout", 3)
    other, _ = site.agent("a"), site.agent("b", faults="b:kill:2000")
    assert "agent b was silent" in coordinator.finish(1).errors
    assert "agent b was silent" in other.finish(1).errors


@pytest.mark.slow
def test_agents_end_when_their_coordinator_is_killed(site):
    coordinator = site.coordinator("--ticks", 10**8, "--timeout", 3)
    agents = [site.agent(name) for name in "ab"]
    coordinator.recording()
    coordinator.process.kill()
    for agent in agents:
        assert "the coordinator was silent for 3 s" in agent.finish(1).errors


@pytest.mark.slow
def test_a_new_agent_and_a_new_coordinator_finish_the_same_run(site, start, local):
    coordinator = site.coordinator("--ticks", 5000, "--timeout", 3, "--on-failure", "restart")
    survivor = site.agent("a")
    site.agent("b", faults="b:kill:1500").finish(-9)
    site.agent("b", faults="b:kill:3500").finish(-9)
    coordinator.process.kill()
    coordinator.finish(-9)
    for command in (start("resume", "run", "--bind", site.address), site.agent("b"), survivor):
        command.finish()
    assert_same_bits(site.folder / "run", local)


@pytest.mark.slow
def test_real_time_across_clocks_that_differ(site, fly):
    skew = ["unshare", "--time", "--fork", "--kill-child", "--monotonic"]
    if subprocess.run([*skew, "1", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a time namespace")
    coordinator = site.coordinator("--ticks", 10, "--dt", 0.2, "--realtime", prefix=[*skew, "5000"])
    for command in (site.agent("a", prefix=[*skew, "90000"]), site.agent("b"), coordinator):
        command.finish()
    summary = coordinator.summary
    # With a clock that was off by those hours, an agent would wait for them, or miss every deadline.
    assert all(agent["missed_ticks"] < 10 for agent in summary["agents"].values())
    assert summary["links"][0]["messages"] > 0
    if not summary["links"][0]["late"]:
        lock_step = fly(swarmlqg.load(site.folder / "pair.yaml"), ticks=10, dt=0.2)
        assert (signals(site.folder / "run") == signals(lock_step)).all()
