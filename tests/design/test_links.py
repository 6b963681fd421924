import json
import re
from dataclasses import replace
from itertools import permutations

import pytest

from support import launch, scenario
from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.links import link_values
from swarmlqg.runtime.design.synthesis import Synthesis
from swarmlqg.runtime.problem import Edge

from .problems import agent, problem, random_problem


def afresh(p, edges):
    """The optimum, and the payload under `input`, from a whole new design."""
    result = design(replace(p, edges=tuple(edges)))
    return result.costs.optimal, sum(8 * p.by_name[target].m for _, target in result.information.links)


@pytest.mark.parametrize(("protocol", "payload"), [("state", 1056), ("innovation", 240), ("input", 80)])
def test_five_node_payload(protocol, payload):
    assert link_values(load(scenario("five_node")), protocol).payload_bytes == payload


@pytest.mark.parametrize("delay", [0, 0.1])
def test_every_change_equals_a_new_design(delay):
    p = random_problem(0, 4, [(0, 1, delay), (1, 2, delay), (0, 2, 3 * delay)], dt=0.1)
    values, (cost, payload) = link_values(p, "input", delay=delay), afresh(p, p.edges)
    assert (values.optimal, values.payload_bytes) == pytest.approx((cost, payload))
    trials = [
        (c, [e for e in p.edges if (e.source, e.target) != (c.source, c.target)]) for c in values.remove
    ]
    trials += [(c, [*p.edges, Edge(c.source, c.target, delay)]) for c in values.add]
    for change, edges in trials:
        assert (cost + change.cost, payload + change.payload_bytes) == pytest.approx(
            afresh(p, edges), rel=1e-11
        )
    assert len(values.add) == (10 if delay else 9)  # a direct 0 -> 2 is quicker only when there are delays
    assert (values.remove[-1].source, values.remove[-1].target, values.remove[-1].cost) == ("0", "2", 0)
    for changes in (values.remove, values.add):
        assert [abs(c.cost) for c in changes] == sorted((abs(c.cost) for c in changes), reverse=True)


def test_the_budget_is_spent_greedily_until_nothing_helps():
    p = random_problem(2, 3, [])
    values, edges = link_values(p, "state", budget=20), []
    for change in values.proposed:
        best = min(afresh(p, [*edges, Edge(*pair)])[0] for pair in permutations(p.names, 2))
        edges.append(Edge(change.source, change.target))
        assert afresh(p, edges)[0] == pytest.approx(best, rel=1e-11)
    total = values.optimal + sum(change.cost for change in values.proposed)
    assert total == pytest.approx(design(p).costs.centralized, rel=1e-11)
    assert values.proposed[-1].payload_bytes is None  # it closes a cycle
    assert link_values(p, "state", budget=1).proposed == values.proposed[:1]


def test_an_audience_is_solved_once(monkeypatch):
    solved, answer = [], Synthesis.share

    def spy(self, name, regulator):
        solved.append((name, *regulator.x_slices))
        return answer(self, name, regulator)

    monkeypatch.setattr(Synthesis, "share", spy)
    link_values(random_problem(0, 4, []), "input")
    assert len(solved) == len(set(solved)) == 4 + 12


def test_a_huge_swarm_is_refused_up_front():
    with pytest.raises(InputError, match="39,800 possible links"):
        link_values(problem([agent(i, -1, 1) for i in range(200)]), "input")


def test_the_proposed_link_gives_the_promised_optimum_once_the_pairs_are_pinned(tmp_path):
    def write(edges, formation=""):
        (tmp_path / "s.yaml").write_text(f"model: uav\nedges: {edges}\ncost: {{formation: {{{formation}}}}}")
        return tmp_path / "s.yaml"

    edges = [["1", "2"], ["1", "3"], ["3", "no, 4"]]
    done = launch("links", "--graph", write(edges), "--budget", 1, "--json", cwd=tmp_path)
    values, advice = json.loads(done.stdout), re.search("add `(pairs: .*)`", done.stderr)[1]
    (best,) = values["proposed"]
    promised, more = values["optimal"] + best["cost_change"], [*edges, [best["from"], best["to"]]]
    assert design(load(write(more))).costs.optimal != pytest.approx(promised, rel=1e-3)
    assert design(load(write(more, advice))).costs.optimal == pytest.approx(promised, rel=1e-10)
    assert "pairs" not in launch("links", "--graph", "s.yaml", cwd=tmp_path).stderr
