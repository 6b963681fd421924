from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import reference, scenario
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.information import Information

from .problems import agent, problem


def graph(count, edges, **keys):
    return Information(problem([agent(i, -1, 1) for i in range(count)], edges, **keys))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 3)), max_size=12))
def test_closure_order_and_delays_agree_with_networkx(edges):
    ours = graph(7, edges, dt=1.0)
    theirs = nx.MultiDiGraph()
    theirs.add_nodes_from(ours.names)
    theirs.add_weighted_edges_from((str(a), str(b), d) for a, b, d in edges if a != b)

    for name in ours.names:
        assert (
            ours.graph.descendants[name]
            == ours.audience[name]
            == (name, *sorted(nx.descendants(theirs, name)))
        )
        assert ours.graph.ancestors[name] == ours.senders[name] == tuple(sorted(nx.ancestors(theirs, name)))
    paths = {
        (a, b): d for a, row in nx.all_pairs_dijkstra_path_length(theirs) for b, d in row.items() if a != b
    }
    assert ours.delays == paths
    assert ours.delayed == any(paths.values())
    assert ours.link_count == len(ours.links) == len(paths)
    assert ours.graph.S.tolist() == [
        [int(a == b or (b, a) in paths) for b in ours.graph.order] for a in ours.graph.order
    ]
    assert ours.graph.acyclic == nx.is_directed_acyclic_graph(theirs)
    if ours.graph.acyclic:
        assert ours.graph.order == tuple(nx.lexicographical_topological_sort(theirs))
        assert np.array_equal(ours.graph.S @ ours.graph.S_inv, np.eye(7))
        for name, row in zip(ours.graph.order, ours.graph.S_inv, strict=True):
            assert ours.graph.weights(name) == {
                k: row[ours.graph.order.index(k)] for k in ours.graph.ancestors[name]
            }
    else:
        assert ours.graph.S_inv is None


def test_the_inverse_is_exact_beyond_int64():
    layers = [range(4 * i, 4 * i + 4) for i in range(44)]
    ours = graph(176, [edge for upper, lower in pairwise(layers) for edge in product(upper, lower)])
    # Between layers d apart, the Möbius function is -(1 - 4)^(d - 1).
    assert ours.graph.weights("175")["0"] == ours.graph.S_inv[175, 0] == -((-3) ** 42)
    assert ours.graph.amplification == 1 + 4 * sum(3**d for d in range(43)) > 2**63


def test_links_are_counted_without_listing_them():
    chain = graph(1000, list(pairwise(range(1000))))
    assert chain.link_count == 499_500
    assert "links" not in vars(chain)


def test_reference_delays():
    ours = Information(load(scenario("five_node_delayed")))
    ticks = [[ours.delays.get((a, b), 0) for b in ours.names] for a in ours.names]
    assert ticks == reference("five_node_delayed")["delay_ticks"]
    assert ours.notes == ()


@pytest.mark.parametrize(("delay", "ticks"), [(0.07, 7), (0.3, 30), (0.1 + 0.2, 30), (0.011, 2), (1e-9, 1)])
def test_each_edge_is_rounded_up_first(delay, ticks):
    ours = graph(3, [(0, 1, delay), (1, 2, delay)], dt=0.01)
    assert ours.delays["0", "2"] == 2 * ticks
    assert bool(ours.notes) == (ticks < 7)
