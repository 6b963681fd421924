"""The formation shorthand: keep formation along every edge, with this much effort."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ...runtime.problem import Agent, Edge
from .faults import Context, Fault, listed
from .models import Weights
from .terms import Term


def formation_terms(
    agents: Sequence[Agent], edges: Sequence[Edge], weights: Weights, context: Context
) -> list[Term]:
    if unplaced := [agent.name for agent in agents if not agent.position]:
        context.note(
            f"the formation cost compares the whole state where `position` is not given: {listed(unplaced)}"
        )
    terms: list[Term] = []
    position = {agent.name: np.eye(agent.n)[list(agent.position or range(agent.n))] for agent in agents}
    for agent in agents:
        others = np.eye(agent.n)[~position[agent.name].any(axis=0)]
        terms.append(Term(weights.damping, {agent.name: others}, {}))
        terms.append(Term(weights.effort, {}, {agent.name: np.eye(agent.m)}))
    terms += [Term(weights.anchor, {name: position[name]}, {}) for name in _leaders(list(position), edges)]
    # A two-way link is one distance to keep.
    for a, b in {frozenset(pair := (edge.source, edge.target)): pair for edge in edges}.values():
        if len(position[a]) != len(position[b]):
            cause = f"agents {a} and {b} have {len(position[a])} and {len(position[b])} position states"
            raise Fault(cause, "Give both a `position` of the same length, such as [0, 1].")
        terms.append(Term(weights.weight, {a: position[a], b: -position[b]}, {}))
    return terms


def _leaders(names: list[str], edges: Sequence[Edge]) -> list[str]:
    """The agents that hear nobody outside their own cycle. Holding them in place holds everyone."""
    from scipy.sparse.csgraph import connected_components

    index = {name: i for i, name in enumerate(names)}
    sources, targets = (
        np.array([(index[e.source], index[e.target]) for e in edges], dtype=np.int32).reshape(-1, 2).T
    )
    graph = csr_array((np.ones(len(edges)), (sources, targets)), shape=(len(names), len(names)))
    _, group = connected_components(graph, connection="strong")
    led = set(group[targets][group[sources] != group[targets]].tolist())
    return [name for name, own in zip(names, group.tolist(), strict=True) if own not in led]
