"""Outside plants."""

import numpy as np
import pytest

import swarmlqg
from swarms import assert_same_flight, linear, pendulums

MODULE = '''
import time

class Rig:
    """Hardware: it has no true state."""
    def __init__(self, spec):
        self.spec, self.x, self.tick = spec, spec.x0, 0
        print("rig ready")
    def measure(self):
        return self.spec.C @ self.x
    def apply(self, u):
        self.tick += 1
        self.x = self.spec.A @ self.x + self.spec.B @ u
    def close(self):
        open("closed", "w").close()

class Raises(Rig):
    def measure(self):
        return 1 / (200 - self.tick) * super().measure()

class Hangs(Rig):
    def measure(self):
        time.sleep(1000 * (self.tick == 200))
        return super().measure()

class Infinite(Rig):
    def measure(self):
        return [0, float("inf") if self.tick == 200 else 0]

class Short(Rig):
    def measure(self):
        return [0] if self.tick == 200 else [0, 0]
'''


@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("protocol", ["state", "innovation", "input"])
def test_an_outside_copy_of_the_model_flies_like_the_built_in_one(fly, protocol, estimator):
    problem = pendulums([(0, 1), (1, 2)], protocol=protocol, estimator=estimator)
    assert_same_flight(fly(problem, ticks=300, plants={1: linear()}), fly(problem, ticks=300))


@pytest.mark.parametrize("protocol", ["state", "input"])
def test_the_estimator_is_fed_the_input_that_was_applied(fly, five_node, protocol):
    run = fly(five_node, ticks=300, gains="sampled", protocol=protocol, plants={"2": linear(limit=0.5)})
    assert np.abs(run.u["2"]).max() == 0.5
    assert run.summary["agents"]["2"]["clipped_ticks"] == (np.abs(run.u["2"]) == 0.5).any(axis=1).sum() > 50

    # A leaf asks for F (its estimate) plus a term from its ancestor, which the unclipped run gives.
    design = swarmlqg.design(five_node, gains="sampled")
    model, F, L = design.models["2"], design.F["2"], design.L["2"]

    def feedback(flight):
        estimate, rows = np.zeros(4), []
        for u, y in zip(flight.u["2"], flight.y["2"], strict=True):
            rows.append(F @ estimate)
            estimate = model.A @ estimate + model.B @ u - L @ (y - model.C @ estimate)
        return np.array(rows)

    free = fly(five_node, ticks=300, gains="sampled", protocol=protocol)
    asked = feedback(run) + free.u["2"] - feedback(free)
    np.testing.assert_allclose(run.u["2"], np.clip(asked, -0.5, 0.5), atol=1e-9)


def test_a_plant_with_no_state_still_records_u_and_y(swarm, tmp_path):
    (tmp_path / "lab.py").write_text(MODULE)
    run = swarm("--ticks", 300, "--plant", "4=lab:Rig", "--batch", 10).finish()
    assert "rig ready" in run.errors
    assert "batching does not apply to outside plants" in run.errors
    assert run.summary["cost"]["measured"] is None
    flight = swarmlqg.open_run(tmp_path / "run")
    assert np.isnan(flight.x["4"]).all()
    assert np.abs(flight.u["4"]).max() > 0 < np.abs(flight.y["4"]).max()
    assert flight.verify().ok
    assert (tmp_path / "closed").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        ("Raises", "measure() raised ZeroDivisionError"),
        ("Hangs", "hung in measure()"),
        ("Infinite", "measure() returned infinity"),
        ("Short", "measure() must return 2 numbers"),
    ],
)
def test_a_failing_plant_stops_the_run_and_is_closed(swarm, tmp_path, plant, cause):
    (tmp_path / "lab.py").write_text(MODULE)
    run = swarm("--plant", f"4=lab:{plant}", "--on-failure", "continue").finish(1)
    assert "agent 4 failed at tick 200" in run.errors
    assert cause in run.errors
    assert (tmp_path / "closed").exists()


@pytest.mark.slow
def test_a_simulated_agent_behind_a_slow_plant_is_not_silent(fly):
    class Slow(linear()):
        def apply(self, u):
            import time

            time.sleep(0.06)  # the case under test: 64 ticks take longer than the timeout
            return super().apply(u)

    assert fly(pendulums([(0, 1)]), ticks=66, timeout=3, plants={0: Slow}).summary["ticks"] == 66


def test_hardware_may_take_longer_than_the_timeout_to_start(fly):
    plant = linear()

    def slow(spec):
        import time

        time.sleep(3)  # the case under test
        return plant(spec)

    run = fly(pendulums([(0, 1)]), ticks=5, realtime=True, timeout=2, plants={1: slow})
    assert run.summary["ticks"] == 5
