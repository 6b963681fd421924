"""Missed deadlines under --realtime, beside those of a bare sleeping loop on the same machine."""

import time

from scale import swarm

SECONDS = 10


def bare_misses(dt: float) -> float:
    """The share of ticks that the operating system alone wakes too late for."""
    origin, ticks, missed = time.monotonic(), round(SECONDS / dt), 0
    for tick in range(ticks):
        time.sleep(max(origin + tick * dt - time.monotonic(), 0))
        missed += time.monotonic() > origin + (tick + 1) * dt
    return missed / ticks


def main() -> None:
    for label, graph, dt in [
        ("five_node at 1 kHz", "five_node.yaml", 0.001),
        ("tree of 31 at 100 Hz", 31, 0.01),
    ]:
        print(f"{label}; a bare loop misses {bare_misses(dt):.2%}")
        for protocol in ("state", "innovation", "input"):
            run = swarm(graph, "--realtime", "--dt", dt, "--duration", SECONDS, "--protocol", protocol)
            agents = run["agents"].values()
            missed = [agent["missed_ticks"] / run["ticks"] for agent in agents]
            latency = max(agent["latency_s"]["p99"] for agent in agents)
            print(
                f"  {protocol:<10} missed {sum(missed) / len(missed):.2%}, worst agent {max(missed):.2%}, "
                f"worst p99 latency {1000 * latency:.2f} ms"
            )


if __name__ == "__main__":
    main()
