"""How messages name states, agents and modes."""

from collections.abc import Sequence

import numpy as np

from ....agents.arrays import Index
from ...problem import Agent, Problem


def by_owner(problem: Problem, states: Index) -> dict[str, Index]:
    """Ascending states of the swarm, as each agent's own."""
    found = {
        name: states[slice(*np.searchsorted(states, [block.start, block.stop]))] - block.start
        for name, block in problem.x_slices.items()
    }
    return {name: own for name, own in found.items() if own.size}


def owners(problem: Problem, states: Index) -> str:
    (name, own), *others = by_owner(problem, states).items()
    first = f"{named_states(problem.by_name[name], own)} of agent {name}"
    return f"{first}, together with {listed('agent', [other for other, _ in others])}" if others else first


def named_states(agent: Agent, states: Index) -> str:
    return listed("state", [agent.state_names[i] if agent.state_names else f"x[{i}]" for i in states])


def listed(noun: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:6])}{more}"


def number(value: complex) -> str:
    real = f"{value.real if abs(value.real) > 1e-12 * abs(value) else 0:.4g}"
    return f"{real} ± {abs(value.imag):.4g}j" if value.imag else real
