"""Who hears whom: checked edges between known agents."""

from ...runtime.problem import Edge
from .faults import Context, Fault, listed, suggest
from .schema import EdgeKeys, Scenario


def read_edges(scenario: Scenario, context: Context) -> tuple[Edge, ...]:
    """The edges in their written order, without loops and repeats, which add nothing."""
    agents = scenario.agents or {}
    edges: dict[tuple[str, str], Edge] = {}
    loops: list[str] = []
    repeats: list[str] = []
    for index, keys in enumerate(scenario.edges):
        label = f"{keys.source} -> {keys.target}"
        with context.at("edges", index, about=f"edge {label}"):
            for name in (keys.source, keys.target):
                if name not in agents:
                    raise Fault(f"unknown agent {name!r}", suggest(name, agents, "agents"))
            edge = _edge(keys, context)
            if edge.source == edge.target:
                if edge != Edge(edge.source, edge.target):
                    raise Fault("an agent always has its own news at once", "Remove this edge.")
                loops.append(label)
            elif (first := edges.setdefault((edge.source, edge.target), edge)) is not edge:
                if first != edge:
                    raise Fault("it is given twice, with different settings", "Keep one of them.")
                repeats.append(label)
    if loops:
        context.note(f"every agent hears itself anyway, so these edges are left out: {listed(loops)}")
    if repeats:
        context.note(f"repeated edges count once: {listed(dict.fromkeys(repeats))}")
    return tuple(edges.values())


def _edge(keys: EdgeKeys, context: Context) -> Edge:
    for start, end in keys.outages:
        if end <= start:
            raise Fault(
                f"the outage [{start:g}, {end:g}] does not end after it starts", "Write [start, end]."
            )
    # At least one message gets through between two bursts.
    if keys.burst and keys.burst / (keys.burst + 1) < keys.loss < 1:
        context.note(f"to lose a share of {keys.loss:g}, bursts must last longer than burst: {keys.burst:g}")
    elif keys.burst and not keys.loss:
        context.note("burst acts only together with `loss` or --loss")
    return Edge(keys.source, keys.target, keys.delay, keys.loss, keys.burst, keys.outages)
