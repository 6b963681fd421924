"""Problems from Python values."""

from importlib import import_module

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import coo_matrix, eye_array

from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import build
from swarmlqg.runtime.problem import Edge

A, B, C = np.array([[0.0, 1], [0, 0]]), np.array([[0], [1]]), np.array([[1, 0]])
NOISE = {"W": np.diag([0, 1]), "V": np.float32(0.5)}
CART = {"A": A, "B": B, "C": C, **NOISE}
COST = {"Q": 1, "R": 1}


def control():
    return import_module("control")


def test_arrays_are_copied_as_floats_and_names_become_text():
    sparse = CART | {"A": coo_matrix(A), "position": np.array([0]), "slot": np.array([2.0]), "x0": [[1], [2]]}
    cost = {"Q": eye_array(4, dtype=np.uint8), "R": np.eye(2)}
    problem = build(
        {np.int64(1): CART, (0, 1): sparse}, [(1, (0, 1))], cost, seed=np.int64(3), dt=np.float32(0.5)
    )
    assert (problem.names, problem.edges) == (("1", "(0, 1)"), (Edge("1", "(0, 1)"),))
    assert (problem.seed, problem.dt, problem.Q.dtype) == (3, 0.5, float)
    for agent in problem.agents:
        assert_array_equal(agent.A, A)
        assert agent.B.dtype == float
        assert not np.shares_memory(agent.A, A)
    assert (problem.agents[1].x0.tolist(), problem.agents[1].slot) == ([1, 2], (2,))


def test_edges_in_every_form():
    network = nx.DiGraph([(1, 2, {"delay": 0.1, "outages": [(1, 2)], "colour": "red"})])
    expected = (Edge("1", "2", 0.1, outages=((1, 2),)),)
    assert (
        build({1: CART, 2: CART}, network, COST).edges == build(edges=network, model="uav").edges == expected
    )
    for edges in (np.array([[1, 2]]), zip([1], [2], strict=True), {(1, 2)}):
        assert build({1: CART, 2: CART}, edges, COST).edges == (Edge("1", "2"),)
    both = build(edges=nx.path_graph(2), model="uav")
    assert both.edges == (Edge("0", "1"), Edge("1", "0"))
    assert "both ways" in both.notes[0]


@pytest.mark.parametrize(
    ("library", "timing", "time", "dt"),
    [
        ("control", {}, "continuous", 0.01),
        ("control", {"dt": 0.2}, "discrete", 0.2),
        ("control", {"dt": True}, "discrete", 1),
        ("scipy.signal", {}, "continuous", 0.01),
        ("scipy.signal", {"dt": 0.2}, "discrete", 0.2),
    ],
)
def test_systems(library, timing, time, dt):
    system = import_module(library).StateSpace(A, B, C, 0, **timing)
    problem = build({"a": {"system": system, **NOISE}}, (), COST)
    agent = problem.agents[0]
    assert (problem.time, problem.dt, agent.state_names) == (time, dt, ())
    assert [M.tolist() for M in (agent.A, agent.B, agent.C)] == [M.tolist() for M in (A, B, C)]


def test_a_system_as_a_model_keeps_its_labels():
    system = control().ss(A, B, C, 0, states=["p", "v"], inputs=["force"])
    agent = build(["a"], (), COST, model="cart", models={"cart": {"system": system, **NOISE}}).agents[0]
    assert (agent.state_names, agent.input_names) == (("p", "v"), ("force",))


def agent(*system):
    return {"system": control().ss(A, B, C, *system), **NOISE}


@pytest.mark.parametrize(
    ("agents", "edges", "words"),
    [
        (lambda: {"a": agent(1)}, (), "agent a: the system's D is not zero"),
        (lambda: {"a": agent(0), "b": agent(0, 0.1)}, (), "agent b: the system has time = discrete"),
        (lambda: {"a": agent(0, 0.1), "b": agent(0, 0.2)}, (), "agent b: the system has dt = 0.2"),
        (
            lambda: {"a": {"system": control().tf(1, [1, 1]), **NOISE}},
            (),
            "TransferFunction, not a state-space model",
        ),
        (lambda: {"a": control().ss(A, B, C, 0)}, (), "agent a: W, V are missing"),
        ({"a": CART | {"A": A * 1j}}, (), "A is complex"),
        ({"a": CART | {"A": list(A * 1j)}}, (), "not a number"),
        ({"a": CART | {"A": A * np.nan}}, (), "agent a: A: row 1, column 1 is NaN"),
        ({"a": CART | {"A": object()}}, (), "is not a matrix"),
        ({1: CART, "1": CART}, (), "the name '1' is given twice"),
        ({1: CART, 2: CART}, nx.Graph([(1, 2)]).edges, "Pass the graph itself"),
        ([CART], (), "they have no names"),
        ({1: CART}, nx.DiGraph([(1, 2)]), "not described under `agents`: 2"),
    ],
)
def test_refusals(agents, edges, words):
    with pytest.raises(InputError) as caught:
        build(agents() if callable(agents) else agents, edges, COST)
    assert words in str(caught.value)
