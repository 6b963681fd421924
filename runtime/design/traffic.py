"""How many numbers each protocol puts on a link in one tick."""

from collections.abc import Iterable

from ..problem import Problem, Protocol


def link_numbers(
    problem: Problem, descendants_of_source: Iterable[str], target: str, protocol: Protocol
) -> int:
    """The length of one message to `target`. The source counts among its own descendants."""
    agents = problem.by_name
    match protocol:
        case "state":
            return sum(agents[name].n + agents[name].m for name in descendants_of_source)
        case "innovation":
            return agents[target].n + agents[target].m
        case "input":
            return agents[target].m
