"""Routes, leaders with no inputs and horizons, in the exports, the figures and the animation."""

import csv

import numpy as np
import pytest
from PIL import Image, ImageSequence
from results.test_figures import texts
from scipy.io import loadmat
from scipy.ndimage import binary_erosion

import swarmlqg
from support import launch
from swarmlqg.launch.results import animation
from swarmlqg.launch.results.digest import digest
from swarmlqg.runtime.record.reader import Record

BLUE, ORANGE = [0x21, 0x66, 0xAC], [0xE0, 0x7B, 0x18]


@pytest.mark.parametrize("name", ["route", "leader"])
def test_arrays_and_tables_hold_the_reference_and_an_empty_input(missions, name, tmp_path):
    run = missions[name]
    letters = "xuyr" if name == "route" else "xuy"
    wanted = {f"{key}_{agent}": getattr(run, key)[agent] for agent in run.problem.names for key in letters}
    for loaded in (np.load(run.export(tmp_path / "a.npz")), loadmat(run.export(tmp_path / "a.mat"))):
        assert {key for key in loaded if key[1:2] == "_" != key[0]} == set(wanted)
        for key, rows in wanted.items():
            np.testing.assert_array_equal(loaded[key], rows, strict=True)
    titles, *rows = csv.reader(run.export(tmp_path / "a.csv").read_text().splitlines())
    assert titles[1:] == [f"{key}_{i}" for key, values in wanted.items() for i in range(values.shape[1])]
    np.testing.assert_array_equal(np.array(rows, float)[:, 1:], np.hstack(list(wanted.values())))
    if name == "route":  # halfway along the first leg, and at both routes' ends
        np.testing.assert_allclose(wanted["r_5"][[60, -1], :2], [[10, 0], [17, 14]], atol=1e-9)
    else:
        assert wanted["u_lead"].shape == (len(run.t), 0)


@pytest.mark.parametrize("name", ["route", "horizon"])
def test_the_running_cost_ends_at_the_summary(missions, name):
    cost = missions[name].summary["cost"]
    _, mean, error = digest(Record(missions[name].path), 300).running_cost[-1]
    assert [mean, error] == pytest.approx([cost["measured"], cost["stderr"] or np.nan], nan_ok=True)


def test_figures_of_a_leader_with_no_inputs(missions, tmp_path):
    paths = missions["leader"].plot(tmp_path, format="svg", agents="lead")
    assert [path.stem for path in paths] == ["graph", "formation", "cost", "states", "gaps"]
    assert "isolated infinite" in texts(tmp_path / "cost.svg")


def platoon(outages=(), names="abc"):
    slots = {name: {"slot": [slot]} for name, slot in zip(names, [0, -40, -20], strict=True)}
    return swarmlqg.build(slots, [{"from": names[0], "to": names[1], "outages": outages}], model="car")


def test_gaps_on_a_line_are_signed_and_keep_one_tick(made_up):
    x = np.zeros((30_000, 9))
    x[12_345, 6] = 23  # c is in the middle, and runs 3 m into a
    gaps = digest(Record(made_up(platoon(), x).path), 300).gaps
    assert gaps.pairs == [("a", "c"), ("c", "b")]
    assert gaps.envelope.low.min(axis=0).tolist() == [-3, 20]
    assert gaps.envelope.high.max(axis=0).tolist() == [20, 43]


def test_gaps_in_space_are_distances_along_the_edges(gappy):
    gaps = digest(Record(gappy.path), 300).gaps
    np.testing.assert_allclose(gaps.envelope.low[:, 0], [15 * 3**0.5] * 3 + [np.nan] * 2)


@pytest.mark.slow
def test_another_runs_gaps_are_dashed_and_outages_shaded(made_up, diamond, tmp_path):
    made_up(platoon(), np.zeros((100, 9))).path.rename(tmp_path / "clear")
    run = made_up(platoon([[0.2, 0.5]]), np.zeros((100, 9)))
    launch("plot", run.path, "--compare", "clear", "--format", "svg", "--agent", "a", cwd=tmp_path)
    assert {"run made_up", "run clear", "outage, solid run"} < texts(run.path / "gaps.svg")
    assert (run.path / "gaps.svg").read_text().count("stroke-dasharray") == 3  # two pairs and the legend
    for first, second, words in [(run, diamond, "has no agent a"), (diamond, run.path, "no gaps to compare")]:
        with pytest.raises(swarmlqg.InputError, match=words):
            first.plot(tmp_path / "none", compare=second)
    assert not (tmp_path / "none").exists()


def test_a_gif_follows_a_far_journey_true_to_scale(made_up, monkeypatch):
    monkeypatch.setattr(animation, "_FRAMES", 6)
    agents, route = {"a": {"slot": [0, 0]}, "b": {"slot": [4, 3]}}, [[0, 0, 0], [2000, 5000, 0]]
    x = np.zeros((200_000, 8))
    x[:, 0] = x[:, 4] = 0.025 * np.arange(len(x))
    run = made_up(swarmlqg.build(agents, [("a", "b")], model="uav", route=route, dt=0.01), x)
    assert run.plot(format="gif") == [run.path / "formation.gif"]
    with Image.open(run.path / "formation.gif") as gif:
        close = [np.array(frame.convert("RGB"))[:, 540:] for frame in ImageSequence.Iterator(gif)]
    assert len(close) == 6
    for frame in close[1:-1]:
        a, b = (dot(frame, colour) for colour in (BLUE, ORANGE))
        assert (b - a)[1] > 10
        assert (a - b)[0] / (b - a)[1] == pytest.approx(3 / 4, abs=0.05)


def dot(frame, colour):
    """The row and column of the middle of the disc in this colour. A trail is too thin to count."""
    return np.argwhere(binary_erosion((frame == colour).all(axis=2), np.ones((5, 5)))).mean(axis=0)


@pytest.mark.parametrize("name", ["leader", "horizon", "gappy", "odd"])
def test_any_run_has_a_gif(name, missions, request, tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "_FRAMES", 3)
    run = missions.get(name) or request.getfixturevalue(name)
    with Image.open(*run.plot(tmp_path / "a.gif")) as gif:
        assert (gif.format, gif.n_frames) == ("GIF", 3)


def test_a_gif_refuses_what_it_cannot_show(diamond, cut, tmp_path):
    for option, value in [("agents", "a0"), ("magnify", 2), ("compare", diamond)]:
        with pytest.raises(swarmlqg.InputError, match=f"Leave out --{option[:5]}"):
            diamond.plot(tmp_path / "a.gif", **{option: value})
    with pytest.raises(swarmlqg.InputError, match="nothing to animate"):
        cut(0).plot(tmp_path / "a.gif")
    assert not (tmp_path / "a.gif").exists()
