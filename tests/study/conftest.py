import tempfile
from pathlib import Path

import psutil
import pytest

from swarms import Command, alive

CARTS = """
name: carts
dt: 0.05
duration: 5
seed: 7
models:
  cart: {A: [[0, 1], [0, -0.2]], B: [0, 1], C: [[1, 0]], W: {diag: [0, 0.3]}, V: 0.01, position: [0]}
model: cart
agents: {1: {P0: 0.5}, 2: {}}
edges: [[1, 2]]
cost:
  formation: {weight: 4, anchor: 1, damping: 0.1, effort: 0.2}
"""


@pytest.fixture
def carts(tmp_path):
    """Write carts.yaml, or a copy with some text replaced."""

    def write(*changes):
        text = CARTS
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / ("changed.yaml" if changes else "carts.yaml")
        path.write_text(text)
        return path

    return write


@pytest.fixture
def start(tmp_path, carts):
    """Start a study of carts.yaml into ./study."""
    commands = []

    def start(*args, **options):
        commands.append(Command(tmp_path, "study", "--graph", carts(), "--out", "study", *args, **options))
        return commands[-1]

    yield start
    for command in commands:
        command.close()


@pytest.fixture(autouse=True)
def nothing_is_left(monkeypatch, tmp_path):
    """Every test ends with no fork server, no agent and no temporary folder."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield
        assert not list(Path(folder).glob("swarmlqg*"))
    assert not [p for p in psutil.Process().children() if alive(p) and "forkserver" in " ".join(p.cmdline())]


@pytest.fixture(autouse=True)
def warm_fork_server(spares):
    """A study keeps its own, and must leave none."""
    spares.close()
