"""The byte counts against those of a TCP relay that every link passes through."""

import json
import select
import socket
import socketserver
import threading
from contextlib import suppress

import msgpack
import numpy as np
import psutil
import pytest

import swarmlqg
from swarmlqg.launch.payload import traffic
from swarmlqg.runtime.information import Information
from swarmlqg.runtime.settings import Settings

TICKS = 300  # the tick number grows by a byte at 128 and at 256
# What a publisher sends before its first message, by ZeroMQ's RFCs 23 and 26: the greeting, then READY,
# or for CURVE, WELCOME and READY. Each command has a header of 2 bytes.
METADATA = 1 + len("Socket-Type") + 4 + len("XPUB")
HANDSHAKE = {False: 64 + 2 + 6 + METADATA, True: 64 + 2 + 168 + 2 + 30 + METADATA}


class Relay(socketserver.ThreadingTCPServer):
    """Stands before one agent's publisher, and keeps what that sends on each connection."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.agent, self.streams = None, []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def finish_request(self, descendant, _):
        listening = (c.laddr for c in psutil.Process(self.agent).net_connections() if c.status == "LISTEN")
        self.streams.append(stream := bytearray())
        with socket.create_connection(next(listening)) as publisher, suppress(ConnectionError):
            while ready := select.select([publisher, descendant], [], [], 120)[0]:
                if not (data := ready[0].recv(1 << 16)):
                    return
                stream += data if ready[0] is publisher else b""
                (descendant if ready[0] is publisher else publisher).sendall(data)


def frames(stream):
    """Each ZMTP frame as (header size, body)."""
    while stream:
        header = 9 if stream[0] & 2 else 2
        end = header + int.from_bytes(stream[1:header])
        yield header, bytes(stream[header:end])
        stream = stream[end:]


def chain(states):
    agents = {
        name: {"A": (-np.eye(n)).tolist(), "B": [[1]] * n, "C": [[1] * n], "W": np.eye(n).tolist(), "V": 1}
        for name, n in zip("abc", states, strict=True)
    }
    cost = {"Q": (np.eye(sum(states)) + 1).tolist(), "R": np.eye(3).tolist()}
    return {"agents": agents, "edges": [["a", "b"], ["b", "c"]], "cost": cost}


def run_through_relays(hosts, states, protocol, curve, *options):
    """The summary, and for each sender what passed on each of its connections after the handshake."""
    (hosts.folder / "chain.json").write_text(json.dumps(chain(states)))
    if curve:
        hosts.use_keys("abc")
    coordinator = hosts.coordinator(
        "--graph=chain.json", f"--protocol={protocol}", f"--ticks={TICKS}", "--json", *options
    )
    relays = {name: hosts.enter_context(Relay()) for name in "abc"}
    for name, relay in relays.items():
        hosts.callback(relay.shutdown)
        advertised = f"127.0.0.1:{relay.server_address[1]}"
        relay.agent = hosts.agent(name, "--bind", "127.0.0.1:0", "--advertise", advertised).process.pid
    summary = coordinator.finish().summary
    return summary, {name: [s[HANDSHAKE[curve] :] for s in relay.streams] for name, relay in relays.items()}


def assert_counted_exactly(hosts, summary, streams, protocol, curve):
    for name, passed in streams.items():
        links = [link for link in summary["links"] if link["from"] == name]
        assert sorted(link["wire_bytes"] for link in links) == sorted(map(len, passed))
        assert sorted(link["sent"]["wire_bytes"] for link in links) == sorted(map(len, passed))
        assert summary["agents"][name]["sent"]["wire_bytes"] == sum(map(len, passed))
    every = [stream for passed in streams.values() for stream in passed]
    headers = [[header for header, _ in frames(stream)] for stream in every]
    assert list(map(len, headers)) == [TICKS] * 3
    assert {2, 9} in map(set, headers), "no link went from short frames to long ones"
    assert sum(link["framing_bytes"] for link in summary["links"]) == sum(map(sum, headers))

    problem = swarmlqg.load(hosts.folder / "chain.json")
    predicted = traffic.predicted(problem, Information(problem), protocol, Settings(ticks=TICKS, curve=curve))
    assert predicted.wire_bytes == sum(map(len, every)) / TICKS
    assert predicted == traffic.measured(summary)


def test_plain_links_carry_what_is_counted_and_only_the_receivers_part(hosts):
    # b's 31 numbers make a frame of 255 bytes until tick 256.
    summary, streams = run_through_relays(hosts, [1, 30, 2], "innovation", curve=False)
    assert_counted_exactly(hosts, summary, streams, "innovation", curve=False)

    for stream, (topic, numbers) in zip(
        sorted(streams["a"], key=len), [(1, 2 + 1), (0, 30 + 1)], strict=True
    ):
        seen = [msgpack.unpackb(body) for _, body in frames(stream)]
        assert [[*head, len(payload)] for *head, payload in seen] == [
            [topic, 0, tick, 8 * numbers] for tick in range(TICKS)
        ]


def test_encrypted_links_carry_what_is_counted(hosts):
    # b's 27 numbers make an encrypted frame of 255 bytes until tick 128.
    summary, streams = run_through_relays(hosts, [3, 19, 6], "state", curve=True)
    assert_counted_exactly(hosts, summary, streams, "state", curve=True)
    assert [link["curve_bytes"] for link in summary["links"]] == [33 * TICKS] * 3


@pytest.mark.slow
@pytest.mark.parametrize("pace", [["--realtime"], []])
def test_under_a_tolerance_only_lock_step_sends_markers(hosts, pace):
    summary, streams = run_through_relays(hosts, [1, 2, 2], "input", False, "--tolerance=0.01", *pace)
    for name, passed in streams.items():
        links = [link for link in summary["links"] if link["from"] == name]
        counted = [link["sent"]["wire_bytes"] + link["sync"]["wire_bytes"] for link in links]
        assert sorted(counted) == sorted(map(len, passed))
    seen = [msgpack.unpackb(body)[3] for each in streams.values() for one in each for _, body in frames(one)]
    messages = sum(isinstance(content, bytes) for content in seen)
    assert 9 <= messages == sum(link["sent"]["messages"] for link in summary["links"]) < TICKS
    assert len(seen) - messages == (0 if pace else 3)


def test_an_own_controller_on_a_remote_agent_is_counted_as_ours_is(hosts):
    (hosts.folder / "chain.json").write_text(json.dumps(chain([2, 2, 2])))
    coordinator = hosts.coordinator("--graph=chain.json", "--own-controller=*", "--ticks=100", "--json")
    for name in "abc":
        hosts.agent(name, "--controller", "swarmlqg.controllers:Consensus")
    links = coordinator.finish().summary["links"]
    assert [link["wire_bytes"] for link in links] == [
        100 * (2 + len(msgpack.packb([0, 0, 0, bytes(16)])))
    ] * 2
