"""The command line on a narrow encoding, a full disk and a closed pipe."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import swarmlqg
from support import LAUNCH, launch

ODD = "name: Ω swarm\nmodel: uav\nedges: [[Ωa, bé]]\n"
ASCII = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
LATIN_1 = {"env": os.environ | {"PYTHONIOENCODING": "latin-1"}, "encoding": "latin-1"}
FULL = "error: cannot write to standard output: No space left on device\n"


@pytest.fixture
def here(tmp_path):
    (tmp_path / "odd.yaml").write_text(ODD, "utf-8")
    return tmp_path


def run(words, cwd, *, stderr=subprocess.PIPE, **options):
    command = [LAUNCH, *words.split()]
    return subprocess.run(command, cwd=cwd, stderr=stderr, text=True, env=ASCII, timeout=100, **options)


@contextmanager
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        yield pipe


def test_help_is_readable_in_latin_1(here):
    shown = launch("--help", cwd=here, **LATIN_1).stdout
    assert "gains, S^-1 and the costs" in shown
    assert len({len(line) for line in shown.splitlines() if line.startswith("|")}) == 1


@pytest.mark.slow
def test_no_help_shows_a_value_beside_a_flag():
    every_help = """if True:
        import contextlib, io, re, sys
        from swarmlqg.launch.cli import _dispatch

        def show(*words):
            sys.argv[1:] = [*words, "--help"]
            with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii", "replace")) as page:
                with contextlib.suppress(SystemExit):
                    _dispatch()
            page.seek(0)
            print(text := page.read())
            return text

        for command in re.findall(r"^\\| ([a-z]+) ", show(), re.M):
            show(command)
    """
    shown = subprocess.run(
        [sys.executable, "-c", every_help], capture_output=True, text=True, check=True
    ).stdout
    assert len(re.findall(r"--help +Show this", shown)) == shown.count("Usage:") > 15
    assert re.search(r"--realtime +Pace", shown)
    assert re.search(r"--ticks +N +Length", shown)
    assert not re.search("<bool|BOOL", shown)


@pytest.mark.slow
def test_tables_keep_their_columns_and_what_the_encoding_has(here):
    shown = launch("design", "--graph=odd.yaml", cwd=here, **LATIN_1).stdout
    table = shown[shown.index("S^-1  ") :].splitlines()[:4]
    assert [cell.strip() for cell in table[0].split("|")] == ["S^-1", "\\u03a9a", "bé"]
    assert len({len(line) for line in table}) == 1


@pytest.mark.slow
def test_a_path_is_printed_as_it_was_given_and_errors_are_readable(here):
    assert "Wrote Ω.yaml" in run("new --output Ω.yaml", here).stderr
    refused = run("swarm --graph odd.yaml --plant nobody=a:b", here)
    assert refused.returncode == 2
    assert refused.stderr.endswith("only agents \\u03a9a, b\\xe9\n")


@pytest.mark.slow
def test_an_agent_takes_its_name_in_any_locale(here):
    address = f"--coordinator=ipc://{here}/socket"
    command = [
        LAUNCH,
        "coordinator",
        "--graph=odd.yaml",
        "--ticks=5",
        f"--bind=ipc://{here}/socket",
        "--wait=60",
    ]
    commands = [command, *([LAUNCH, "agent", name, address, "--wait=60"] for name in ("Ωa", "bé"))]
    processes = [subprocess.Popen(command, cwd=here, env=ASCII) for command in commands]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert "nor in UTF-8" in launch("agent", "\udcff", address, cwd=here, code=2, errors="replace").stderr


# Typer's own printing, a plain write, a table and JSON.
@pytest.mark.slow
@pytest.mark.parametrize("words", ["--help", "schema", "examples", "design --graph odd.yaml --json"])
def test_output_that_cannot_be_written(here, words):
    with Path("/dev/full").open("wb") as full:
        done = run(words, here, stdout=full)
    assert (done.returncode, done.stderr.endswith(FULL)) == (1, True), done.stderr
    with closed_pipe() as pipe:
        quiet = run(words, here, stdout=pipe)
    assert (quiet.returncode, quiet.stderr) == (141, done.stderr.removesuffix(FULL))


@pytest.mark.slow
def test_a_closed_output_is_an_error(here):
    done = run("schema", here, preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr) == (
        1,
        "error: cannot write to standard output: Bad file descriptor\n",
    )


@pytest.mark.slow
def test_a_run_outlives_both_its_streams(here):
    with Path("/dev/full").open("wb") as full, closed_pipe() as pipe:
        assert (
            run("swarm --graph odd.yaml --ticks 50 --out run", here, stdout=full, stderr=pipe).returncode == 1
        )
    assert swarmlqg.open_run(here / "run").summary["status"] == "complete"


@pytest.mark.parametrize(
    "words",
    [
        "new --output made/new.yaml",
        "examples platoon",
        "keys --graph odd.yaml",
        "compose --graph odd.yaml --out made/deployment",
    ],
)
def test_a_file_that_does_not_fit_leaves_nothing_in_the_way(here, words):
    done = launch(*words.split(), cwd=here, code=2, limits={"FSIZE": 20})
    assert "cannot write" in done.stderr
    assert [path.name for path in here.iterdir()] == ["odd.yaml"]


@pytest.mark.slow
def test_a_study_that_does_not_fit_leaves_nothing_in_the_way(here):
    (here / "disk").mkdir()
    full = 'mount -t tmpfs -o size=4k none disk && head -c 4096 /dev/zero >disk/fill && { "$@"; ls -A disk; }'
    mounted = ["unshare", "--mount", "sh", "-c", full, "sh"]
    if subprocess.run([*mounted, "true"], cwd=here, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    words = "payload --graph odd.yaml --ticks 20 --protocol input --output disk/study.csv"
    done = subprocess.run([*mounted, LAUNCH, *words.split()], cwd=here, capture_output=True, text=True)
    assert "error: cannot write disk/study.csv: No space left on device" in done.stderr
    assert [
        line for line in done.stdout.splitlines() if line == "fill" or ".csv" in line or ".part" in line
    ] == ["fill"]
