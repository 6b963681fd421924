"""Windows, overlays, errors, units and labels, read back from the Matplotlib objects."""

import io
import pickle
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image
from results.test_figures import texts

import swarmlqg
from support import ROOT, launch
from swarmlqg.launch.results import animation
from swarmlqg.launch.results.digest import digest
from swarmlqg.runtime.record.reader import Record

CART = {"A": "[0 1; 0 0]", "B": [0, 1], "C": [1, 0], "W": 1, "V": 1, "position": [0]}


def cars(names="abc", **keys):
    slots = {name: {"slot": [-20 * i]} for i, name in enumerate(names)}
    return swarmlqg.build(slots, list(pairwise(names)), model="car", **keys)


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines if line.get_label()[0] != "_"}


def test_a_window_of_a_long_run_shows_every_tick_and_nothing_else(made_up):
    x = np.random.default_rng(0).normal(size=(20_000, 9))
    x[[999, 1041]] = 1e6  # just outside, and the window spans two blocks
    run = made_up(cars(), x)
    figures = run.figures("states", "gaps", "formation", window=(100, 104), agents="b")
    time = 0.1 * np.arange(1000, 1041)
    np.testing.assert_allclose(figures["states"].axes[1].lines[0].get_xydata(), np.c_[time, x[1000:1041, 4]])
    gap = 20 + x[1000:1041, 0] - x[1000:1041, 3]
    np.testing.assert_allclose(lines(figures["gaps"].axes[0])["a to b"], np.c_[time, gap])
    tracks = figures["formation"].axes[0].collections[0].get_segments()
    np.testing.assert_allclose(tracks[2], np.c_[time, x[1000:1041, 6] - 40])
    for figure in figures.values():
        assert figure.axes[0].get_xlim() == pytest.approx((100, 104))
        assert np.abs(figure.axes[0].get_ylim()).max() < 100


def test_the_cost_in_a_window_is_still_the_mean_from_the_start(diamond):
    whole = digest(Record(diamond.path), 300).running_cost
    part = digest(Record(diamond.path), 300, range(1002, 1201)).running_cost
    assert len(part) == 199
    np.testing.assert_allclose(part[::6, :2], whole[166:200, :2], rtol=1e-12)


def test_bins_hold_the_mean_of_what_is_known(made_up):
    x = np.random.default_rng(0).normal(size=(3000, 9))
    x[::7] = np.nan
    envelope = digest(Record(made_up(cars(), x).path), 300, range(500, 2900)).envelopes["x"].merged(3)
    np.testing.assert_allclose(envelope.mean, np.nanmean(x[500:2900].reshape(100, 24, 9), axis=1))
    np.testing.assert_allclose(envelope.times(1), np.arange(500, 2900).reshape(100, 24).mean(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("overlay", [False, True])
def test_a_long_run_is_no_solid_band_and_keeps_its_peak(made_up, overlay):
    x = np.random.default_rng(0).uniform(-1, 1, size=(60_000, 9))
    x[30_001, 3] = 7
    figure = made_up(cars(), x).figures("states", overlay=overlay)["states"]
    assert figure.axes[0].get_ylim()[1] > 7
    FigureCanvasAgg(figure).draw()
    left, bottom, right, top = figure.axes[-1].bbox.extents.astype(int)
    chart = np.asarray(figure.canvas.buffer_rgba())[::-1][bottom:top, left:right, :3]
    assert 0.005 < (chart.mean(axis=2) < 160).mean() < 0.2


def test_overlaid_agents_share_axes_only_where_names_and_units_agree(made_up):
    named = CART | {"state_names": ["p", "v"], "state_units": ["m", "m/s"]}
    agents = {"a": named, "b": named, "c": named | {"state_units": ["m", "km/h"]}}
    x = np.random.default_rng(0).normal(size=(30, 6))
    run = made_up(swarmlqg.build(agents, cost={"Q": 1, "R": 1}), x)
    found = {axes.get_ylabel(): lines(axes) for axes in run.figures("states", overlay=True)["states"].axes}
    wanted = {"p\n(m)": {"a": 0, "b": 2, "c": 4}, "v\n(m/s)": {"a": 1, "b": 3}, "v\n(km/h)": {"c": 5}}
    assert {row: list(each) for row, each in found.items()} == {
        row: list(each) for row, each in wanted.items()
    }
    for row, columns in wanted.items():
        for name, column in columns.items():
            np.testing.assert_array_equal(found[row][name][:, 1], x[:, column])


def test_an_error_is_counted_from_the_slots_and_the_routes(made_up):
    agents = {"a,1": {"slot": [0]}, "b": {"slot": [-20], "route": [[0, 0], [10, 30]]}}
    x = np.random.default_rng(0).normal(size=(50, 6))
    run = made_up(swarmlqg.build(agents, [("a,1", "b")], model="car"), x)
    for pairs in ("edges", "a,1,b", [("a,1", "b")]):
        (axes,) = run.figures("errors", pairs=pairs)["errors"].axes
        assert axes.get_ylabel() == "error in\nposition (m)"
        np.testing.assert_allclose(lines(axes)["b − a,1"][:, 1], x[:, 3] - 0.3 * np.arange(50) - x[:, 0])


def test_the_command_takes_a_window_an_overlay_and_pairs(made_up):
    run = made_up(cars(), np.zeros((500, 9)))
    options = ["--from", "20", "--to", "30", "--overlay", "--pair", "a,c", "--pair", "edges"]
    done = launch("plot", ".", "--format", "svg", *options, cwd=run.path)
    assert done.stdout.split()[-2:] == ["gaps.svg", "errors.svg"]
    assert {"c − a", "b − a", "c − b", "20", "30"} < texts(run.path / "errors.svg")
    assert (run.path / "inputs.svg").read_text().count('id="axes_') == 1
    assert {"torque", "(N m)"} < texts(run.path / "inputs.svg")
    assert "gap (m)" in texts(run.path / "gaps.svg")
    assert "position (m)" in texts(run.path / "formation.svg")


def test_a_gif_of_a_window_shows_only_that(made_up, monkeypatch):
    monkeypatch.setattr(animation, "_FRAMES", 2)
    x = np.zeros((50, 9))
    x[20:31] = np.nan
    with Image.open(*made_up(cars(), x).plot(format="gif", window=(2, 3))) as gif:
        assert not (np.array(gif.convert("RGB")) == [0xE0, 0x7B, 0x18]).all(axis=2).any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(
            ({"window": bad}, "within 0 to 42 s")
            for bad in [(5, 1), (50, None), (-1, 2), (1, 1.001), (np.nan, 2)]
        ),
        *(({"window": bad}, "Give two times") for bad in [5, (1, 2, 3), ("a", "b"), "12"]),
        ({"pairs": "a0"}, "not a pair"),
        ({"pairs": 3}, "not a pair"),
        ({"pairs": [("a0", "zz")]}, "no agent zz"),
        ({"pairs": "a0,a0"}, "twice"),
        ({"pairs": "edges"}, "a `position` of the same length"),
        ({"overlay": True, "format": "gif"}, "Leave out --overlay"),
    ],
)
def test_bad_choices_write_nothing(diamond, tmp_path, options, words):
    with pytest.raises(swarmlqg.InputError, match=words):
        diamond.plot(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_an_unknown_figure_is_refused(diamond):
    for name, words in [("state", "Choose from graph, formation"), ("errors", "Give `pairs`")]:
        with pytest.raises(swarmlqg.InputError, match=words):
            diamond.figures(name)


def assert_clear(figure, names):
    """Every name is there, and no text touches another or leaves the figure."""
    FigureCanvasAgg(figure).draw()
    shown = [text for text in [*figure.axes[0].texts, *figure.texts] if text.get_visible()]
    assert set(names) <= {text.get_text() for text in shown}
    boxes = [(text.get_text(), Text.get_window_extent(text)) for text in shown]
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
    assert [name for name, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "stem"),
    [
        (nx.star_graph(18), ""),
        (nx.star_graph(18), "quadrotor_"),
        (nx.star_graph(12), "uav"),
        (nx.path_graph(19), "quadrotor_"),
        (nx.path_graph(5), "car"),
        (nx.full_rary_tree(2, 19), "quadrotor_"),
        (nx.full_rary_tree(3, 45), "drone_"),
        (nx.gnm_random_graph(19, 30, seed=1, directed=True), "drone_"),
        (nx.complete_graph(4, nx.DiGraph), "drone_"),
    ],
)
def test_graph_labels_do_not_overlap(made_up, graph, stem):
    problem = swarmlqg.build(edges=[(f"{stem}{a}", f"{stem}{b}") for a, b in graph.edges], model="car")
    run = made_up(problem, np.zeros((3, 3 * len(problem.names))))
    figure = run.figures("graph")["graph"]
    assert_clear(figure, problem.names)
    if len(links := run.summary["links"]) <= 12:
        assert sum(text.get_visible() for text in figure.axes[0].texts) == len(graph) + len(links)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["braking", "rendezvous"])
def test_end_labels_do_not_overlap_even_when_restyled(name, tmp_path):
    run = swarmlqg.run(swarmlqg.load(name), out=tmp_path)
    figure = run.figures("formation")["formation"]
    assert_clear(figure, run.problem.names)
    figure = pickle.loads(pickle.dumps(figure))
    figure.set_size_inches(3.5, 2.4)
    for text in figure.axes[0].texts:
        text.set_size(11)
    assert_clear(figure, run.problem.names)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue()  # TrueType


def test_units_are_read_checked_and_stored(made_up):
    agents = {
        "own": CART | {"state_units": ["km", None], "input_units": [""]},
        "car": {"model": "car"},
        "renamed": {"model": "car", "input_names": ["throttle"]},
        "idle": {"model": "car", "B": []},
    }
    run = made_up(swarmlqg.build(agents, cost={"Q": 1, "R": 1}), np.zeros((2, 11)))
    car = ("m", "m/s", "m/s²")
    for problem in (run.problem, swarmlqg.load(run.path / "scenario.json")):
        found = [(agent.state_units, agent.input_units) for agent in problem.agents]
        assert found == [(("km", ""), ("",)), (car, ("N m",)), (car, ()), (car, ())]
    assert '"position (m)","speed (m/s)"' in run.report().read_text()
    with pytest.raises(swarmlqg.InputError, match="1 unit for 2 states"):
        swarmlqg.build({"a": CART | {"state_units": ["m"]}}, cost={"Q": 1, "R": 1})


@pytest.mark.parametrize("model", ["uav", "crazyflie", "car", "satellite"])
def test_built_in_models_have_units(model):
    (agent,) = swarmlqg.build(["a"], model=model).agents
    assert (len(agent.state_units), len(agent.input_units)) == (agent.n, agent.m)
    assert {agent.state_units[i] for i in agent.position} == {"m"}


def test_a_run_stored_without_units_still_plots():
    run = swarmlqg.open_run(ROOT / "tests" / "data" / "format_1")
    assert "state_units" not in (run.path / "scenario.json").read_text()
    label = run.figures("states", overlay=True)["states"].axes[0].get_ylabel()
    assert label == (run.problem.agents[0].state_names or ["x[0]"])[0]
