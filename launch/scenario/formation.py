"""The formation shorthand: keep formation in pairs, with this much effort."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from ...agents.arrays import Index
from ...runtime.problem import Agent, Edge
from .faults import Context, Fault, listed, suggest
from .models import BUILT_IN, BuiltInModel, Weights
from .schema import FormationKeys
from .terms import Rows


def formation_rows(
    keys: FormationKeys,
    agents: Sequence[Agent],
    models: Sequence[BuiltInModel | None],
    edges: Sequence[Edge],
    context: Context,
) -> list[Rows]:
    """The squares of the formation cost. `models` has the built-in model, if any, behind each agent."""
    weights = _weights(keys, agents, models, context)
    if unplaced := [agent.name for agent in agents if not agent.position]:
        context.note(
            f"the formation cost compares the whole state where `position` is not given: {listed(unplaced)}"
        )
    pairs = _pairs(keys, {agent.name: i for i, agent in enumerate(agents)}, edges, context)
    rows: list[Rows] = []
    positions: list[Index] = []  # each agent's, as columns of [x; u]
    state, input = 0, sum(agent.n for agent in agents)
    for agent in agents:
        own = agent.position or range(agent.n)
        positions.append(state + np.array(own, dtype=np.int64))
        others = [state + k for k in range(agent.n) if k not in own]
        rows += [Rows.of(weights.damping, others), Rows.of(weights.effort, range(input, input + agent.m))]
        state, input = state + agent.n, input + agent.m
    rows += [Rows.of(weights.anchor, positions[i]) for i in _leaders(len(agents), pairs)]
    return [*rows, _differences(weights.weight, pairs, positions, agents)]


def _weights(
    keys: FormationKeys, agents: Sequence[Agent], models: Sequence[BuiltInModel | None], context: Context
) -> Weights:
    """A weight that is left out is that of the first agent with a built-in model."""
    given = keys.model_dump(include=set(Weights._fields), exclude_none=True)
    liked = [(model.weights if model else Weights())._replace(**given) for model in dict.fromkeys(models)]
    first = next((i for i, model in enumerate(models) if model), None)
    if first is None:
        return liked[0]
    name, model = next(item for item in BUILT_IN.items() if item[1] is models[first])
    weights = model.weights._replace(**given)
    if len(set(liked)) > 1:
        taken = ", ".join(f"{key} {value:g}" for key, value in weights._asdict().items() if key not in given)
        context.note(
            f"the agents' models differ, and the formation cost takes the weights of {name}, the model of "
            f"agent {agents[first].name}, for all: {taken}; set them under `cost: formation` to choose"
        )
    return weights


def _pairs(keys: FormationKeys, index: Mapping[str, int], edges: Sequence[Edge], context: Context) -> Index:
    """A row of two agent numbers, leader and follower, for each pair."""
    if keys.pairs is None:
        context.cost_follows_edges = True
        names = (name for edge in edges for name in (edge.source, edge.target))
    else:
        for k, pair in enumerate(keys.pairs):
            if pair[0] == pair[1] or pair[0] not in index or pair[1] not in index:
                with context.at("cost", "formation", "pairs", k, about=f"pair [{pair[0]}, {pair[1]}]"):
                    for name in pair:
                        if name not in index:
                            raise Fault(f"unknown agent {name!r}", suggest(name, index, "agents"))
                    raise Fault("an agent cannot keep station with itself", "Remove this pair.")
        names = (name for pair in keys.pairs for name in pair)
    return np.fromiter(map(index.__getitem__, names), dtype=np.int64).reshape(-1, 2)


def _differences(weight: float, pairs: Index, positions: Sequence[Index], agents: Sequence[Agent]) -> Rows:
    # A pair that is given both ways is one distance to keep.
    _, firsts = np.unique(pairs.min(axis=1) * len(agents) + pairs.max(axis=1), return_index=True)
    leaders, followers = pairs[np.sort(firsts)].T
    sizes = np.array([len(position) for position in positions])
    for k in np.flatnonzero(sizes[leaders] != sizes[followers])[:1]:
        a, b = leaders[k], followers[k]
        cause = f"agents {agents[a].name} and {agents[b].name} have {sizes[a]} and {sizes[b]} position states"
        raise Fault(cause, "Give both a `position` of the same length, such as [0, 1].")
    columns = np.concatenate(positions).astype(np.int32)
    table = csr_array((columns, np.arange(len(columns)), np.append(0, np.cumsum(sizes))))  # a row an agent
    return Rows.of(weight, table[leaders].data, minus=table[followers].data)


def _leaders(count: int, pairs: Index) -> list[int]:
    """The agents that follow nobody outside their own cycle. Holding them in place holds everyone."""
    from scipy.sparse.csgraph import connected_components

    sources, targets = pairs.astype(np.int32).T
    graph = csr_array((np.ones(len(pairs)), (sources, targets)), shape=(count, count))
    _, group = connected_components(graph, connection="strong")
    return np.flatnonzero(~np.isin(group, group[targets][group[sources] != group[targets]])).tolist()
