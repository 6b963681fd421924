"""Each export, read back by its own library."""

import csv
import io
import logging
import os
import pty
import re
import shutil
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import loadmat

import swarmlqg
from support import LAUNCH, ROOT, launch
from swarmlqg.launch import progress
from swarmlqg.launch.commands import results as commands

SUFFIXES = [".npz", ".csv", ".mat", ".mcap"]


def arrays(run):
    named = {f"{key}_{name}": getattr(run, key)[name] for name in run.problem.names for key in "xuy"}
    return {"t": run.t} | named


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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the cost of such states overflows
def test_csv_reads_back_to_the_same_bits_for_any_number(scalars, hard_numbers, tmp_path):
    run = scalars("a", np.append(hard_numbers, [np.inf, np.nan, -np.inf])[:, None])
    _, *rows = csv.reader(io.StringIO(run.export(tmp_path / "run.csv").read_text()))
    assert np.array([float(row[1]) for row in rows[:-3]]).tobytes() == hard_numbers.tobytes()
    assert [row[1] for row in rows[-3:]] == ["inf", "NaN", "-inf"]


def test_csv_has_a_byte_order_mark_only_if_a_name_needs_it(diamond, odd, tmp_path):
    assert diamond.export(tmp_path / "run.csv").read_bytes().startswith(b"t,x_a0_0,")
    text = odd.export(tmp_path / "run.csv").read_bytes()
    assert text.startswith(b"\xef\xbb\xbft,x_")
    assert text.count(b"\xef\xbb\xbf") == 1


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [1_048_575, 1_048_576])
def test_csv_says_when_excel_would_drop_rows(scalars, tmp_path, caplog, ticks):
    output = scalars("a", np.zeros((ticks, 1))).export(tmp_path / "run.csv")
    assert output.read_bytes().count(b"\n") == ticks + 1
    note = "the table has 1,048,577 rows, and Excel opens only the first 1,048,576. The file holds them all"
    assert caplog.messages == [note] * (ticks + 1 > 1_048_576)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [16_384, 16_385])
def test_csv_says_when_excel_would_drop_columns(made_up, tmp_path, caplog, columns):
    sensors = [126] * 127 + [columns - 1 - 128 * 127 - 2]
    agents = {
        i: {"A": -1, "B": 1, "W": 1, "C": np.ones((p, 1)), "V": np.eye(p)} for i, p in enumerate(sensors)
    }
    problem = swarmlqg.build(agents, cost=dict.fromkeys("QR", np.eye(128)))
    lines = made_up(problem, np.zeros((2, 128))).export(tmp_path / "run.csv").read_text().splitlines()
    assert [len(line.split(",")) for line in lines] == [columns] * 3
    assert ("16,385 columns, and Excel opens only the first 16,384" in caplog.text) == (columns > 16_384)


def test_no_csv_cell_is_a_formula(odd, tmp_path):
    text = odd.export(tmp_path / "run.csv").read_text(encoding="utf-8-sig")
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


@pytest.mark.skipif(not shutil.which("octave"), reason="install Octave to test the MAT file in it")
def test_octave_reads_every_name_and_number_as_the_docs_say(scalars, tmp_path):
    names = ["Zoë", "plain", "無人機 1", "é", "drone 🚁 é"]
    run = scalars(names, np.random.default_rng(1).normal(size=(7, 5)))
    run.export(tmp_path / "run.mat")
    assert [name.item() for name in loadmat(tmp_path / "run.mat")["names"][:, 0]] == names
    example = re.search(r"```matlab\n(.*?)```", (ROOT / "docs" / "results.md").read_text("utf-8"), re.DOTALL)
    script = f"""
        plot = @(t, x) printf('%.17g\\n', t, x);
        {example[1]}
        for i = 1:rows(data.names)
          printf('%s\\n', data.names{{i, 1}});
          printf('%.17g\\n', data.(['x_' data.names{{i, 2}}]));
        end
    """
    command = ["octave", "--no-window-system", "--norc", "--no-history", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert "warning" not in done.stderr
    lines = done.stdout.splitlines()
    assert list(map(float, lines[:14])) == [*run.t, *run.x["Zoë"][:, 0]]
    assert lines[14::8] == names
    for i, name in enumerate(names):
        assert list(map(float, lines[15 + 8 * i :][:7])) == run.x[name][:, 0].tolist()


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(diamond, tmp_path):
    screen, terminal = pty.openpty()
    command, shown = [LAUNCH, "export", diamond.path, "--output", "run.csv"], b""
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, env=env) as process:
        os.close(terminal)
        with suppress(OSError), open(screen, "rb", buffering=0) as file:  # noqa: PTH123
            while part := file.read(4096):
                shown += part
        assert (process.stdout.read(), process.wait()) == (b"run.csv\n", 0)
    assert re.search(rb"exporting.*100%", shown)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_log_gets_lines_of_progress(diamond, tmp_path, monkeypatch, capsys, suffix):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    monkeypatch.setattr(logging.getLogger("swarmlqg"), "handlers", [])
    commands.export(diamond.path, tmp_path / f"run{suffix}")
    shares = list(map(int, re.findall(r"^exporting: (\d+)%$", capsys.readouterr().err, re.MULTILINE)))
    assert shares == sorted(shares)
    assert shares[0] < 50 < 100 == shares[-1]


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
    done = launch(
        "export", diamond.path, "--output", "run.csv", cwd=tmp_path, code=1, limits={"FSIZE": 100_000}
    )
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
