"""Graphs from DOT, GraphML, GML and edge-list files."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....runtime.problem import Source
from .. import limits
from ..faults import Context, Fault, first_line, shown
from ..schema import Scenario
from ..validation import validate
from .dot import parse_dot
from .edge_list import parse_edge_list
from .graph import Graph, from_networkx
from .text import decode, read_bytes

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_GML_TRAPS = re.compile(
    r'"[^"]*"|#.*|(?P<graph>\bgraph\s*\[)|\blabel\s+(?P<label>[\w.+-]+)'
    r"|(?<![\w.])(?P<whole>\d+)(?=[eE][+-]?\d)"
)


def read_graph(path: Path, context: Context) -> Graph:
    if (parse := PARSERS.get(path.suffix.lower())) is None:
        raise Fault("this is not a known kind of graph file", f"Name it with one of {', '.join(PARSERS)}.")
    data = read_bytes(path, limits.GRAPH_BYTES)
    # Editors seldom mend an XML declaration, so UTF-8 and UTF-16 are told from the bytes.
    declared = found[1].decode() if (found := _DECLARED.match(data)) else "utf"
    text = decode(data, path.name, context, None if declared.lower().startswith("utf") else declared)
    graph = parse(text, context)
    if not graph.nodes:
        raise Fault("the graph has no nodes", "Add at least one.")
    # Checked here, so that an error points into the graph file.
    lines = {("edges", index): line for index, line in enumerate(graph.lines) if line}
    validate(Scenario, {"agents": list(graph.nodes), "edges": graph.edges}, Context(Source(str(path), lines)))
    graph.note_direction(path.name, context)
    for key, unit in (("delay", "in seconds"), ("loss", "as a share from 0 to 1")):
        if any(key in edge for edge in graph.edges):
            context.note(f"the {key} attributes in {path.name} are used, {unit}")
    return graph


def _parse_graphml(text: str, context: Context) -> Graph:
    """NetworkX's reader refuses mixed directions, and stops at a bad value in an attribute we never use."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Fault(f"not valid XML: {first_line(error)}", "Export it again as GraphML.") from None
    except DefusedXmlException:
        raise Fault("XML entities are not allowed", "Remove the DOCTYPE and spell them out.") from None
    if len(graphs := root.findall("{*}graph")) != 1:
        raise Fault(f"it holds {len(graphs)} GraphML graphs", "Export exactly one.")
    if root.find(".//{*}hyperedge") is not None:
        raise Fault("it has hyperedges", "Write each as plain edges.")

    def attribute(element: Any, name: str) -> str:
        if not (value := element.get(name, "").strip()):
            raise Fault(f"a <{element.tag.rpartition('}')[2]}> has no {name}", "Export it again as GraphML.")
        return value

    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in ("edge", "all")]
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {names[key.get("id")]: value for key in keys if (value := key.findtext("{*}default"))}
    graph = Graph(dict.fromkeys(attribute(node, "id") for node in root.iterfind(".//{*}node")))
    for part in root.iterfind(".//{*}graph"):
        default = "true" if part.get("edgedefault", "").strip().lower() == "directed" else "false"
        for edge in part.findall("{*}edge"):
            values = {
                names.get(data.get("key"), data.get("key")): data.text for data in edge.findall("{*}data")
            }
            directed = edge.get("directed", default).strip().lower() in ("true", "1")
            graph.add_edge(attribute(edge, "source"), attribute(edge, "target"), defaults | values, directed)
    return graph


def _parse_gml(text: str, context: Context) -> Graph:
    import networkx as nx

    def mend(found: re.Match[str]) -> str:
        if found["graph"]:  # NetworkX refuses repeated edges unless the file announces them
            return f"{found[0]} multigraph 1 "
        if found["label"]:  # and reads the label 010 as 10
            return f'label "{found["label"]}"'
        return f"{found['whole']}.0" if found["whole"] else found[0]  # and 1e-3 as 1

    try:
        network: Any = nx.parse_gml(_GML_TRAPS.sub(mend, text), label="id")
    except (nx.NetworkXError, RecursionError, AttributeError, TypeError, ValueError, IndexError) as error:
        raise Fault(f"not valid GML: {first_line(error)}", "Export it again as GML.") from None
    labels = {node: str(label).strip() for node, label in network.nodes(data="label", default="")}
    if all(labels.values()) and len(set(labels.values())) == len(labels):
        network = nx.relabel_nodes(network, labels)
    elif some := [label for label in labels.values() if label]:
        context.note(
            f"GML labels such as {shown(some[0])} are missing or repeated, so agents are named by id"
        )
    return from_networkx(network)


PARSERS: dict[str, Callable[[str, Context], Graph]] = {
    **dict.fromkeys((".dot", ".gv"), lambda text, _: parse_dot(text)),
    **dict.fromkeys((".graphml", ".xml"), _parse_graphml),
    ".gml": _parse_gml,
    **dict.fromkeys((".edgelist", ".edges", ".csv", ".tsv", ".txt"), parse_edge_list),
}
