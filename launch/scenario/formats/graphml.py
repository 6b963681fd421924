"""Graphs in GraphML."""

from typing import Any

from ..faults import Fault, Note, first_line, listed
from .graph import GraphFile, of_nodes


def parse_graphml(text: str, note: Note) -> GraphFile:
    """NetworkX's reader refuses mixed directions, and stops at a bad value in an attribute we never use."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Fault(f"not valid XML: {first_line(error)}", "Export it again as GraphML.") from None
    except DefusedXmlException:
        raise Fault("XML entities are not allowed", "Remove the DOCTYPE and spell them out.") from None
    if (tag := root.tag.rpartition("}")[2]).lower() != "graphml" and root.find("{*}graph") is None:
        raise Fault(f"this XML is a <{tag}>, not GraphML", "Export it as GraphML.")
    if len(graphs := root.findall("{*}graph")) != 1:
        raise Fault(f"it holds {len(graphs)} GraphML graphs", "Export exactly one.")
    if root.find(".//{*}hyperedge") is not None:
        raise Fault("it has hyperedges", "Write each as plain edges.")

    def attribute(element: Any, name: str) -> str:
        if not (value := element.get(name, "").strip()):
            raise Fault(f"a <{element.tag.rpartition('}')[2]}> has no {name}", "Export it again as GraphML.")
        return value

    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("yfiles.type") or key.get("id") for key in keys}
    edge_keys = [key for key in keys if key.get("for", "all") in ("edge", "all")]
    defaults = {names[key.get("id")]: value for key in edge_keys if (value := key.findtext("{*}default"))}

    def data(element: Any) -> dict[Any, Any]:
        return {
            names.get(item.get("key"), item.get("key")): item.text or ""
            for item in element.findall("{*}data")
        }

    graph = GraphFile()
    for node in root.iterfind(".//{*}node"):
        graph.add_node(attribute(node, "id"))
        graph.ignored |= dict.fromkeys(map(of_nodes, data(node)))
    declared = len(graph.nodes)
    for part in root.iterfind(".//{*}graph"):
        graph.ignored |= dict.fromkeys(f"{name} (of the graph)" for name in data(part))
        default = "true" if part.get("edgedefault", "").strip().lower() == "directed" else "false"
        for edge in part.findall("{*}edge"):
            directed = edge.get("directed", default).strip().lower() in ("true", "1")
            index = graph.add_edge(attribute(edge, "source"), attribute(edge, "target"), directed)
            graph.describe(index, defaults | data(edge) if len(edge) else defaults)
    if declared and len(graph.nodes) > declared:
        note(f"edges name these agents, which have no <node>: {listed(list(graph.nodes)[declared:])}")
    return graph
