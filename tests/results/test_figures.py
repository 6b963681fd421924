"""What the figures are drawn from, and the files that `launch plot` writes."""

import re
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest
from PIL import Image
from scipy.spatial.distance import pdist

import swarmlqg
from support import launch, scenario
from swarmlqg.launch.results.digest import digest
from swarmlqg.launch.results.layout import graph_layout
from swarmlqg.runtime.record.reader import Record

FIGURES = ["graph", "formation", "cost", "states", "inputs"]


def texts(path):
    return {element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_bins_keep_every_extreme_across_blocks(diamond):
    envelope = digest(Record(diamond.path), 300).envelopes["x"]
    bins = np.hstack(list(diamond.x.values())).reshape(300, 7, -1)
    np.testing.assert_array_equal(envelope.low, bins.min(axis=1))
    np.testing.assert_array_equal(envelope.high, bins.max(axis=1))


def test_the_running_cost_is_the_mean_so_far_and_ends_at_the_summary(diamond):
    x, u = (np.hstack(list(signal.values())) for signal in (diamond.x, diamond.u))
    Q, R, N = (getattr(diamond.problem, key).toarray() for key in "QRN")
    stage = (x @ Q * x).sum(axis=1) + 2 * (x @ N * u).sum(axis=1) + (u @ R * u).sum(axis=1)
    time, mean, error = digest(Record(diamond.path), 300).running_cost.T
    ticks = np.rint(time / diamond.problem.dt).astype(int)
    assert ticks[-1] == 2100
    np.testing.assert_allclose(mean, np.cumsum(stage)[ticks - 1] / ticks, rtol=1e-12)
    assert error[-1] == pytest.approx(diamond.summary["cost"]["stderr"], rel=1e-9)


def test_frames_are_the_position_states_at_even_steps(made_up):
    problem = swarmlqg.build({"a": {"position": [3, 0], "slot": [7, 8]}}, model="uav")
    x = np.random.default_rng(1).random((50_000, 4))
    formation = digest(Record(made_up(problem, x).path), 300).formation
    assert (formation.slots.tolist(), formation.axes, formation.notes) == ([[7, 8]], ("v_north", "east"), ())
    np.testing.assert_array_equal(formation.frames[:, 0], x[::3, [3, 0]])


def test_a_scenario_without_slots_is_laid_out_and_says_so(made_up):
    x = np.random.default_rng(1).normal(size=(100, 20))
    formation = digest(Record(made_up(swarmlqg.load(scenario("five_node")), x).path), 300).formation
    np.testing.assert_array_equal(formation.frames, x.reshape(100, 5, 4)[:, :, :2])
    assert pdist(formation.slots).min() > 3
    assert "no slot" in formation.notes[0]
    assert "x[0], x[1]" in formation.notes[1]


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(20, nx.DiGraph),
        nx.path_graph(50, nx.DiGraph),
        nx.balanced_tree(3, 3, nx.DiGraph),
        nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3), (4, 3), (5, 6)]),
        nx.path_graph(2),
        nx.grid_2d_graph(4, 4),
        nx.disjoint_union(nx.cycle_graph(4, nx.DiGraph), nx.path_graph(3, nx.DiGraph)),
    ],
)
def test_no_layout_puts_two_agents_together(graph):
    points = graph_layout(swarmlqg.build(edges=graph, model="uav"))
    assert points.shape == (len(graph), 2)
    assert pdist(points).min() > 0.8


def test_the_command_writes_each_figure_with_names_as_text(odd, tmp_path):
    names = odd.problem.names
    options = ["--output", "figs", "--format", "svg", "--agent", names[1], "--agent", names[3]]
    done = launch("plot", odd.path, *options, cwd=tmp_path)
    assert done.stdout.split() == [f"figs/{name}.svg" for name in FIGURES]
    assert all(line.startswith("note: ") for line in done.stderr.splitlines())
    found = {name: texts(tmp_path / "figs" / f"{name}.svg") for name in FIGURES}
    assert set(names[1:6]) < found["graph"] & found["formation"]
    assert set(names) & found["states"] == {names[1], names[3]}
    assert "<i>$^$" in found["states"]
    assert "_$_$" in found["inputs"]
    link = odd.summary["links"][0]
    assert {f"{link['wire_bytes'] / 60:.3g} B", f"{100 * link['lost'] / 60:.0f}% lost"} < found["graph"]
    for name in ("measured", "predicted", "centralized", "isolated"):
        assert f"{name} {odd.summary['cost'][name]:.4g}" in found["cost"]


def drawn(path):
    """From a formation in SVG: each agent's track, and each axis's grid lines and values, in points."""
    groups = list(ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}g"))

    def points(shape):
        return np.array(re.findall(r"-?[\d.]+", shape.get("d")), float).reshape(-1, 2) * [1, -1]

    tracks = [points(shape) for group in groups if group.get("id") == "LineCollection_1" for shape in group]
    grid = {}
    for i, axis in enumerate("xy"):
        ticks = [group for group in groups if group.get("id", "").startswith(f"{axis}tick")]
        values = [text.text.replace("−", "-") for tick in ticks for text in tick.findall(".//{*}text")]
        grid[axis] = [points(tick.find(".//{*}path"))[0, i] for tick in ticks], list(map(float, values))
    return tracks, grid


@pytest.fixture
def near_miss(made_up):
    """Two cars 20 m apart, which keep within 0.1 m of their slots. Once, the gap closes to 17 m."""
    x = np.zeros((100, 6))
    x[:, 3], x[50, 3] = 0.1, 3
    return made_up(swarmlqg.build({"a": {"slot": [0]}, "b": {"slot": [-20]}}, [("a", "b")], model="car"), x)


def test_a_gap_read_off_the_axis_is_the_true_gap(near_miss):
    near_miss.plot(format="svg", agents="a")
    (ahead, behind), grid = drawn(near_miss.path / "formation.svg")
    metres = np.poly1d(np.polyfit(*grid["y"], 1))
    assert metres(ahead[:, 1]).min() == pytest.approx(0, abs=1e-3)
    assert metres(behind[:, 1]).max() == pytest.approx(-17, abs=1e-3)


@pytest.mark.parametrize(("option", "factor"), [("auto", 5), ("2.5", 2.5)])
def test_a_magnified_figure_says_so_and_has_a_true_grid_but_no_values(near_miss, option, factor):
    launch("plot", ".", "--format", "svg", "--agent", "a", "--magnify", option, cwd=near_miss.path)
    (ahead, behind), grid = drawn(near_miss.path / "formation.svg")
    words = "\n".join(texts(near_miss.path / "formation.svg"))
    assert f"Not true positions: offsets from the slots × {factor};" in words
    assert grid["x"][1]  # time is still time
    assert not grid["y"][1]
    stated = re.search(r"a grid step is (\S+) m of offset, or (\S+) m between slots", words)
    of_offset, of_slots = np.array(stated.groups(), float) / np.diff(grid["y"][0]).mean()
    assert np.ptp(behind[:, 1]) * of_offset == pytest.approx(2.9, abs=1e-3)
    slot = behind[:, 1].min() - 0.1 / of_offset
    assert (ahead[0, 1] - slot) * of_slots == pytest.approx(20, abs=1e-3)


def test_a_long_thin_formation_is_not_stretched(made_up):
    slots = {f"{i} {j}": {"slot": [10 * i, 10 * j]} for i in range(8) for j in range(2)}
    run = made_up(swarmlqg.build(slots, [("0 0", "0 1")], model="uav"), np.zeros((3, 64)))
    run.plot(format="svg", agents="0 0")
    _, grid = drawn(run.path / "formation.svg")
    assert np.polyfit(*grid["x"], 1)[0] == pytest.approx(np.polyfit(*grid["y"], 1)[0], rel=0.01)


def test_slots_that_the_scenario_never_gave_get_no_values(diamond, tmp_path):
    diamond.plot(tmp_path, format="svg", agents="a0")
    _, grid = drawn(tmp_path / "formation.svg")
    assert grid["x"][1] == grid["y"][1] == []
    assert "Not true positions: slots placed as the graph;" in texts(tmp_path / "formation.svg")


def test_one_sheet_whatever_the_callers_settings(made_up, tmp_path):
    x = np.random.default_rng(1).random((40, 6))
    x[:, 3:] = np.nan
    run = made_up(swarmlqg.build(model="car", layout={"shape": "chain", "agents": 2}), x)
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 10}):
        before = dict(matplotlib.rcParams.copy())
        (png,) = run.plot(tmp_path / "all.png", agents=[2])
        assert dict(matplotlib.rcParams.copy()) == before
    with Image.open(png) as picture:
        assert (picture.format, picture.width) == ("PNG", 1440)
        assert len(picture.getcolors(2**24)) > 100


def test_an_empty_run_has_only_its_graph(cut, caplog):
    run = cut(0)
    assert run.plot(format="svg") == [run.path / "graph.svg"]
    assert "no ticks" in caplog.text


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        ("a.jpg", {}, "cannot plot as jpg"),
        ("figs", {"format": "eps"}, "cannot plot as eps"),
        ("a.png", {"format": "pdf"}, "not a pdf file"),
        *(("figs", {"magnify": bad}, "cannot magnify by") for bad in (0.5, np.nan, np.inf, "much", None)),
        ("figs", {"agents": ["a9"]}, "has no agent a9, only agents a0"),
    ],
)
def test_bad_options_write_nothing(diamond, tmp_path, output, options, words):
    with pytest.raises(swarmlqg.InputError, match=words):
        diamond.plot(tmp_path / output, **options)
    assert not list(tmp_path.iterdir())
