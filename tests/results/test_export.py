"""Each export, read back by its own library."""

import csv
import io
import json
import re
import resource

import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader
from scipy.io import loadmat

import swarmlqg
from support import launch

SUFFIXES = [".npz", ".csv", ".mat", ".mcap"]


def arrays(run):
    named = {f"{key}_{name}": getattr(run, key)[name] for name in run.problem.names for key in "xuy"}
    return {"t": run.t} | named


def read_mcap(path):
    """Topic -> schema name, channel metadata and (time, message) pairs."""

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    topics = {}
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            content = json.loads(message.data, parse_constant=refuse)
            if channel.topic not in topics:
                jsonschema.validate(content, json.loads(schema.data))
                topics[channel.topic] = (schema.name, channel.metadata, [])
            topics[channel.topic][2].append((message.log_time, content))
    return topics


@pytest.fixture
def gappy(made_up):
    """Two drones at known slots. The second has no state from tick 3 on."""
    problem = swarmlqg.build(
        {"a": {"slot": [1, 2, 3]}, "b": {"slot": [4, 5, 6]}}, [("a", "b")], model="crazyflie"
    )
    x = np.arange(5 * 24, dtype=float).reshape(5, 24)
    x[3:, 12:] = np.nan
    return made_up(problem, x)


@pytest.mark.parametrize("fixture", ["diamond", "odd", "gappy"])
def test_npz_holds_the_arrays_under_their_own_names(fixture, request, tmp_path):
    run = request.getfixturevalue(fixture)
    with np.load(run.export(tmp_path / "run.npz"), allow_pickle=False) as loaded:
        assert list(loaded) == list(arrays(run))
        for key, expected in arrays(run).items():
            np.testing.assert_array_equal(loaded[key], expected, strict=True)


@pytest.mark.parametrize("fixture", ["diamond", "gappy"])
def test_csv_holds_every_bit(fixture, request, tmp_path):
    run = request.getfixturevalue(fixture)
    table = np.genfromtxt(run.export(tmp_path / "run.csv"), delimiter=",", names=True)
    columns = {"t": run.t} | {
        f"{key}_{i}": column
        for key, rows in arrays(run).items()
        if key != "t"
        for i, column in enumerate(rows.T)
    }
    assert table.dtype.names == tuple(columns)
    for title, expected in columns.items():
        np.testing.assert_array_equal(table[title], expected)


def test_no_csv_cell_is_a_formula(odd, tmp_path):
    text = odd.export(tmp_path / "run.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(io.StringIO(text))
    assert {len(row) for row in rows} == {len(set(header))} == {25}
    assert {"x_</script><b>&amp;_0", "u_Zoë 無_0", 'y_=1+1;\'=2,"x"_0'} < set(header)
    for delimiter in ",;":
        cells = next(csv.reader(io.StringIO(text), delimiter=delimiter))
        assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]


@pytest.mark.parametrize("fixture", ["diamond", "odd", "gappy"])
def test_mat_has_legal_names_and_a_table_of_them(fixture, request, tmp_path):
    run = request.getfixturevalue(fixture)
    loaded = loadmat(run.export(tmp_path / "run.mat"))
    words = {name.item(): word.item() for name, word in loaded["names"]}
    variables = [key for key in loaded if not key.startswith("__")]
    assert tuple(words) == run.problem.names
    assert len(variables) == 2 + 3 * len(words)
    assert all(re.fullmatch(r"[a-z][A-Za-z0-9_]{0,62}", key) for key in variables)
    np.testing.assert_array_equal(loaded["t"], run.t[:, None], strict=True)
    for name, word in words.items():
        for key in "xuy":
            np.testing.assert_array_equal(loaded[f"{key}_{word}"], getattr(run, key)[name], strict=True)
    if fixture == "odd":
        assert (words["a_b"], words["../a b"], words["Zoë 無"]) == ("a_b", "a_b_2", "Zoe")


@pytest.mark.parametrize("fixture", ["diamond", "odd"])
def test_mcap_holds_every_bit(fixture, request, tmp_path):
    run = request.getfixturevalue(fixture)
    topics = read_mcap(run.export(tmp_path / "run.mcap"))
    assert all(re.fullmatch(r"[/\w]+", topic, re.ASCII) for topic in topics)
    agents = {about["name"]: messages for _, about, messages in topics.values() if about}
    assert set(agents) == set(run.problem.names)
    for name, messages in agents.items():
        assert [time for time, _ in messages] == np.rint(run.t * 1e9).tolist()
        for key in "xuy":
            np.testing.assert_array_equal([message[key] for _, message in messages], getattr(run, key)[name])
    mean = np.mean([message["cost"] for _, message in topics["/cost"][2]])
    assert mean == pytest.approx(run.summary["cost"]["measured"], rel=1e-12)


def test_mcap_places_the_agents_for_the_3d_panel(gappy, tmp_path):
    topics = read_mcap(gappy.export(tmp_path / "run.mcap"))
    assert (topics["/tf"][0], topics["/scene"][0]) == ("foxglove.FrameTransforms", "foxglove.SceneUpdate")
    ticks = [message["transforms"] for _, message in topics["/tf"][2]]
    assert ticks[1][1] == {
        "timestamp": {"sec": 0, "nsec": 10_000_000},
        "parent_frame_id": "world",
        "child_frame_id": "agents/b",
        "translation": {"x": 4 + 36, "y": 5 + 37, "z": 6 + 38},
        "rotation": {"x": 0, "y": 0, "z": 0, "w": 1},
    }
    entities = topics["/scene"][2][0][1]["entities"]
    assert [(e["frame_id"], e["texts"][0]["text"]) for e in entities] == [
        ("agents/a", "a"),
        ("agents/b", "b"),
    ]
    # What is unknown is left out.
    assert [len(transforms) for transforms in ticks] == [2, 2, 2, 1, 1]
    assert ["".join(message) for _, message in topics["/agents/b"][2]] == ["xuy"] * 3 + ["uy"] * 2
    assert len(topics["/cost"][2]) == 3


@pytest.mark.parametrize(
    ("share", "damaged", "ticks", "words"),
    [(0.7, False, 1024, "interrupted"), (0.7, True, 1024, "damaged"), (0, False, 0, "no ticks")],
)
def test_a_short_record_gives_what_it_has_and_says_so(diamond, cut, share, damaged, ticks, words, caplog):
    run = cut(share, damaged)
    for suffix in SUFFIXES:
        caplog.clear()
        run.export(run.path / f"run{suffix}")
        assert words in caplog.text
    expected = diamond.x["a3"][:ticks]
    with np.load(run.path / "run.npz") as loaded:
        np.testing.assert_array_equal(loaded["x_a3"], expected, strict=True)
    np.testing.assert_array_equal(loadmat(run.path / "run.mat")["x_a3"], expected, strict=True)
    assert len((run.path / "run.csv").read_text().splitlines()) == 1 + ticks
    assert len(read_mcap(run.path / "run.mcap").get("/cost", [[]])[-1]) == ticks


def test_exporting_again_replaces_the_file_and_keeps_its_mode(diamond, odd, tmp_path):
    output = odd.export(tmp_path / "new" / "RUN.NPZ")
    output.chmod(0o640)
    done = launch("export", diamond.path, "--output", output, cwd=tmp_path)
    assert (done.stdout, done.stderr) == (f"{output}\n", "")
    with np.load(output) as loaded:
        assert len(loaded["t"]) == 2100
    assert output.stat().st_mode & 0o777 == 0o640
    assert list(output.parent.iterdir()) == [output]


def test_a_write_that_fails_leaves_the_old_file(diamond, tmp_path):
    (tmp_path / "run.csv").write_text("earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = launch("export", diamond.path, "--output", "run.csv", cwd=tmp_path, code=1, preexec_fn=limit)
    assert "cannot write run.csv: File too large" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run.csv": "earlier"}


def test_no_output_reaches_a_record(cut, odd, tmp_path):
    run = cut(0.7)
    before = {path: path.read_bytes() for path in run.path.iterdir()}
    (tmp_path / "link.npz").symlink_to(run.path / "blocks.bin")
    (tmp_path / "link.html").symlink_to(run.path / "run.json")
    (tmp_path / "folder.csv").mkdir()
    for write, output, words in [
        (run.export, run.path / "blocks.bin", "cannot tell the format"),
        (run.report, run.path / "run.json", "End its name in .html"),
        (run.export, tmp_path / "link.npz", "part of a run's record"),
        (odd.report, tmp_path / "link.html", "part of a run's record"),
        (run.export, run.path / "summary.json" / "a.csv", "part of a run's record"),
        (run.export, tmp_path / "folder.csv", "not an ordinary file"),
    ]:
        with pytest.raises(swarmlqg.InputError, match=words):
            write(output)
    assert {path: path.read_bytes() for path in run.path.iterdir()} == before
