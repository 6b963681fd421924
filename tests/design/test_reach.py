import json
import math
from dataclasses import replace
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

import swarmlqg
from support import launch, reference, scenario
from swarmlqg.agents.errors import InputError
from swarmlqg.runtime.design import design, lower_bounds
from swarmlqg.runtime.design.analysis.links import link_values
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation
from swarmlqg.runtime.design.checks.refusals import check_assumptions
from swarmlqg.runtime.design.checks.screen import plainly_sound
from swarmlqg.runtime.information import Information
from swarmlqg.runtime.problem import Edge

from .problems import agent, assert_close, loop_cost, problem, random_problem, stacked, youla_optimum

# 0 -> 2 is quicker by way of 1, but that takes two edges.
EDGES = [(0, 1, 1), (1, 2, 0), (0, 2, 3), (2, 0, 2), (2, 3, 1)]


def with_reaches(p, reaches):
    return replace(p, agents=tuple(replace(a, reach=k) for a, k in zip(p.agents, reaches, strict=True)))


def by_every_path(edges, reaches):
    """The delay of each link."""
    graph, found = nx.MultiDiGraph(), {}
    graph.add_nodes_from(range(len(reaches)))
    graph.add_weighted_edges_from(edges)
    for a, b in permutations(graph, 2):
        paths = nx.all_simple_edge_paths(graph, a, b, None if reaches[a] == "all" else reaches[a])
        if ticks := [sum(graph.edges[edge]["weight"] for edge in path) for path in paths]:
            found[str(a), str(b)] = min(ticks)
    return found


def chain(count, **keys):
    return swarmlqg.build(range(count), list(pairwise(range(count))), model="car", **keys)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 3)), max_size=12),
    st.lists(st.sampled_from([0, 1, 2, 3, 99, "all"]), min_size=6, max_size=6),
)
def test_links_delays_and_cycles_agree_with_a_search_of_every_path(edges, reaches):
    ours = Information(with_reaches(problem([agent(i, -1, 1) for i in range(6)], edges, dt=1.0), reaches))
    expected = by_every_path(edges, reaches)
    assert (ours.delays, ours.link_count) == (expected, len(expected))
    assert ours.limited == (expected != by_every_path(edges, ["all"] * 6))
    links = nx.DiGraph(list(expected))
    assert ours.graph.acyclic == nx.is_directed_acyclic_graph(links)
    assert all(ours.is_answered(a, b) == nx.has_path(links, b, a) for a, b in expected)


@pytest.mark.parametrize(("delay", "reach"), [(0, 150), (2, 150), (2, "all")])
def test_news_that_goes_far(delay, reach):
    agents = [replace(agent(i, -1, 1), reach=None if i else reach) for i in range(200)]
    ours = Information(problem(agents, [(i, i + 1, delay) for i in range(199)], dt=1.0, reach=0))
    assert ours.delays == {("0", str(j)): delay * j for j in range(1, 151 if reach == 150 else 200)}


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("reaches", [(1, 1, 1, 1), (2, 0, 1, "all")])
def test_least_squares_finds_the_same_optimum_with_a_cycle_and_delays(reaches, estimator):
    p = random_problem(4, 4, EDGES, time="discrete", dt=1.0, scale=0.2, estimator=estimator)
    costs = design(with_reaches(p, reaches)).costs
    assert costs.optimal == pytest.approx(youla_optimum(p, by_every_path(EDGES, reaches)), rel=1e-10)
    assert costs.unlimited == pytest.approx(youla_optimum(p, by_every_path(EDGES, ["all"] * 4)), rel=1e-10)
    assert costs.unlimited < costs.optimal * (1 - 1e-5)


def test_the_whole_controller_has_that_cost_on_unstable_plants():
    p = random_problem(0, 4, EDGES, time="discrete", dt=1.0, shift=0.6, reach=1)
    result = design(p)
    cost = loop_cost(p, reduced_innovation(result), result.models.values())
    assert cost == pytest.approx(result.costs.optimal, rel=1e-9)
    assert result.controller().nstates == len(reduced_innovation(result).A)
    assert result.graph.descendants["0"] == ("0", "1", "2")


@pytest.mark.slow
def test_the_reference_and_the_published_table():
    p, expected = swarmlqg.load(scenario("reach")), reference("reach")
    costs = design(p).costs
    assert {key: getattr(costs, key) for key in expected} == pytest.approx(expected, rel=1e-10)
    excess = [design(replace(p, reach=k)).costs.optimal / costs.unlimited - 1 for k in range(3)]
    assert excess == pytest.approx([0.43, 0.137, 0], abs=5e-3)
    assert design(replace(p, reach=0)).costs.optimal == pytest.approx(costs.isolated, rel=1e-12)
    rows = link_values(chain(32), "input", within=0.001)
    excess = [100 * (row.optimal / rows.unlimited - 1) for row in rows.reaches]
    assert (round(excess[0], 1), *np.round(excess[1:4], 2)) == (3.4, 0.49, 0.15, 0.06)
    assert rows.smallest_reach == 3


def test_a_horizon_costs_what_a_graph_of_just_those_links_costs_for_each_source():
    """With noise on one agent only, the reach of the others cannot matter."""
    p = random_problem(1, 3, [(0, 1), (1, 2)], time="discrete", dt=1.0, horizon=12.0, duration=12.0)
    quiet = (replace(a, W=0 * a.W, U=0 * a.U) for a in p.agents[1:])
    p = replace(p, agents=(p.agents[0], *quiet))
    costs = design(replace(p, reach=1)).costs
    assert costs.optimal == pytest.approx(design(replace(p, edges=p.edges[:1])).costs.optimal, rel=1e-12)
    assert costs.unlimited == pytest.approx(design(p).costs.optimal, rel=1e-12)
    assert costs.unlimited < costs.optimal * (1 - 1e-6)


def test_a_free_leader_must_reach_everyone():
    cars = [agent(i, [[0, 1], [0, 0]], [[0], [1]] if i else np.zeros((2, 0))) for i in range(4)]
    gaps = np.kron(np.diff(np.eye(4), axis=0), np.eye(2))
    p = problem(cars, list(pairwise(range(4))), gaps.T @ gaps, reach=1, dt=0.1)
    with pytest.raises(InputError, match=r"infinite.*agents 2, 3 must hear.*give agent 0 `reach: all`"):
        design(p)
    costs = design(with_reaches(p, ["all", None, None, None])).costs
    assert costs.unlimited < costs.optimal < math.inf
    rows = link_values(replace(p, reach="all"), "input").reaches
    assert [math.isinf(row.optimal) for row in rows] == [True, True, True, False, False]


@pytest.mark.slow
def test_many_unlike_agents_get_the_gains_that_scipy_finds_one_by_one():
    rng = np.random.default_rng(0)
    cars = {i: {"B": [[0], [0], [drive]]} for i, drive in enumerate(rng.uniform(0.002, 0.006, 400))}
    p = swarmlqg.build(cars, list(pairwise(cars)), model="car", reach=2)
    result = design(p)
    for i in (0, 137, 397):
        A, B = stacked([result.models[str(j)] for j in range(i, i + 3)], "AB")
        Q, R = p.Q[3 * i : 3 * i + 9, 3 * i : 3 * i + 9].toarray(), p.R[i : i + 3, i : i + 3].toarray()
        X, own = solve_discrete_are(A, B, Q, R), result.models[str(i)]
        assert_close(result.F[str(i)], -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A))
        Y = solve_discrete_are(own.A.T, own.C.T, own.W, own.V)
        assert_close(result.L[str(i)], -own.A @ Y @ own.C.T @ np.linalg.inv(own.C @ Y @ own.C.T + own.V))
    assert (result.costs.centralized, result.costs.unlimited) == (None, None)
    assert sum("is left out" in note for note in result.notes) == 2


def test_only_a_reach_lets_costs_be_left_out(monkeypatch):
    monkeypatch.setattr(lower_bounds, "_SECONDS", 0)
    assert design(chain(4, reach=1)).costs.centralized is None
    assert design(replace(chain(4), edges=())).costs.centralized > 0


@pytest.mark.parametrize(
    ("count", "keys"), [(1001, {"route": [[0, 0], [9, 9]]}), (600, {"horizon": 60})], ids=["route", "horizon"]
)
def test_too_large_a_nominal_is_refused_up_front(count, keys):
    with pytest.raises(InputError, match=f"a {next(iter(keys))} needs the centralized optimum"):
        design(chain(count, reach=1, **keys))


@pytest.mark.slow
@pytest.mark.parametrize(("reaches", "delay"), [((1, 1, 1, 1), 0), ((2, 0, 2, "all"), 1)])
def test_every_change_of_an_edge_equals_a_new_design(reaches, delay):
    edges = [(a, b, delay * ticks) for a, b, ticks in EDGES]
    p = with_reaches(random_problem(0, 4, edges, time="discrete", dt=1.0), reaches)
    p = replace(p, agents=(replace(p.agents[0], latency=1.0), *p.agents[1:]))

    def afresh(edges):
        result = design(replace(p, edges=tuple(edges)))
        sizes = {a.name: a.n + a.m for a in result.problem.agents}
        return np.array([result.costs.optimal, sum(8 * sizes[j] for _, j in result.information.links)])

    values, now = link_values(p, "innovation", delay=delay), afresh(p.edges)
    assert [values.optimal, values.payload_bytes] == pytest.approx(now)
    added = {(c.source, c.target): (c.cost, c.payload_bytes) for c in values.add}
    for pair in permutations(p.names, 2):
        assert now + added.get(pair, 0) == pytest.approx(afresh([*p.edges, Edge(*pair, delay)]), rel=1e-10)
    for c in values.remove:
        rest = [e for e in p.edges if (e.source, e.target) != (c.source, c.target)]
        assert now + np.array([c.cost, c.payload_bytes]) == pytest.approx(afresh(rest), rel=1e-10)


@pytest.mark.slow
def test_the_commands(tmp_path):
    expected = reference("reach")
    document = json.loads(launch("design", "--graph", scenario("reach"), "--json", cwd=tmp_path).stdout)
    assert {key: document["sampled"][key] for key in expected} == pytest.approx(expected)
    assert (document["descendants"]["1"], document["S_inv"]) == (["1", "2", "3", "4"], None)
    text = launch("links", "--graph", scenario("reach"), "--within", 0.2, cwd=tmp_path).stdout
    assert "The smallest reach within 20% of the unlimited optimum, 8.548722, is 1." in text
    (tmp_path / "long.yaml").write_text(f"model: car\nedges: {[[i, i + 1] for i in range(1600)]}")
    text = launch("design", "--graph", "long.yaml", "--reach", 1, cwd=tmp_path).stdout
    assert (text.count("left out"), text.count("infinite")) == (3, 0)
    assert "--reach" in launch("swarm", "--graph", "long.yaml", cwd=tmp_path, code=2).stderr


@pytest.mark.parametrize("anchor", [0, 1])
def test_a_cost_too_large_to_factor_densely_still_shows_its_free_motion(anchor):
    p = chain(1600, cost={"formation": {"anchor": anchor, "damping": 0}})
    free = check_assumptions(p, {})
    assert (len(free.blind) if free else 0) == 1 - anchor


def test_the_quick_look_passes_no_model_with_a_hidden_chain_of_integrators():
    rng, chain_of_3 = np.random.default_rng(0), np.eye(3, k=1)
    turns = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(50)]
    sound, stuck = ([agent(0, T @ chain_of_3 @ T.T, T[:, [k]]) for T in turns] for k in (2, 1))
    assert plainly_sound(sound + stuck, discrete=False) == set(sound)
