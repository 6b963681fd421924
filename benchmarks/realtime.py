"""Missed deadlines under --realtime, beside those of a bare sleeping loop on the same machine."""

import time
from statistics import mean, median

from scale import swarm

SECONDS = 8
ROUNDS = 3


def bare_misses(dt: float) -> float:
    """The share of ticks that the operating system alone wakes too late for."""
    origin, ticks, missed = time.monotonic(), round(SECONDS / dt), 0
    for tick in range(ticks):
        time.sleep(max(origin + tick * dt - time.monotonic(), 0))
        missed += time.monotonic() > origin + (tick + 1) * dt
    return missed / ticks


def swarm_misses(graph: str | int, dt: float, protocol: str) -> float:
    """The share of all agents' ticks that ended late or lacked a message."""
    run = swarm(graph, "--realtime", "--dt", dt, "--duration", SECONDS, "--protocol", protocol)
    return mean(agent["missed_ticks"] / run["ticks"] for agent in run["agents"].values())


def main() -> None:
    for label, graph, dt in [
        ("five_node at 1 kHz", "five_node.yaml", 0.001),
        ("tree of 31 at 100 Hz", 31, 0.01),
    ]:
        missed: dict[str, list[float]] = {name: [] for name in ("bare loop", "state", "innovation", "input")}
        for _ in range(ROUNDS):
            for name, shares in missed.items():
                shares.append(bare_misses(dt) if name == "bare loop" else swarm_misses(graph, dt, name))
        print(f"{label}: missed ticks, median of {ROUNDS} (best, worst)")
        for name, shares in missed.items():
            print(f"  {name:<11}{median(shares):7.2%} ({min(shares):.2%}, {max(shares):.2%})")


if __name__ == "__main__":
    main()
