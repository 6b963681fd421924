"""The bundled examples and built-in models, and the commands that hand them out."""

import itertools
import json
import re
from typing import get_args

import jsonschema
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruamel.yaml import YAML

import swarmlqg
from support import ROOT, launch, outside_file, scenario
from swarmlqg.launch.commands import scenarios as commands
from swarmlqg.launch.examples import EXAMPLES, example_path
from swarmlqg.launch.scenario import build, load
from swarmlqg.launch.scenario.models import BUILT_IN
from swarmlqg.launch.scenario.schema import Shape
from swarmlqg.launch.scenario.template import new_scenario
from swarmlqg.runtime.resolved import to_document

MISSIONS = ("survey", "braking", "braking_outage", "rendezvous")
FOR_BRIDGES = ("rotorpy", "mujoco", "rovers")


def assert_flies_as_predicted(summary):
    assert summary["status"] == "complete"
    cost = summary["cost"]
    assert cost["stderr"] < 0.15 * cost["predicted"]
    assert abs(cost["measured"] - cost["predicted"]) < 4 * cost["stderr"]


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in MISSIONS + FOR_BRIDGES])
def test_each_example_runs(name, tmp_path):
    summary = swarmlqg.run(load(name), ticks=5000, out=tmp_path / "run").summary
    assert_flies_as_predicted(summary)
    assert summary["cost"]["centralized"] < summary["cost"]["optimal"] < summary["cost"]["isolated"]


@pytest.mark.slow
@pytest.mark.parametrize("name", FOR_BRIDGES)
def test_the_examples_for_bridges_also_fly_without_them(name, tmp_path):
    run = swarmlqg.run(load(name), noise=0, out=tmp_path / "run")
    for agent in run.problem.agents:
        place = list(agent.position)
        assert np.linalg.norm(run.r[agent.name][-1, place]) > 1
        assert_allclose(run.x[agent.name][-1, place], run.r[agent.name][-1, place], atol=0.02)


@pytest.fixture(scope="module")
def missions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("missions")
    return {name: swarmlqg.run(load(name), out=folder / name) for name in MISSIONS}


def places(run):
    """By agent, in file order: where it is at each tick."""
    return np.array([run.x[a.name][:, list(a.position)] + a.slot for a in run.problem.agents])


def gaps(run):
    return -np.diff(places(run)[:, :, 0], axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["survey", "braking", "rendezvous"])
def test_each_mission_verifies(missions, name):
    verdict = missions[name].verify()
    assert verdict.ok
    assert not verdict.partial


def test_the_survey_sweeps_abreast_and_passes_the_gap_in_file(missions):
    run = missions["survey"]
    drones = places(run)
    for second, north in [(7, 0), (23, 30), (39, 60)]:
        expected = [[30, north + side] for side in (0, 6, 12, -6, -12)]
        assert_allclose(drones[:, round(second / run.problem.dt)], expected, atol=2)
    for east, north in drones.transpose(0, 2, 1):
        assert abs(north[np.argmax(east > 100)] - 60) < 2
    assert min(np.linalg.norm(a - b, axis=1).min() for a, b in itertools.combinations(drones, 2)) > 3
    assert_flies_as_predicted(run.summary)
    cost = run.summary["cost"]
    assert 1 - cost["optimal"] / cost["isolated"] == pytest.approx(0.37, abs=0.005)


@pytest.mark.parametrize(("clearance", "warns"), [(3, False), (4, True)])
def test_the_survey_keeps_its_clearance(read, clearance, warns):
    text = example_path("survey").read_text()
    assert "clearance: 3 " in text
    design = swarmlqg.design(read(text.replace("clearance: 3 ", f"clearance: {clearance} ")))
    assert any("clearance" in note for note in design.notes) == warns


def test_the_platoon_starts_settled_and_keeps_its_time_gap(missions):
    run = missions["braking"]
    cruising, followers = run.t < 10, run.problem.names[1:]
    assert max(abs(run.u[car][cruising]).max() for car in followers) < 0.5
    assert_allclose(gaps(run)[:, cruising], 7 + 25, atol=1.5)
    assert run.x["lead"][-1, 1] == pytest.approx(10, abs=1.5)
    assert_allclose(gaps(run)[:, -1], [7 + run.x[car][-1, 1] for car in followers], atol=1)
    assert gaps(run).min() == pytest.approx(11.7, abs=0.05)
    assert run.x["car1"][:, 2].min() == pytest.approx(-5.0, abs=0.05)
    assert run.summary["cost"]["isolated"] is None


def test_the_outage_closes_the_first_gap(missions):
    clear, silent = missions["braking"], missions["braking_outage"]
    assert_array_equal(silent.x["lead"], clear.x["lead"])
    assert_allclose(gaps(silent)[:, silent.t < 10], gaps(clear)[:, clear.t < 10], atol=1e-6)
    outage = (silent.t >= 10) & (silent.t < 12)
    assert max(np.ptp(silent.x[car][outage, 1]) for car in silent.problem.names[1:]) < 0.5
    assert gaps(silent)[0].min() == gaps(silent).min() == pytest.approx(7.4, abs=0.05)
    assert silent.x["car1"][:, 2].min() == pytest.approx(-8.8, abs=0.05)


def test_the_two_drives_differ_only_in_their_links():
    clear, silent = (YAML(typ="safe").load(example_path(name)) for name in ("braking", "braking_outage"))
    assert {key for key in clear | silent if clear.get(key) != silent.get(key)} == {"name", "edges"}


@pytest.mark.slow
def test_the_satellites_meet_only_with_links(missions, read, tmp_path):
    def misses(run):
        return np.array([run.x[name][-1] - run.x["target"][-1] for name in ("ahead", "behind")])

    run = missions["rendezvous"]
    assert run.t[-1] + run.problem.dt == 50 * 60
    assert np.linalg.norm(misses(run)[:, :2], axis=1).max() < 0.2
    assert np.linalg.norm(misses(run)[:, 2:], axis=1).max() < 0.01
    unlinked = read(re.sub("^edges:.*", "", example_path("rendezvous").read_text(), flags=re.MULTILINE))
    alone = swarmlqg.run(unlinked, out=tmp_path / "run")
    assert_allclose(np.linalg.norm(misses(alone)[:, :2], axis=1), 20, atol=0.6)
    cost = run.summary["cost"]
    assert (cost["optimal"], cost["isolated"]) == pytest.approx((0.0044, 8.2), rel=0.01)


def test_the_rendezvous_is_the_built_in_satellite_in_its_plane():
    whole, planar = load("satellites").agents[1], load("rendezvous").agents[1]
    plane = [1, 0, 4, 3]
    assert_allclose(planar.A, whole.A[np.ix_(plane, plane)], rtol=1e-12)
    assert_allclose(planar.B, whole.B[np.ix_(plane, [1, 0])], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "model"), list(zip(get_args(Shape), [*BUILT_IN, "uav"], strict=True)))
def test_each_new_shape_and_model_runs(shape, model, read, tmp_path):
    problem = read(new_scenario(shape, 4, model))
    assert_flies_as_predicted(swarmlqg.run(problem, ticks=5000, out=tmp_path / "run").summary)


def test_a_bare_graph_runs(tmp_path):
    options = ("--model", "uav", "--ticks", 20, "--json")
    summary = json.loads(
        launch("swarm", "--graph", outside_file("files/unix.dot"), *options, cwd=tmp_path).stdout
    )
    assert summary["status"] == "complete"
    assert len({agent["pid"] for agent in summary["agents"].values()}) == 41


@pytest.mark.parametrize("count", [1, 2, 9, 16, 25, 100])
@pytest.mark.parametrize("shape", get_args(Shape))
def test_new_writes_the_shape(read, shape, count):
    text = new_scenario(shape, count, "uav")
    problem = read(text)
    side = round(count**0.5)
    expected = {
        "chain": nx.path_graph(count),
        "star": nx.star_graph(count - 1),
        "tree": nx.full_rary_tree(2, count),
        "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, count // side)),
        "ring": nx.cycle_graph(count, nx.DiGraph if count > 1 else nx.Graph),
    }[shape]
    assert {(int(e.source) - 1, int(e.target) - 1) for e in problem.edges} == set(expected.edges) - {(0, 0)}
    assert len({agent.slot for agent in problem.agents}) == count
    assert len(text.splitlines()) < 45
    assert not problem.notes


def test_the_manuals_scenario_loads(read):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "scenario.md").read_text("utf-8"), re.DOTALL)
    whole = [block for block in blocks if block.startswith("model:")]
    assert [len(read(block).edges) for block in whole] == [3, 3]
    problem = read("".join(block for block in blocks if block not in whole))
    assert (problem.names, len(problem.disturbances)) == (("lead", "wing"), 2)


def test_the_short_delayed_example_is_the_reference_problem():
    short, long = load("five_node_delayed"), load(scenario("five_node_delayed"))
    assert short.edges == long.edges
    for key in "QRN":
        assert_allclose(getattr(short, key).toarray(), getattr(long, key).toarray(), rtol=1e-15)
    for ours, theirs in zip(short.agents, long.agents, strict=True):
        for key in "ABCWVU":
            assert_allclose(getattr(ours, key), getattr(theirs, key), rtol=1e-15)


def test_the_satellite_is_the_published_one():
    published = json.loads(outside_file("plants/cw_afrl.json").read_text())
    agent = load("satellites").agents[0]
    assert_allclose(agent.A, published["A"], rtol=1e-14)
    assert_array_equal(agent.B, published["B"])


def test_the_cars_are_the_published_ones():
    published = json.loads(outside_file("plants/params_platoon_zheng2017.json").read_text())["parameters"]
    mass, lag, drag, radius = (
        published[key]["value"] for key in ("mass", "lag_tau", "drag_Ca", "wheel_radius")
    )
    for k, car in [*enumerate(load("platoon").agents), (0, build(["a"], model="car").agents[0])]:
        # From torque to position: m dv/dt = 0.96 T / radius - drag v², and lag dT/dt + T = u.
        s = 0.02j
        expected = 0.96 / radius[k] / (lag[k] * s + 1) / (mass[k] * s + 2 * drag[k] * 20) / s
        assert np.linalg.solve(s * np.eye(3) - car.A, car.B)[0, 0] == pytest.approx(expected, rel=1e-3)


def test_examples_lists_and_copies_but_never_overwrites(tmp_path, capsys):
    commands.examples()
    listing = capsys.readouterr().out
    assert all(path.stem in listing for path in example_path("five_node").parent.glob("*.yaml"))
    launch("examples", "platoon", cwd=tmp_path)
    copy = tmp_path / "platoon.yaml"
    assert copy.read_text() == example_path("platoon").read_text()
    copy.write_text("mine")
    with pytest.raises(swarmlqg.InputError, match="already exists"):
        commands.examples("platoon", tmp_path)
    assert copy.read_text() == "mine"
    with pytest.raises(swarmlqg.InputError, match="Did you mean 'satellites'"):
        commands.examples("satelite")


def test_new_prints_or_writes(tmp_path):
    printed = launch("new", "--shape", "star", "--agents", 3, "--model", "car", cwd=tmp_path).stdout
    commands.new("star", 3, "car", tmp_path / "a" / "s.yaml")
    assert printed == (tmp_path / "a" / "s.yaml").read_text()
    assert load(tmp_path / "a" / "s.yaml").name == "car-star-3"
    with pytest.raises(swarmlqg.InputError, match="from 1 to 10,000"):
        commands.new(agents=0)


@pytest.mark.slow
def test_the_schema_takes_the_examples_and_catches_mistakes(tmp_path):
    schema = json.loads(launch("schema", cwd=tmp_path).stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)

    def valid(text):
        return validator.is_valid(json.loads(json.dumps(YAML(typ="safe").load(text))))

    assert all(valid(example_path(name)) for name in EXAMPLES)
    assert all(valid(new_scenario("ring", count, "car")) for count in (3, 100))
    assert valid(scenario("diamond"))
    assert valid("edges: {file: net.dot}\nagents:\n  a:\n  b: {A: {file: p.mat, var: A}}")
    assert validator.is_valid(to_document(load("crazyflie")))
    for mistake in ("dtt: 1", "dt: 0", "gains: x", "agents: {a: {A: [[x]]}}", "edges: [[1]]", "cost: {q: 1}"):
        assert not valid(mistake)
    assert not valid("edges: [{from: a, to: b, loss: 2}]")
