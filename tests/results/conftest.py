"""Runs that the tests look at: real ones, and made-up records where the size or the gaps are the point."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import ROOT, scenario
from swarmlqg.agents.transport.frames import Count
from swarmlqg.runtime.information import Information
from swarmlqg.runtime.record.format import BLOCKS, Block
from swarmlqg.runtime.record.reader import Record
from swarmlqg.runtime.record.writer import Writer

ODD_NAMES = [
    "</script><b>&amp;",
    r"$\oops{$",
    '=1+1;=2,"x"',
    "../a b",
    "a_b",
    "Zoë 無",
    "n" * 70,
    "n" * 71,
]


@pytest.fixture(scope="session")
def diamond(tmp_path_factory):
    """Unlike agents with no slots, over several blocks."""
    return swarmlqg.run(
        swarmlqg.load(scenario("diamond")), ticks=2100, out=tmp_path_factory.mktemp("diamond")
    )


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    """A lossy run in which every name is awkward."""
    agent = {"A": -1, "B": 1, "C": 1, "W": 1, "V": 1, "state_names": ["<i>$^$"], "input_names": ["_$_$"]}
    problem = swarmlqg.build(
        dict.fromkeys(ODD_NAMES, agent),
        [(ODD_NAMES[0], name) for name in ODD_NAMES[1:]],
        {"Q": 1, "R": 1},
        name="<u>odd</u> $name",
    )
    return swarmlqg.run(problem, ticks=60, loss=0.2, out=tmp_path_factory.mktemp("odd"))


@pytest.fixture
def cut(diamond, tmp_path):
    """Makes a copy of the diamond run that was killed, or damaged, after this share of its bytes."""

    def make(share, damaged=False):
        folder = shutil.copytree(diamond.path, tmp_path / "cut")
        place = int(share * (folder / BLOCKS).stat().st_size)
        if damaged:
            with (folder / BLOCKS).open("r+b") as file:
                file.seek(place)
                file.write(b"spoilt")
        else:
            os.truncate(folder / BLOCKS, place)
            (folder / "summary.json").unlink()
        return swarmlqg.open_run(folder)

    return make


@pytest.fixture
def made_up(diamond, tmp_path):
    """Writes a record with these states, in blocks that no bin or frame divides. u and y default to noise."""

    def make(problem, x, *u_and_y):
        header, links = Record(diamond.path).header, Information(problem).links
        header = replace(header, links=links, rules=replace(header.rules, ticks=len(x)))
        writer = Writer.create(tmp_path / "made_up", tmp_path, problem, header)
        rng, tallies = np.random.default_rng(0), np.zeros((len(links), len(Count)), np.int64)
        tallies[:, : Count.LOST] = 1000
        states, events = dict.fromkeys(problem.names, b""), np.zeros((len(problem.agents), 3), np.int64)
        u, y = u_and_y or (rng.random((len(x), sum(getattr(a, k) for a in problem.agents))) for k in "mp")
        for tick in range(0, len(x), 1013):
            rows = (signal[tick : tick + 1013] for signal in (x, u, y))
            writer.append(Block(tick, *rows, states, tallies, tallies, events, ()))
        writer.close()
        return swarmlqg.open_run(writer.folder)

    return make


@pytest.fixture
def gappy(made_up):
    """Two drones at known slots. The second has no state from tick 3 on."""
    problem = swarmlqg.build(
        {"a": {"slot": [1, 2, 3]}, "b": {"slot": [4, 5, 6]}}, [("a", "b")], model="crazyflie"
    )
    x = np.arange(5 * 24, dtype=float).reshape(5, 24)
    x[3:, 12:] = np.nan
    return made_up(problem, x)


@pytest.fixture
def scalars(made_up):
    """Writes a record of agents with these names and one state each."""

    def make(names, x):
        agents = {name: {"A": -1, "B": 1, "C": 1, "W": 1, "V": 1} for name in names}
        return made_up(swarmlqg.build(agents, cost=dict.fromkeys("QR", np.eye(len(names)))), x)

    return make


@pytest.fixture
def hard_numbers():
    """The finite numbers that are hardest to print, and random patterns of bits."""
    edges = [0.0, -0.0, 2.2250738585072014e-308, 1.7976931348623157e308, 1e23, 1e-5, 1e16]
    powers = np.ldexp(1.0, np.arange(-1074, 1024))
    patterns = np.random.default_rng(0).integers(0, 2**64, 4000, np.uint64).view(float)
    return np.concatenate([edges, powers, np.nextafter(powers, 0), patterns[np.isfinite(patterns)]])


@pytest.fixture(scope="session")
def missions(tmp_path_factory):
    """A route over more than one block, a leader with no inputs, and a horizon."""
    return {
        name: swarmlqg.run(
            swarmlqg.load(ROOT / "tests" / "data" / f"{name}.yaml"),
            ticks=ticks,
            out=tmp_path_factory.mktemp(name),
        )
        for name, ticks in {"route": 1100, "leader": 200, "horizon": None}.items()
    }
