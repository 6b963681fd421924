import re
import shlex

import numpy as np
import pytest
from scipy.linalg import expm

import swarmlqg
from support import ROOT
from swarmlqg.launch.examples import example_path


@pytest.fixture(scope="session")
def documented():
    """The arguments of the manual's one command for an example."""

    def arguments(example):
        page = (ROOT / "docs" / "simulators.md").read_text("utf-8").replace("\\\n", "")
        [command] = re.findall(rf"^launch (swarm --graph {example} .*)", page, re.MULTILINE)
        return shlex.split(command)

    return arguments


@pytest.fixture
def edited(tmp_path):
    """An example without the lines that start with these words."""

    def load(example, *without):
        lines = example_path(example).read_text().splitlines()
        kept = [line for line in lines if not line.strip().startswith(without)]
        assert len(kept) == len(lines) - len(without)
        (tmp_path / "edited.yaml").write_text("\n".join(kept))
        return swarmlqg.load(tmp_path / "edited.yaml")

    return load


@pytest.fixture
def spec():
    """What the factory of an example's first agent is given, with no noise."""

    def make(example, **changes):
        problem = swarmlqg.load(example)
        agent = problem.agents[0]
        (n, m), p = agent.B.shape, len(agent.C)
        step = expm(np.block([[agent.A, agent.B], [np.zeros((m, n + m))]]) * problem.dt)
        given = {"name": agent.name, "dt": problem.dt, "x0": np.zeros(n), "C": agent.C}
        given |= {"A": step[:n, :n], "B": step[:n, n:], "slot": agent.slot, "position": agent.position}
        given |= {"noise": np.zeros((n + p, n + p)), "rng": np.random.default_rng(0)}
        return swarmlqg.PlantSpec(**given | {"realtime": True} | changes)

    return make
