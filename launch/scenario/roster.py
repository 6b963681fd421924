"""Which agents there are, when a graph or a layout names them in place of `agents`."""

from collections.abc import Mapping
from typing import Any

from . import limits
from .faults import Context, Fault, listed, shown
from .formats.graph import Graph
from .formats.graph_files import read_graph
from .layout import shape_edges
from .schema import AgentKeys, EdgeKeys, Scenario
from .validation import validate


def read_scenario(data: Mapping[str, Any], context: Context) -> Scenario:
    """The scenario's keys, with every agent under `agents` and every edge under `edges`."""
    graph = data.get("edges")
    if isinstance(graph, Mapping):
        with context.at("edges"):
            graph = _named_graph(graph, context)
    if isinstance(graph, Graph):
        scenario = validate(Scenario, {**data, "edges": graph.edges}, context)
        implied = list(validate(Scenario, {"agents": list(graph.nodes)}, context).agents or ())
    else:
        scenario, implied = validate(Scenario, data, context), []
    if layout := scenario.layout:
        implied = [*map(str, range(1, layout.agents + 1)), *implied]
        own = {(edge.source, edge.target) for edge in scenario.edges}
        pairs = [(str(a), str(b)) for a, b in shape_edges(layout.shape, layout.agents)]
        scenario.edges += [
            EdgeKeys.model_validate({"from": a, "to": b}) for a, b in pairs if (a, b) not in own
        ]
    elif scenario.agents is None and not implied:
        implied = [name for edge in scenario.edges for name in (edge.source, edge.target)]

    agents = scenario.agents or {}
    if unlisted := [name for name in dict.fromkeys(implied) if name not in agents]:
        if not scenario.model:
            cause = f"these agents are named but not described under `agents`: {listed(unlisted)}"
            remedy = "Describe each, or give them all a model, such as `model: uav`."
            raise context.error(("layout" if layout else "edges",), cause, remedy)
        linked = {*implied, *(name for edge in scenario.edges for name in (edge.source, edge.target))}
        if alone := [name for name in agents if name not in linked]:
            context.note(f"these agents are not in the graph, so they fly alone: {listed(alone)}")
        agents = dict.fromkeys(implied, AgentKeys()) | agents
    if not agents:
        raise context.error(("agents",), "there are no agents", "List them under `agents`; see `launch new`.")
    if len(agents) > limits.AGENTS:
        cause = f"there are {len(agents):,} agents, and the limit is {limits.AGENTS:,}"
        raise context.error(("agents",), cause, "Split the swarm.")
    scenario.agents = agents
    return scenario


def _named_graph(keys: Mapping[str, Any], context: Context) -> Graph:
    if set(keys) != {"file"}:
        raise Fault(
            f"edges cannot be {shown(dict(keys))}", "Write a list such as [[1, 2]], or {file: net.dot}."
        )
    path = context.path(keys["file"])
    try:
        return read_graph(path, context)
    except Fault as fault:
        raise fault.within(keys["file"]) from None
