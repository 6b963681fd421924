"""The agents' equations, wired together with no sockets."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import swarmlqg
from support import reference, scenario
from swarmlqg.agents.control.law import Sends
from swarmlqg.agents.control.laws import law_for
from swarmlqg.agents.plan import FilterModel, Plan
from swarmlqg.agents.transport import codec
from swarmlqg.runtime.plans import Planner
from swarms import pendulums

PROTOCOLS = ["state", "innovation", "input"]


class Team:
    def __init__(self, design, protocol, columns=()):
        self.nothing = np.empty((0, *columns))
        self.now, planner = 0, Planner(design, protocol)
        self.plans = {
            name: codec.decode(Plan, codec.encode(planner.plan(name))) for name in design.graph.order
        }
        self.laws = {name: law_for(plan) for name, plan in self.plans.items()}
        self.s = {name: np.multiply.outer(law.start, np.ones(columns)) for name, law in self.laws.items()}
        self.lines = {
            (link.source, name): deque([np.zeros((link.numbers, *columns))] * link.delay)
            for name, plan in self.plans.items()
            for link in plan.inlinks
        }

    def tick(self, y):
        t, self.now = self.now, self.now + 1
        news = {name: law.measure(t, self.s[name], y[name]) for name, law in self.laws.items()}
        # Each is given only what it says that it reads.
        sent = {
            name: law.message(t, self.s[name], None if law.sends is Sends.AHEAD else news[name], self.nothing)
            for name, law in self.laws.items()
            if law.sends is not Sends.AFTER_RECEIVING
        }
        u = {}
        for name, law in self.laws.items():
            inbox, s = [self.nothing], self.s[name]
            for link in self.plans[name].inlinks:
                line = self.lines[link.source, name]
                line.append(sent[link.source][self.laws[link.source].parts[link.topic]])
                inbox.append(line.popleft())
            inbox = np.concatenate(inbox)
            sent.setdefault(name, law.message(t, s, news[name], inbox))
            u[name] = law.control(t, s, news[name], inbox)
            self.s[name] = law.advance(t, s, news[name], inbox, u[name], 0 * u[name])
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


STEPPED = 120  # ticks, and more than any delay


def impulse_cost(design, protocol, ticks):
    """The mean cost under white noise is the summed cost of the responses to each unit of noise.

    Each response is a column, and all run at once. After the first ticks, a tick is one matrix product:
    the same equations, applied to the identity.
    """
    problem, models = design.problem, design.models
    sizes = [agent.n + agent.p for agent in problem.agents]
    team = Team(design, protocol, (sum(sizes),))
    units = dict(zip(problem.names, np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
    noise = {name: team.plans[name].model.noise @ units[name] for name in problem.names}
    x = {agent.name: np.zeros((agent.n, sum(sizes))) for agent in problem.agents}

    def step(first=False):
        """This tick's states above its inputs."""
        u = team.tick({n: models[n].C @ x[n] + (noise[n][len(x[n]) :] if first else 0) for n in x})
        signals = np.vstack([signal[n] for signal in (x, u) for n in x])
        for n in x:
            x[n] = models[n].A @ x[n] + models[n].B @ u[n] + (noise[n][: len(x[n])] if first else 0)
        return signals

    history = [step(tick == 0) for tick in range(STEPPED)]
    if ticks > STEPPED:
        assert all(law.constant for law in team.laws.values())
        places = [(held, name) for held in (x, team.s) for name in held]
        places += [(line, k) for line in team.lines.values() for k in range(len(line))]
        state = np.vstack([held[key] for held, key in places])
        team.nothing, rows = np.empty((0, len(state))), np.eye(len(state))
        for held, key in places:
            held[key], rows = np.vsplit(rows, [len(held[key])])
        shown, advance = csr_array(step()), csr_array(np.vstack([held[key] for held, key in places]))
        for _ in range(STEPPED, ticks):
            history.append(shown @ state)
            state = advance @ state
    return problem.stage_costs(*np.hsplit(np.hstack(history).T, [sum(map(len, x.values()))])).sum()


@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_impulse_responses_over_delayed_links_cost_the_reference_optimum(protocol):
    design = swarmlqg.design(swarmlqg.load(scenario("five_node_delayed")))
    expected = reference("five_node_delayed")["optimal"]
    assert impulse_cost(design, protocol, 2500) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("cross_term", [0, 0.02])
@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_impulse_responses_over_delayed_links_with_a_cycle_cost_the_optimum(protocol, estimator, cross_term):
    edges = [(0, 1, 0.2), (1, 2, 0.1), (2, 0, 0.5), (1, 3, 0)]
    problem = pendulums([{"from": a, "to": b, "delay": d} for a, b, d in edges], dt=0.1, estimator=estimator)
    N = cross_term * np.random.default_rng(0).normal(size=problem.N.shape)
    design = swarmlqg.design(replace(problem, N=csr_array(N)))
    assert impulse_cost(design, protocol, STEPPED) == pytest.approx(design.costs.optimal, rel=1e-9)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_with_the_current_estimator_every_protocol_answers_the_reference_measurements(protocol):
    problem, expected = swarmlqg.load(scenario("current")), reference("current")
    team = Team(swarmlqg.design(problem), protocol)
    for y, u in zip(np.array(expected["y"]), expected["u"], strict=True):
        answer = team.tick({agent: y[part] for agent, part in problem.y_slices.items()})
        np.testing.assert_allclose(np.concatenate([answer[k] for k in problem.names]), u, rtol=0, atol=1e-8)


@pytest.mark.parametrize("protocol", ["innovation", "input"])
def test_with_the_current_estimator_delayed_links_cost_the_reference_optimum(protocol):
    design = swarmlqg.design(swarmlqg.load(scenario("current_delayed")))
    expected = reference("current_delayed")["optimal"]
    assert impulse_cost(design, protocol, 2500) == pytest.approx(expected, abs=1e-8)


def test_a_filter_with_more_states_than_the_plant_removes_a_steady_offset():
    """x(t+1) = x + u + b, with a filter that also learns b."""
    problem = swarmlqg.build({"a": dict.fromkeys("ABCWV", 1)}, cost={"Q": 1, "R": 1}, time="discrete")
    plain = Planner(swarmlqg.design(problem), "input").plan("a")
    larger = FilterModel(
        A=np.array([[1.0, 1], [0, 1]]),
        B=np.array([[1.0], [0]]),
        C=np.array([[1.0, 0]]),
        L=np.array([[-1], [-0.25]]),
        K=np.zeros((2, 1)),
        whitening=np.eye(1),
        regulated=np.array([[1.0, 0]]),
        feedforward=np.array([[0, -1.0]]),
    )
    ends = []
    for law in map(law_for, [plain, replace(plain, filter=larger)]):
        s, x, inbox = law.start, np.zeros(1), np.empty(0)
        for tick in range(200):
            news = law.measure(tick, s, x)
            u = law.control(tick, s, news, inbox)
            s, x = law.advance(tick, s, news, inbox, u, 0 * u), x + u + 3
        ends.append(x[0])
    assert ends[0] > 3
    assert abs(ends[1]) < 1e-12
    with pytest.raises(swarmlqg.SwarmError, match="no room for a filter"):
        law_for(replace(plain, filter=larger, protocol="state"))


def test_a_plan_holds_only_what_its_agent_may_know():
    problem = swarmlqg.load(scenario("five_node"))
    changed = replace(
        problem, agents=(replace(problem.agents[0], A=2 * problem.agents[0].A), *problem.agents[1:])
    )
    plans = [Planner(swarmlqg.design(each), "state") for each in (problem, changed)]
    assert codec.encode(plans[0].plan("4")) == codec.encode(plans[1].plan("4"))
    assert codec.encode(plans[0].plan("1")) != codec.encode(plans[1].plan("1"))
