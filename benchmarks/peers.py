"""swarmlqg against HELICS, dora-rs and a bare pyzmq loop, in ticks a second.

All run one protocol with one process per agent and the same fused tick, so only the runtimes differ.
`outside` is five_node with a NumPy plant in each agent, behind the same guards for all.
The rounds are interleaved, start-up is left out, and every run must give the trajectories of our record.
The peers come with the `bench` extra. It needs Linux, for a network namespace that has only loopback.
"""

import argparse
import fcntl
import json
import os
import platform
import re
import signal
import socket
import struct
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from peer_runs import PeerFailed, Result, run_ours, run_peer

import swarmlqg
from swarmlqg.agents.process.tuning import keep_freed_memory

TICKS = {"five_node": 40_000, "chain_8": 12_000, "tree_31": 2500, "outside": 16_000, "ring_5": 3000}
# With their packages. HELICS runs on its default core, zmq, and on its fastest, ipc.
PEERS = {
    "helics-zmq": ["helics"],
    "helics-ipc": ["helics"],
    "dora": ["dora-rs", "dora-rs-cli"],
    "pyzmq": ["pyzmq"],
}
OURS, BATCHED = "swarmlqg", "swarmlqg --batch 1000"
LONGER = 25  # times the ticks for the batched run, which would else be over in a few messages
TOLERANCE = 1e-9
OUTER_NAMESPACE = "SWARMLQG_BENCH_OUTER_NAMESPACE"
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def workload(name: str) -> swarmlqg.Problem:
    if name in ("five_node", "outside"):
        return swarmlqg.load("five_node", protocol="state")
    shape, agents = name.split("_")
    protocol = "innovation" if shape == "ring" else "state"
    return swarmlqg.build(model="uav", layout={"shape": shape, "agents": int(agents)}, protocol=protocol)


def enter_namespace() -> None:
    """Start again with only loopback, since the peers listen on fixed ports and look for other hosts."""
    # A /dev/shm of its own goes with the namespace, and with it whatever a killed peer left there.
    private = 'mount -t tmpfs tmpfs /dev/shm && exec "$@"'
    unshare = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-c", private, "sh"]
    try:
        here = str(Path("/proc/self/ns/net").readlink())
        if os.environ.get(OUTER_NAMESPACE, here) == here:
            subprocess.run([*unshare, "true"], check=True, capture_output=True, text=True)
            os.execvpe("unshare", [*unshare, sys.executable, *sys.argv], os.environ | {OUTER_NAMESPACE: here})
        with socket.socket() as handle:
            fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"error: cannot make a network namespace ({str(getattr(error, 'stderr', error)).strip()}). "
            "This needs Linux with `unshare`, and either root or unprivileged user namespaces"
        )


def installed(peers: list[str]) -> dict[str, str]:
    """The version of each peer that is there."""
    found = {}
    for peer in peers:
        try:
            found[peer], *_ = map(version, PEERS[peer])
        except PackageNotFoundError:
            print(f"note: {peer} is not installed, so it is skipped: pip install '.[bench]'", file=sys.stderr)
    return found


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{memory:.0f} GiB, Linux {platform.release()}, Python {platform.python_version()}"
    )


def difference(result: Result, record: Result) -> float:
    """The largest, over the record's ticks. NaN if either has one."""
    return float(
        np.max([np.abs(result.rows[k][: len(rows)] - rows).max() for k, rows in record.rows.items()])
    )


def measure(name: str, peers: list[str], options: argparse.Namespace) -> dict[str, Any]:
    problem, ticks = workload(name), options.ticks or TICKS[name]
    runtimes = [OURS, *peers, *([BATCHED] if name == "five_node" else [])]
    found = {runtime: {"ticks_per_s": [], "difference": 0.0, "error": None} for runtime in runtimes}
    record = None
    for turn in range(options.rounds):
        # Ours goes first, for its record. Then each round starts with the next runtime.
        first = turn % len(runtimes)
        for runtime in runtimes[first:] + runtimes[:first]:
            entry = found[runtime]
            if entry["error"]:
                continue
            try:
                length, result = run(runtime, problem, ticks, name == "outside")
                record = record or result
                if not (worst := difference(result, record)) <= TOLERANCE:
                    raise PeerFailed(f"its trajectories differ from the record by {worst:.3g}")
            except PeerFailed as failure:
                entry["error"] = str(failure)
                continue
            entry["difference"] = max(entry["difference"], worst)
            entry["ticks_per_s"].append(rate := length / result.seconds)
            print(f"{name}, round {turn + 1}: {runtime} {rate:,.0f} ticks/s", file=sys.stderr)

    sound = {runtime: entry for runtime, entry in found.items() if not entry["error"]}
    for entry in sound.values():
        entry["median"] = median(entry["ticks_per_s"])
    ratios = {
        ours: {peer: sound[ours]["median"] / sound[peer]["median"] for peer in peers if peer in sound}
        for ours in (OURS, BATCHED)
        if ours in sound
    }
    return {"ticks": ticks, "runtimes": found, "ratios": ratios}


def run(runtime: str, problem: swarmlqg.Problem, ticks: int, outside: bool) -> tuple[int, Result]:
    if runtime == BATCHED:
        return LONGER * ticks, run_ours(problem, LONGER * ticks, outside, batch=1000)
    return ticks, run_ours(problem, ticks, outside) if runtime == OURS else run_peer(
        runtime, problem, ticks, outside
    )


def show(report: dict[str, Any]) -> None:
    versions = ", ".join(f"{name} {number}" for name, number in report["versions"].items())
    print(f"{report['hardware']}\n{versions}")
    print(f"Ticks a second. Rounds: {report['rounds']}.")
    for name, found in report["workloads"].items():
        title = f"{name}, {found['ticks']:,} ticks"
        print(f"\n{title:<26}{'median':>11}{'slowest':>11}{'fastest':>11}{'difference':>12}  ours / theirs")
        for runtime, entry in found["runtimes"].items():
            if entry["error"]:
                print(f"{runtime:<26}failed: {entry['error']}")
                continue
            rates = entry["median"], min(entry["ticks_per_s"]), max(entry["ticks_per_s"])
            ratios = ", ".join(
                f"{to[runtime]:,.2f}x{' batched' * (ours == BATCHED)}"
                for ours, to in found["ratios"].items()
                if runtime in to
            )
            cells = "".join(f"{rate:>11,.0f}" for rate in rates)
            print(f"{runtime:<26}{cells}{entry['difference']:>12.0e}  {ratios}".rstrip())


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=positive, default=3, help="default: 3")
    parser.add_argument("--workloads", nargs="+", choices=TICKS, default=list(TICKS))
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--ticks", type=positive, help=f"of each run; default: {TICKS}")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    options = parser.parse_args()
    enter_namespace()
    keep_freed_memory()  # as the `launch` command does for its coordinator
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))  # so that the clean-up runs

    peers = installed(options.peers)
    workloads = {name: measure(name, list(peers), options) for name in dict.fromkeys(options.workloads)}
    versions = {OURS: version("swarmlqg"), **peers}
    report = {
        "hardware": hardware(),
        "versions": versions,
        "rounds": options.rounds,
        "workloads": workloads,
    }
    if options.json:
        print(json.dumps(report))
    else:
        show(report)
    sys.exit(
        any(entry["error"] is not None for each in workloads.values() for entry in each["runtimes"].values())
    )


if __name__ == "__main__":
    try:
        main()
    except swarmlqg.SwarmError as error:
        sys.exit(f"error: {error}")
