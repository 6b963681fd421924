"""Refuse, before any work is done, a swarm that this machine cannot hold."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..agents.errors import InputError
from ..agents.plan import WINDOW, SharedSettings
from ..agents.transport.sockets import raise_descriptor_limit
from .information import FEWER_LINKS, Information
from .problem import Problem

PROCESS_BYTES = 5 * 2**20
LINK_BYTES = 96 * 2**10  # a socket, and ZeroMQ's buffers at both ends


def check_links(information: Information, *, local: bool) -> None:
    """Needs only the number of links, so it is quick even where listing them is not."""
    agents, links = len(information.names), information.link_count
    if local:
        _check_memory(
            agents * PROCESS_BYTES + links * LINK_BYTES,
            f"{agents:,} processes and {links:,} links (every agent to each descendant within its reach)",
            f"{FEWER_LINKS}, or spread the agents over hosts with `launch coordinator`",
        )
    # The coordinator has a connection for each agent; an agent has two descriptors for each ancestor.
    busiest = max(
        2 * len(information.senders[name]) + len(information.audience[name]) for name in information.names
    )
    raise_descriptor_limit(max(agents, busiest * local), f"{agents:,} agents")


def check_buffers(
    problem: Problem, information: Information, rules: SharedSettings, numbers_per_tick: int
) -> None:
    states = [sum(problem.by_name[j].n for j in members) for members in information.audience.values()]
    queues = 8 * rules.block * (WINDOW + 2) * (numbers_per_tick + 2 * sum(states))
    _check_memory(queues, f"blocks of {rules.block:,} ticks", "Use a smaller --batch, or --protocol input")
    _check_memory(
        8 * (12 * max(states) ** 2 + sum(n * n for n in states)),
        f"Riccati equations of up to {max(states):,} states",
        FEWER_LINKS,
    )


def _check_memory(needed: int, what: str, remedy: str) -> None:
    free = _available_memory()
    if needed > free:
        raise InputError(
            f"{what} need about {needed / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB are free. {remedy}"
        )


def _available_memory(root: Path = Path("/")) -> int:
    """Bytes that this process can still get, from the machine and from every control group that it is in."""
    free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError, ValueError):
        free = 1024 * int((root / "proc/meminfo").read_bytes().split(b"MemAvailable:")[1].split()[0])
    with suppress(OSError, ValueError):
        for group in _control_groups(root):
            with suppress(OSError, ValueError):  # a group with no limit has "max", or no such files
                free = min(free, _headroom(group))
    return free


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's memory groups and of all above them, in cgroup v1 and v2."""
    memberships, mounts = (
        os.fsdecode((root / "proc/self" / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
    )
    own: dict[str, Path] = {}  # by controller; v2 names none
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), Path(path))
    for line in mounts:
        _, _, _, top, mount_point, *_, kind, _, options = line.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options.split(",")):
            path = own.get("" if kind == "cgroup2" else "memory", Path(top))
            # A container may see only its own part of the tree, mounted as the top.
            inside = path.relative_to(top) if path.is_relative_to(top) else Path()
            yield from (root / mount_point.lstrip("/") / level for level in (inside, *inside.parents))


def _headroom(group: Path) -> int:
    """Its limit less its use. Cached files do not count as use, since the kernel drops them on demand."""
    rows = map(str.split, (group / "memory.stat").read_text().splitlines())
    stat = {key: int(value) for key, value in rows}
    if "hierarchical_memory_limit" in stat:  # v1, where this also covers groups above that we cannot see
        limit, used, prefix = stat["hierarchical_memory_limit"], "memory.usage_in_bytes", "total_"
    else:
        limit, used, prefix = int((group / "memory.max").read_text()), "memory.current", ""
    cached = stat.get(f"{prefix}active_file", 0) + stat.get(f"{prefix}inactive_file", 0)
    return max(limit - int((group / used).read_text()) + cached, 0)
