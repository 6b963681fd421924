"""docs/wire.md is enough to write an agent: one that follows it takes a middle seat."""

import ast
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import swarmlqg
from support import ROOT, scenario
from swarmlqg.agents import plan
from swarmlqg.agents.transport import messages
from swarms import assert_same_flight

AGENT = Path(__file__).with_name("foreign_agent.py")
EDGES = "edges: [[1, 2], [1, 3], [1, 4], [4, 5]]"
ROUGH = """
edges: [[1, 2], [1, 3], {from: 1, to: 4, delay: 0.03, outages: [[1, 1.5]]}, {from: 4, to: 5, delay: 0.02}]
disturbances: [{agent: 4, at: 2, duration: 0.5, push: [0, 0, 3, 0]}]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "edges", "precision", "curve"),
    [
        ("state", EDGES, "float64", True),
        ("innovation", EDGES, "float16", False),
        ("input", ROUGH, "float64", False),
    ],
    ids=["state with CURVE", "innovation in float16", "input with delay and loss"],
)
def test_it_flies_as_ours_does(hosts, tmp_path, protocol, edges, precision, curve):
    text = scenario("five_node").read_text().replace("gains: continuous", "gains: sampled")
    text = text.replace("  4: {model: uav,", "  4: {x0: [1, -1, 0, 0], model: uav,")
    assert EDGES in text and "x0" in text
    graph = tmp_path / "five.yaml"
    graph.write_text(text.replace(EDGES, edges))
    options = {"ticks": 1100, "protocol": protocol, "precision": precision}  # a whole block and a short one
    if curve:
        hosts.use_keys("12345")

    coordinator = hosts.coordinator("--graph", graph, *(f"--{key}={value}" for key, value in options.items()))
    for name in "1235":
        hosts.agent(name)
    subprocess.run(
        [sys.executable, AGENT, "4", hosts.address, *["4.key"] * curve], cwd=tmp_path, check=True, timeout=120
    )
    coordinator.finish()

    mixed = swarmlqg.open_run(tmp_path / "run")
    ours = swarmlqg.run(swarmlqg.load(graph), out=tmp_path / "ours", curve=curve, **options)
    assert_same_flight(mixed, ours)
    assert mixed.summary["links"] == ours.summary["links"]
    assert mixed.summary["coordinator"]["refused"] == 0
    assert sum(link["lost"] for link in mixed.summary["links"]) == (50 if edges == ROUGH else 0)
    assert mixed.verify().ok


def test_it_uses_nothing_of_ours():
    nodes = list(ast.walk(ast.parse(AGENT.read_text())))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names == {"msgpack", "numpy", "zmq"}


def test_the_page_names_every_field():
    page = (ROOT / "docs" / "wire.md").read_text()
    kinds = [kind for module in (messages, plan) for kind in vars(module).values() if is_dataclass(kind)]
    assert {field.name for kind in kinds for field in fields(kind)} <= set(re.findall(r"`(\w+)`", page))
    assert f"protocol\nversion {messages.VERSION}." in page
