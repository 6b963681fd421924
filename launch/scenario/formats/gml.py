"""Graphs in GML, read by NetworkX."""

import re
from typing import Any

from ..faults import Fault, Note, first_line, shown
from .graph import GraphFile, from_networkx, of_nodes

_TRAPS = re.compile(
    r'"[^"]*"|#.*|(?P<graph>\bgraph\s*\[)|\blabel\s+(?P<label>[\w.+-]+)'
    r"|(?<![\w.])(?P<whole>\d+)(?=[eE][+-]?\d)"
)


def parse_gml(text: str, note: Note) -> GraphFile:
    import networkx as nx

    def mend(found: re.Match[str]) -> str:
        if found["graph"]:  # NetworkX refuses repeated edges unless the file announces them
            return f"{found[0]} multigraph 1 "
        if found["label"]:  # and reads the label 010 as 10
            return f'label "{found["label"]}"'
        return f"{found['whole']}.0" if found["whole"] else found[0]  # and 1e-3 as 1

    try:
        network: Any = nx.parse_gml(_TRAPS.sub(mend, text), label="id")
    except (nx.NetworkXError, RecursionError, AttributeError, TypeError, ValueError, IndexError) as error:
        raise Fault(f"not valid GML: {first_line(error)}", "Export it again as GML.") from None
    labels = {node: str(label).strip() for node, label in network.nodes(data="label", default="")}
    if all(labels.values()) and len(set(labels.values())) == len(labels):
        network = nx.relabel_nodes(network, labels)
    elif some := [label for label in labels.values() if label]:
        note(f"GML labels such as {shown(some[0])} are missing or repeated, so agents are named by id")
    graph = from_networkx(network)
    graph.ignored.pop(of_nodes("label"), None)
    return graph
