"""Which agents there are, when a graph or a layout names them in place of `agents`."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from ...runtime.problem import Edge
from . import limits
from .edge_forms import read_network
from .faults import Context, listed
from .formats.table import number
from .layout import shape_edges
from .schema import AgentKeys, Scenario
from .validation import validate


def read_scenario(data: Mapping[str, Any], context: Context) -> tuple[Scenario, list[Edge]]:
    """The scenario's keys, with every agent under `agents`, and all its edges as they were written."""
    scenario = validate(Scenario, data, context)
    implied, edges = read_network(scenario.edges, list(scenario.agents or ()), context)
    scenario.edges = None
    if layout := scenario.layout:
        implied = [*map(str, range(1, layout.agents + 1)), *implied]
        own = {(edge.source, edge.target) for edge in edges}
        pairs = [(str(a), str(b)) for a, b in shape_edges(layout.shape, layout.agents)]
        edges += [Edge(*pair) for pair in pairs if pair not in own]
    elif scenario.agents is None and not implied:
        implied = list(dict.fromkeys(name for edge in edges for name in (edge.source, edge.target)))

    agents = scenario.agents or {}
    if unlisted := [name for name in dict.fromkeys(implied) if name not in agents]:
        if not scenario.model:
            cause = f"these agents are named but not described under `agents`: {listed(unlisted)}"
            remedy = "Describe each, or give them all a model, such as `model: uav`."
            raise context.error(("layout" if layout else "edges",), cause, remedy)
        alone = agents.keys() - implied
        if alone and (alone := alone - {name for edge in edges for name in (edge.source, edge.target)}):
            alone = [name for name in agents if name in alone]
            context.note(f"these agents are not in the graph, so they fly alone: {listed(alone)}")
        agents = dict.fromkeys(implied, AgentKeys()) | agents
    if not agents:
        raise context.error(("agents",), "there are no agents", "List them under `agents`; see `launch new`.")
    if len(agents) > limits.AGENTS:
        cause = f"there are {len(agents):,} agents, and the limit is {limits.AGENTS:,}"
        raise context.error(("agents",), cause, "Split the swarm.")
    if unlisted:
        _note_slips(agents, context)
    scenario.agents = agents
    return scenario, edges


def _note_slips(names: Collection[str], context: Context) -> None:
    """Where a graph names the agents, a slip in one name makes one more agent, and splits the graph."""
    first: dict[object, str] = {}
    twins = [
        f"{other!r} and {name!r}" for name in names if (other := first.setdefault(_look(name), name)) != name
    ]
    if twins:
        context.note(f"these names are alike, but each is an agent of its own: {listed(twins)}")
    lists = [repr(name) for name in names if _lists_others(name, names)]
    if lists:
        context.note(f"each of these is one agent, though it looks like a list of others: {listed(lists)}")


def _lists_others(name: str, names: Collection[str]) -> bool:
    parts, words = re.split(r"\s*[,;|]\s*", name), name.split()
    return (len(parts) > 1 and any(part in names for part in parts)) or (
        len(words) > 1 and all(word in names for word in words)
    )


def _look(name: str) -> object:
    """What is left of a name without case, accents, spaces, marks and leading zeros; or its number."""
    if (value := number(name)) is not None:
        return value
    plain = unicodedata.normalize("NFKD", name).casefold()
    parts = re.findall(r"\d+|[^\W\d_]", plain) or [name]
    return tuple(part.lstrip("0") for part in parts)
