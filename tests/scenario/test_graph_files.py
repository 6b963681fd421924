"""Graphs from DOT, GraphML, GML and edge lists."""

import networkx as nx
import pytest

from support import outside_file
from swarmlqg.launch.scenario import load


def pairs(problem):
    return {(edge.source, edge.target) for edge in problem.edges}


def delays(problem):
    return {(edge.source, edge.target): edge.delay for edge in problem.edges}


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("dot", nx.nx_pydot.write_dot),
        ("graphml", nx.write_graphml),
        ("gml", nx.write_gml),
        ("edgelist", nx.write_edgelist),
    ],
)
def test_what_networkx_writes(tmp_path, read, kind, suffix, write):
    network = kind()
    network.add_edge("José", "010", delay=0.25, weight=3)
    network.add_edge("010", "no", delay=1e-5)
    write(network, tmp_path / f"net.{suffix}")
    if suffix != "edgelist":  # which does not record whether it is directed
        network = network.to_directed()
    expected = {(a, b): delay for a, b, delay in network.edges(data="delay")}
    bare = load(tmp_path / f"net.{suffix}", model="car")
    assert (bare.names, delays(bare), bare.dt) == (("José", "010", "no"), expected, 0.1)
    assert any("both ways" in note for note in bare.notes) == (len(expected) == 4)
    windows = (tmp_path / f"net.{suffix}").read_text(encoding="utf-8").replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert delays(read(windows.encode(encoding), f"NET.{suffix.upper()}", model="car")) == expected


def test_the_dot_language(read):
    text = r"""/* a -> z */ strict DiGraph "my net" {
        rankdir = LR; graph [label=<<b>x -- y</b>>]; node [shape=box]
        # 1 "preprocessor"
        a:out:n -> {b; c} -> "d \"2\"" [color="red;]", delay=0.5]  // c -> z
        subgraph cluster { edge [delay=2]; e -> f, -1.5 }
        "no" + "de" -> a
        alone
        b -> c [dir=both]
    }"""
    problem = read(text, "net.gv", model="uav")
    assert problem.names == ("a", "b", "c", 'd "2"', "e", "f", "-1.5", "node", "alone")
    assert delays(problem) == {
        **dict.fromkeys([("a", "b"), ("a", "c"), ("b", 'd "2"'), ("c", 'd "2"')], 0.5),
        **dict.fromkeys([("e", "f"), ("e", "-1.5")], 2),
        **dict.fromkeys([("node", "a"), ("b", "c"), ("c", "b")], 0),
    }


def test_gml_without_labels_and_with_repeated_edges(read):
    edge = "edge [ source 1 target 2 delay 1e-3 ]"
    problem = read(f"graph [ directed 1 node [ id 1 ] node [ id 2 ] {edge} {edge} ]", "net.gml", model="uav")
    assert delays(problem) == {("1", "2"): 0.001}
    twins = read('graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] ]', "net.gml", model="uav")
    assert twins.names == ("1", "2")


def test_graphml_with_groups_defaults_and_mixed_directions(read):
    text = """<graphml><key id="k" for="edge" attr.name="delay"><default>2</default></key>
      <graph edgedefault="directed"><node id="a"><graph edgedefault="directed">
        <node id="b"/><node id="c"/><edge source="b" target="c"><data key="k">1</data></edge></graph></node>
      <edge source="a" target="b" directed="false"/></graph></graphml>"""
    assert delays(read(text, "net.graphml", model="uav")) == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 1}


@pytest.mark.parametrize(
    "text",
    [
        "# source target\n1 2  # first\n\n  2\t3\n",
        "1 -> 2\n2 -> 3",
        "1,2,0.5\n2,3,0.7\n",
        "My network\nTarget;Source;Weight\n2;1;0,5\n3;2;1\n;;\n",
        ",from,to\n0,1,2\n1,2,3\n",
        "leader follower\n1 2\n2 3\n",
    ],
)
def test_edge_lists(read, text):
    assert delays(read(text, "net.txt", model="uav")) == {("1", "2"): 0, ("2", "3"): 0}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("n.dot", "digraph { a -> b }\nc -> d }", "n.dot:2: not valid DOT: expected the end of the file"),
        ("n.dot", "digraph {\nuav-1 -> uav-2 }", "n.dot:2: not valid DOT"),
        ("n.dot", "digraph { a -> b", "found the end of the file"),
        ("n.dot", "graph { a -> b }", "-- in a graph"),
        ("n.dot", 'digraph {\n\na -> b [delay="10 m"] }', "n.dot:3: delay must be a number"),
        ("n.dot", "digraph " + "{" * 5000, "nested more than 32 deep"),
        ("n.dot", "digraph {}", "no nodes"),
        ("n.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
        ("n.graphml", '<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities are not allowed"),
        ("n.graphml", "<graphml><graph>", "not valid XML"),
        ("n.csv", "0,1,0\n0,0,1\n0,0,0", "adjacency matrix"),
        ("n.csv", "from,to,delay_ticks\na,b,10", "n.csv:2: it is unclear what 'delay_ticks' is"),
        ("n.csv", 'from,to\na,"b\nc"', "n.csv:2: a quote is not closed"),
        ("n.csv", "from,delay\na,1", "lacks `from` or `to`"),
        ("n.edges", "a b\nNew York Boston", "n.edges:2: it is unclear"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_graphs(refusal, name, text, words):
    assert words in refusal(text, name, model="uav")


def test_a_scenario_takes_its_edges_from_a_file(read, refusal, tmp_path):
    (tmp_path / "net.dot").write_text("digraph { a -> b -> c }")
    agents = "edges: {file: net.dot}\nagents: {c: {model: uav}, b: {model: uav, x0: [1, 0, 0, 0]}"
    listed = read(agents + ", a: {model: uav}}")
    assert (listed.names, pairs(listed)) == (("c", "b", "a"), {("a", "b"), ("b", "c")})
    assert "s.yaml:1: these agents are named but not described under `agents`: a" in refusal(agents + "}")
    filled = read(agents + "}", model="uav")
    assert [(agent.name, agent.x0[0]) for agent in filled.agents] == [("a", 0), ("b", 1), ("c", 0)]


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("unix.dot", 41, 49),
        ("clust4.dot", 10, 13),
        ("hartford_drug.edgelist", 212, 337),
        ("Abilene.graphml", 11, 28),
    ],
)
def test_published_graphs(name, nodes, edges):
    problem = load(outside_file(f"files/{name}"), model="uav")
    assert (len(problem.agents), len(problem.edges)) == (nodes, edges)


@pytest.mark.filterwarnings("ignore:.*setParseAction")
def test_dot_agrees_with_pydot():
    path = outside_file("files/unix.dot")
    assert pairs(load(path, model="uav")) == set(nx.nx_pydot.read_dot(path).edges())
