"""Where to draw the agents of a graph, with neighbours about 1 apart."""

import math

import networkx as nx
import numpy as np

from ...agents.arrays import Array
from ...runtime.problem import Problem

_LONGEST_ROW = 8
_MOST_SPRINGS = 120


def edge_pairs(problem: Problem) -> list[tuple[int, int]]:
    """The scenario's own edges by agent number, once each."""
    index = {name: i for i, name in enumerate(problem.names)}
    pairs = ((index[edge.source], index[edge.target]) for edge in problem.edges)
    return list(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))


def graph_layout(problem: Problem) -> Array:
    """A row of (x, y) for each agent. Where the graph allows, news flows downwards."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(problem.agents)))
    graph.add_edges_from(edge_pairs(problem))
    if not nx.is_directed_acyclic_graph(graph):
        return _with_cycles(graph)
    layers = list(nx.topological_generations(graph))
    if len(layers) in (1, len(graph)):
        return _snake([node for layer in layers for node in layer])
    if all(len(graph.pred[node]) < 2 for node in graph):
        return _tree(graph, layers)
    return _rows(graph, layers)


def nearest_gap(points: Array) -> float:
    """The typical distance from a point to its nearest neighbour, or 0 if all coincide."""
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    return (
        float(np.median(np.asarray(KDTree(distinct).query(distinct, [2])[0]))) if len(distinct) > 1 else 0.0
    )


def _snake(order: list[int]) -> Array:
    width = max(_LONGEST_ROW, math.ceil(math.sqrt(1.6 * len(order))))
    row, column = np.divmod(np.argsort(order), width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -row]).astype(float)


def _tree(graph: "nx.DiGraph[int]", layers: list[list[int]]) -> Array:
    """Leaves stand in line, and each parent above the middle of its children."""
    points, leaves = np.zeros((len(graph), 2)), 0
    for root in layers[0]:
        for node in nx.dfs_postorder_nodes(graph, root):
            below = points[list(graph[node]), 0]
            points[node, 0] = (below[0] + below[-1]) / 2 if len(below) else leaves
            leaves += not len(below)
    for depth, layer in enumerate(layers):
        points[layer, 1] = -depth * max(1.0, leaves / (2 * len(layers)))
    return points


def _rows(graph: "nx.DiGraph[int]", layers: list[list[int]]) -> Array:
    """Centred rows, with each agent as near as it can be to those that it hears."""
    depth = {node: level for level, layer in enumerate(layers) for node in layer}
    for leader in layers[0]:
        depth[leader] = min((depth[node] for node in graph[leader]), default=1) - 1
    points, width = np.zeros((len(graph), 2)), max(map(len, layers))
    for level in range(len(layers)):
        row = [node for node in graph if depth[node] == level]
        pull = [points[list(graph.pred[node]), 0].mean() if graph.pred[node] else np.inf for node in row]
        points[row, 0] = np.argsort(np.argsort(pull, kind="stable")) - (len(row) - 1) / 2
        points[row, 1] = -level * max(1.0, width / (2 * len(layers)))
    return points


def _with_cycles(graph: "nx.DiGraph[int]") -> Array:
    both_ways = graph.to_undirected()
    places = nx.circular_layout(nx.path_graph(list(nx.dfs_preorder_nodes(both_ways))))
    if 2 < len(graph) <= _MOST_SPRINGS and nx.is_connected(both_ways):
        places = nx.kamada_kawai_layout(both_ways, pos=places)
    points = np.array([places[node] for node in graph], dtype=float)
    return points / nearest_gap(points)
