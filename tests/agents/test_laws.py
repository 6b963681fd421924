"""The agents' equations, wired together with no sockets."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import reference, scenario
from swarmlqg.agents import codec
from swarmlqg.agents.laws import law_for
from swarmlqg.agents.plan import Plan
from swarmlqg.runtime.plans import Planner
from swarmlqg.runtime.record.cost import stage_costs
from swarms import pendulums

PROTOCOLS = ["state", "innovation", "input"]


class Team:
    def __init__(self, design, protocol):
        planner = Planner(design, protocol)
        self.plans = {
            name: codec.decode(Plan, codec.encode(planner.plan(name))) for name in design.graph.order
        }
        self.laws = {name: law_for(plan) for name, plan in self.plans.items()}
        self.s = {name: law.start for name, law in self.laws.items()}
        self.lines = {
            (link.source, name): deque([np.zeros(link.numbers)] * link.delay)
            for name, plan in self.plans.items()
            for link in plan.inlinks
        }

    def tick(self, y):
        sent = {
            name: law.message(self.s[name], np.empty(0)) for name, law in self.laws.items() if law.sends_first
        }
        u = {}
        for name, law in self.laws.items():
            inbox = [np.empty(0)]
            for link in self.plans[name].inlinks:
                line = self.lines[link.source, name]
                line.append(sent[link.source][self.laws[link.source].parts[link.topic]])
                inbox.append(line.popleft())
            inbox = np.concatenate(inbox)
            sent.setdefault(name, law.message(self.s[name], inbox))
            u[name] = law.control(self.s[name], inbox)
            self.s[name] = law.update(self.s[name], inbox, y[name], 0 * u[name])
        return u


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize(
    ("name", "protocol"),
    [(n, p) for n in ["five_node", "diamond", "ring"] for p in PROTOCOLS if (n, p) != ("ring", "state")],
)
def test_every_protocol_answers_the_reference_measurements(name, protocol, gains):
    problem = swarmlqg.load(scenario(name), gains=gains)
    expected = reference(name)[gains]
    team = Team(swarmlqg.design(problem), protocol)
    for y, u in zip(np.array(expected["y"]), expected["u"], strict=True):
        answer = team.tick({agent: y[part] for agent, part in problem.y_slices.items()})
        np.testing.assert_allclose(
            np.concatenate([answer[agent] for agent in problem.names]), u, rtol=0, atol=1e-8
        )


def impulse_cost(design, protocol, ticks):
    """The mean cost under white noise is the summed cost of the responses to each unit of noise."""
    problem, total = design.problem, 0.0
    for source in problem.names:
        for impulse in Team(design, protocol).plans[source].model.noise.T:
            team = Team(design, protocol)
            x = {agent.name: np.zeros(agent.n) for agent in problem.agents}
            rows = []
            for tick in range(ticks):
                noise = {name: np.zeros(len(plan.model.noise)) for name, plan in team.plans.items()}
                noise[source] = impulse * (tick == 0)
                models = design.models
                u = team.tick({name: models[name].C @ x[name] + noise[name][len(x[name]) :] for name in x})
                rows.append([np.concatenate([signal[name] for name in problem.names]) for signal in (x, u)])
                x = {n: models[n].A @ x[n] + models[n].B @ u[n] + noise[n][: len(x[n])] for n in x}
            total += stage_costs(problem, *map(np.array, zip(*rows, strict=True))).sum()
    return total


@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_impulse_responses_over_delayed_links_with_a_cycle_cost_the_optimum(protocol):
    edges = [(0, 1, 0.2), (1, 2, 0.1), (2, 0, 0.5), (1, 3, 0)]
    design = swarmlqg.design(pendulums([{"from": a, "to": b, "delay": d} for a, b, d in edges], dt=0.1))
    assert impulse_cost(design, protocol, 120) == pytest.approx(design.costs.optimal, rel=1e-9)


def test_a_plan_holds_only_what_its_agent_may_know():
    problem = swarmlqg.load(scenario("five_node"))
    changed = replace(
        problem, agents=(replace(problem.agents[0], A=2 * problem.agents[0].A), *problem.agents[1:])
    )
    plans = [Planner(swarmlqg.design(each), "state") for each in (problem, changed)]
    assert codec.encode(plans[0].plan("4")) == codec.encode(plans[1].plan("4"))
    assert codec.encode(plans[0].plan("1")) != codec.encode(plans[1].plan("1"))
