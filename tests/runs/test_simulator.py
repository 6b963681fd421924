"""One simulator that holds all vehicles, and plants that wait for each other."""

import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import swarmlqg
from swarms import assert_same_flight, linear, pendulums

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # an agent cannot import a test

CHAIN = [(0, 1), (1, 2)]
CYCLE = [(0, 1), (1, 2), (2, 0)]
DELAYED = [{"from": 0, "to": 1, "delay": 0.06}, (1, 2)]
CART = {"A": [[0, 1], [0.5, -0.2]], "B": [[0], [1]], "C": np.eye(2), "W": np.diag([0, 0.03]), "V": 1e-4}
Linear = linear()


class World:
    """The model of every agent."""

    def __init__(self, specs, plant=Linear, closed=None):
        self.plants = {name: plant(spec) for name, spec in specs.items()}
        self.specs, self.closed, self.tick = specs, closed, 0

    def measure(self):
        return {name: plant.measure() for name, plant in self.plants.items()}

    def state(self):
        return {name: plant.state() for name, plant in self.plants.items()}

    def step(self, inputs):
        self.tick += 1
        return {name: self.plants[name].apply(u) for name, u in inputs.items()}

    def disturb(self, name, dx):
        self.plants[name].disturb(dx)

    def close(self):
        if self.closed:
            Path(self.closed).touch()


def carts(**keys):
    agents = {i: CART | {"position": [0], "slot": [10 * i + 5]} for i in range(3)}
    cost = {"Q": np.kron(4 * np.eye(3) - 1, np.diag([1, 0.1])), "R": 0.1 * np.eye(3)}
    return swarmlqg.build(agents, CHAIN, cost, dt=0.01, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edges", "protocol", "estimator"),
    [
        (CHAIN, "state", "delayed"),
        (CHAIN, "state", "current"),
        (CYCLE, "innovation", "current"),
        (CYCLE, "input", "delayed"),
        (DELAYED, "innovation", "delayed"),
        (DELAYED, "input", "current"),
    ],
)
def test_a_simulator_of_the_model_flies_like_the_built_in_one(fly, edges, protocol, estimator):
    pushes = [{"agent": 1, "at": 1, "push": [0, 2], "duration": 0.1}]
    problem = pendulums(edges, protocol=protocol, estimator=estimator, disturbances=pushes)
    assert_same_flight(fly(problem, ticks=300, simulator=World), fly(problem, ticks=300))


@pytest.mark.slow
def test_a_route_to_a_horizon_in_measures_in_world(fly):
    class Outdoors(World):
        measures_in_world = True
        wrapping_channels = {"1": [1]}  # noqa: RUF012

        def measure(self):
            turns = {"1": [0, 4 * np.pi]}
            return {k: y + self.specs[k].slot_state + turns.get(k, 0) for k, y in super().measure().items()}

        def state(self):
            return {k: x + self.specs[k].slot_state for k, x in super().state().items()}

    problem = carts(route=[[0, 0], [2, 1]], horizon=3)
    shared, built_in = fly(problem, simulator=Outdoors, curve=True, transport="tcp"), fly(problem)
    assert_same_flight(shared, built_in)
    assert shared.summary["cost"]["measured"] == pytest.approx(built_in.summary["cost"]["measured"], 1e-9)
    assert (
        len({each["pid"] for each in [shared.summary["simulator"], *shared.summary["agents"].values()]}) == 4
    )


@pytest.mark.slow
def test_clipped_inputs_and_missing_measurements_act_as_with_separate_plants(fly):
    class Patchy(linear(limit=0.3)):
        tick = 0

        def measure(self):
            self.tick, y = self.tick + 1, super().measure()
            return [y, None, y * [1, np.nan]][self.tick % 3]

    shared = fly(carts(), ticks=200, simulator=partial(World, plant=Patchy))
    assert shared.summary["agents"]["0"]["clipped_ticks"] > 0
    assert np.isnan(shared.y["0"][0]).all()
    separate = fly(carts(), ticks=200, plants={"*": Patchy})
    for name in "012":
        np.testing.assert_array_equal(shared.u[name], separate.u[name])


def test_in_real_time_with_a_leader_that_has_no_inputs(fly):
    agents = {
        0: {"A": [[-1]], "C": [[1]], "W": 1, "V": 0.1},
        1: {"A": [[0]], "B": [[1]], "C": [[1]], "W": 1, "V": 0.1},
    }
    problem = swarmlqg.build(agents, [(0, 1)], {"Q": [[2, -1], [-1, 1]], "R": [[1]]}, dt=0.2)
    run, lock_step = fly(problem, ticks=5, realtime=True, simulator=World), fly(problem, ticks=5)
    np.testing.assert_allclose(run.x["0"], lock_step.x["0"], atol=1e-12)
    if not run.summary["links"][0]["late"]:
        assert_same_flight(run, lock_step)


def failing(method, fault):
    def at_tick_20(self, *arguments):
        return fault() if self.tick == 20 else getattr(World, method)(self, *arguments)

    return type("Failing", (World,), {method: at_tick_20})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        (failing("step", lambda: 1 / 0), r"failed at tick 20: the simulator's step\(\) raised ZeroDivision"),
        (failing("step", lambda: time.sleep(99)), r"failed at tick 20: the simulator hung in step\(\)"),
        (
            failing("step", lambda: {"1": [1, 2]}),
            r"failed at tick 20: for agent 1, its step\(\) must return 1 ",
        ),
        (
            failing("measure", lambda: {0: [1]}),
            r"failed at tick 20: its measure\(\) names 0, which is no agent",
        ),
        (failing("measure", lambda: {"0": [1]}), r"failed at tick 20: its measure\(\) left out agent 1"),
        (failing("state", lambda: [1]), r"failed at tick 20: its state\(\) must return a mapping"),
        (failing("step", lambda: os.kill(os.getpid(), signal.SIGSTOP)), "was silent for 3 s"),
        (
            type("Round", (World,), {"wrapping_channels": [7]}),
            "failed at tick 0: for agent 0, its plant's `wrapping_channels`",
        ),
    ],
)
def test_a_fault_of_the_simulator_is_blamed_on_it_and_it_is_closed(fly, tmp_path, simulator, message):
    with pytest.raises(swarmlqg.RunFailed, match=f"^the simulator {message}"):
        fly(pendulums(CHAIN), ticks=99, timeout=3, simulator=partial(simulator, closed=tmp_path / "closed"))
    assert (tmp_path / "closed").exists()


def test_a_killed_simulator_is_named_and_reported_as_not_closed(fly):
    with pytest.raises(swarmlqg.RunFailed, match=r"^the simulator was killed") as failure:
        fly(pendulums(CHAIN), ticks=99, simulator=failing("step", lambda: os.kill(os.getpid(), 9)))
    summary = swarmlqg.open_run(failure.value.path).summary
    assert "may not have been closed" in summary["simulator"]["close_error"]
    assert [agent["close_error"] for agent in summary["agents"].values()] == [None] * 3


MODULE = """
class Still:
    def __init__(self, specs, marker):
        self.specs, self.marker = specs, marker
    def measure(self):
        return {name: spec.C @ spec.x0 for name, spec in self.specs.items()}
    def step(self, inputs):
        pass
    def close(self):
        open(self.marker, "w").close()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "message"), [("kill", "was killed"), ("freeze", "was silent for 3 s at")])
def test_a_dead_agent_is_blamed_and_not_the_simulator(swarm, tmp_path, fault, message):
    (tmp_path / "lab.py").write_text(MODULE)
    options = "--simulator=lab:Still", "--plant-option=marker=shut", "--timeout=3"
    run = swarm(*options, faults=f"4:{fault}:30").finish(1)
    assert run.summary["error"].startswith(f"agent 4 {message}")
    assert run.summary["simulator"]["close_error"] is None
    assert (tmp_path / "shut").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plants": {0: Linear}}, "--simulator or --plant, not both"),
        ({"on_failure": "continue"}, "--simulator cannot run with --on-failure continue"),
        ({"on_failure": "restart", "realtime": True}, "--simulator cannot run with --on-failure restart"),
        ({"simulator": "nowhere:World"}, "cannot load the simulator"),
        ({"simulator": 3}, "the simulator must be a class"),
    ],
)
def test_what_does_not_go_with_a_simulator_is_refused(fly, options, message):
    with pytest.raises(swarmlqg.InputError, match=message):
        fly(pendulums(CHAIN), **{"simulator": World} | options)


class Gated(Linear):
    """A user's own barrier, in files: no apply() returns before all of that tick have begun."""

    def __init__(self, spec, folder, parties):
        super().__init__(spec)
        self.folder, self.parties, self.tick = folder, parties, 0

    def apply(self, u):
        self.tick += 1
        (self.folder / f"{self.tick}.{self.spec.name}").touch()
        while not all((self.folder / f"{self.tick}.{name}").exists() for name in self.parties):
            time.sleep(0.001)
        return super().apply(u)


@pytest.mark.parametrize(
    ("edges", "protocol", "estimator", "parties"),
    [
        (CHAIN, "state", "delayed", "012"),
        (CHAIN, "state", "current", "012"),
        (CYCLE, "innovation", "current", "012"),
        (DELAYED, "input", "delayed", "012"),
        (CHAIN, "state", "delayed", "02"),  # with a simulated agent between them
    ],
)
def test_plants_that_wait_for_each_other_do_not_deadlock(fly, tmp_path, edges, protocol, estimator, parties):
    problem = pendulums(edges, protocol=protocol, estimator=estimator)
    plants = dict.fromkeys(parties, partial(Gated, folder=tmp_path, parties=parties))
    assert_same_flight(fly(problem, ticks=70, plants=plants), fly(problem, ticks=70))


def test_an_agent_that_may_keep_silent_does_not_hold_up_the_plants_around_it(fly, tmp_path):
    problem = pendulums(CHAIN, tolerance=0.05)
    plants = dict.fromkeys("02", partial(Gated, folder=tmp_path, parties="02"))
    assert_same_flight(fly(problem, ticks=70, plants=plants), fly(problem, ticks=70))
