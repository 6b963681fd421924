"""A run says which agent does not fit its model, and fails when one diverges."""

import re
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import launch
from swarms import linear, pendulums

CRAZYFLIE = "swarmlqg.agents.crazyflie:Crazyflie"
CART = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0], "W": np.diag([0, 0.1]), "V": 1e-4}


def cart(x0=(0, 0), **keys):
    return swarmlqg.build({"a": CART | {"x0": list(x0)}}, cost={"Q": 1, "R": 0.1}, dt=0.02, **keys)


def misfits(run):
    return [text for text in run.summary["caveats"] if "does not fit" in text]


def ratios(run):
    return {name: agent["innovation_ratio"] for name, agent in run.summary["agents"].items()}


def test_the_models_own_plant_fits_whatever_its_start_its_gusts_and_its_gains(fly, five_node):
    gusts = [
        {"agent": "a", "at": 3, "duration": 30, "push": [0, 500]},
        {"agent": "a", "at": 40, "kick": [1e4, 0]},
    ]
    shaken = fly(cart([1e5, -1e4], disturbances=gusts), ticks=3000)
    assert ratios(shaken)["a"] == pytest.approx(ratios(fly(cart(), ticks=3000))["a"], rel=1e-6)
    run = fly(five_node, ticks=20_000, batch=1000)
    assert list(ratios(run).values()) == pytest.approx([1] * 5, abs=0.03)
    assert misfits(shaken) == misfits(run) == []


def test_an_agent_that_does_not_fit_is_named_and_the_run_completes(fly):
    run = fly(pendulums([(0, 1), (1, 2)]), ticks=4000, plants={1: linear(noise=20), 2: linear()})
    assert list(ratios(run).values()) == pytest.approx([1, 400, 1], rel=0.07)
    assert re.fullmatch(r"The model does not fit agent 1 \(\d\d\d times\): .*", *misfits(run))


@pytest.mark.parametrize(
    ("problem", "plant", "cause"),
    [
        (pendulums([(0, 1)]), linear(gain=-1), "innovations have grown"),
        (replace(pendulums([(0, 1)]), estimator="current"), linear(gain=0.2), "innovations have grown"),
        (pendulums([(0, 1), (1, 0)]), linear(gain=6), "innovations have grown"),
        (pendulums([(0, 1)]), linear(limit=0.05), "input is clipped"),
    ],
)
def test_a_diverging_agent_fails_the_run(fly, problem, plant, cause):
    with pytest.raises(
        swarmlqg.RunFailed, match=rf"agent 1 failed at tick [\d,]+: it is diverging: its {cause}"
    ):
        fly(problem, ticks=3000, plants={1: plant})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "plant"),
    [
        (cart([1e3, 0]), linear(limit=1)),
        (cart([0, 100]), linear(limit=1)),  # it brakes for 100 s, and all that time moves away
        (cart(), linear(start=[1e3, 50])),
        (cart(), linear(limit=1, start=[100, 20])),
        (cart(), linear(gain=0.3, noise=30)),
        (cart(), linear(noise=8, step=1e-3)),
        (cart(), linear(noise=8, step=0.5)),
        (cart([1e3, 0]), linear(limit=30, gain=0.7, sensor=10)),
        (cart([100, 0]), linear(limit=1, sensor=10)),
        (cart([0, 30]), linear(limit=1, sensor=10)),
        (
            cart(disturbances=[{"agent": "a", "at": 1, "duration": 5, "push": [0, 30]}]),
            linear(30, 0.7, sensor=10),
        ),
        (cart(disturbances=[{"agent": "a", "at": 1, "duration": 60, "push": [0, 2]}]), linear(limit=1)),
    ],
)
def test_large_starts_gusts_and_stable_misfits_are_no_divergence(fly, problem, plant):
    assert fly(problem, ticks=6000, plants={"a": plant}).summary["status"] == "complete"


@pytest.mark.parametrize(
    ("A", "x0"),
    [(np.eye(3, k=1), [10, 0, 0]), ([[0, 1], [-1, 0.1]], [30, 0]), ([[0, 1], [0.01, 0]], [150, 0])],
)
def test_a_slow_divergence_of_the_models_own_plant_is_never_passed_in_silence(fly, A, x0):
    n = len(x0)
    agent = {"A": A, "B": np.eye(n)[-1], "C": np.eye(n)[0], "W": 0.01, "V": 1e-4, "x0": x0}
    problem = swarmlqg.build({"a": agent}, cost={"Q": 1, "R": 0.1}, dt=0.05)
    assert "may be diverging" in fly(problem, ticks=300, plants={"a": linear(limit=1)}).summary["caveats"][0]
    with pytest.raises(swarmlqg.RunFailed, match="it is diverging"):
        fly(problem, ticks=20_000, plants={"a": linear(limit=1)})


def crazyflie(start):
    return swarmlqg.build({"a": {"model": "crazyflie", "x0": [start, -start, *[0] * 10]}})


def test_a_crazyflie_that_recovers_from_a_large_start_completes(fly):
    run = fly(crazyflie(5), duration=8, plants={"a": CRAZYFLIE})
    assert run.summary["agents"]["a"]["clipped_ticks"] > 10
    assert np.abs(run.x["a"][-1, :3]).max() < 0.2


@pytest.mark.parametrize("start", [7, 30])
def test_a_crazyflie_that_crashes_fails_the_run(fly, start):
    with pytest.raises(swarmlqg.RunFailed, match=r"agent a failed at tick .* it is diverging"):
        fly(crazyflie(start), duration=15, plants={"a": CRAZYFLIE})


@pytest.mark.slow
def test_the_command_fails_unless_divergence_is_allowed_and_prints_clipped_ticks(tmp_path):
    (tmp_path / "one.yaml").write_text(
        "agents: {a: {A: 1, B: 1, C: 1, W: 1, V: 1, x0: 3}}\ncost: {Q: 1, R: 1}"
    )
    (tmp_path / "lab.py").write_text(
        "class Weak:\n"
        "    def __init__(self, spec): self.spec, self.x = spec, spec.x0\n"
        "    def measure(self): return self.x\n"
        "    def apply(self, u):\n"
        "        self.x = self.spec.A @ self.x + self.spec.B @ u.clip(-1, 1)\n"
        "        return u.clip(-1, 1)\n"
    )
    command = ["swarm", "--graph", "one.yaml", "--plant", "a=lab:Weak", "--ticks", 2000]
    assert "it is diverging" in launch(*command, cwd=tmp_path, code=1).stderr
    assert (
        "Clipped   agent a (2,000 ticks, 100.0%)"
        in launch(*command, "--allow-divergence", cwd=tmp_path).stdout
    )
