"""Refuse, before any work is done, a swarm that this machine cannot hold."""

import os
from contextlib import suppress
from pathlib import Path

from ..agents.errors import InputError
from ..agents.plan import WINDOW, Rules
from ..agents.sockets import raise_descriptor_limit
from .graph import Graph
from .problem import Problem

PROCESS_BYTES = 5 * 2**20
LINK_BYTES = 96 * 2**10  # a socket, and ZeroMQ's buffers at both ends


def check_links(graph: Graph, *, local: bool) -> None:
    """Needs only the number of links, so it is quick even where listing them is not."""
    agents, links = len(graph.names), graph.link_count
    if local:
        _check_memory(
            agents * PROCESS_BYTES + links * LINK_BYTES,
            f"{agents:,} processes and {links:,} links (every agent to each of its descendants)",
            "Use a shallower graph, or spread the agents over hosts with `launch coordinator`",
        )
    # The coordinator has a connection for each agent; an agent has two descriptors for each ancestor.
    busiest = max(2 * len(graph.ancestors[name]) + len(graph.descendants[name]) for name in graph.names)
    raise_descriptor_limit(max(agents, busiest * local), f"{agents:,} agents")


def check_buffers(problem: Problem, graph: Graph, rules: Rules, numbers_per_tick: int) -> None:
    states = [sum(problem.by_name[j].n for j in members) for members in graph.descendants.values()]
    queues = 8 * rules.block * (WINDOW + 2) * (numbers_per_tick + 2 * sum(states))
    _check_memory(queues, f"blocks of {rules.block:,} ticks", "Use a smaller --batch, or --protocol input")
    _check_memory(
        8 * (12 * max(states) ** 2 + sum(n * n for n in states)),
        f"Riccati equations of up to {max(states):,} states",
        "Give the leaders fewer descendants",
    )


def _check_memory(needed: int, what: str, remedy: str) -> None:
    free = _available_memory()
    if needed > free:
        raise InputError(
            f"{what} need about {needed / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB are free. {remedy}"
        )


def _available_memory() -> int:
    free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError, ValueError):
        free = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    for container_limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(container_limit).read_text()))
    return free
