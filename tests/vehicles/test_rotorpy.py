"""RotorPy's Crazyflie, heavier than the model and in a wind."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import swarmlqg
from support import launch
from swarmlqg.vehicles import RotorPy

pytestmark = pytest.mark.simulators
HEAVY_IN_WIND = {"*": partial(RotorPy, mass=0.033, wind=[2, 0, 0], latency=0.01)}
ALONE = ("left:", "right:", "edges:")


@pytest.fixture(scope="module")
def flight(documented, tmp_path_factory):
    command, folder = documented("rotorpy"), tmp_path_factory.mktemp("rotorpy")
    assert {"mass=0.033", "wind=[2,0,0]"} < set(command)
    launch(*command, "--out", "run", cold=True, cwd=folder)
    return swarmlqg.open_run(folder / "run")


def test_it_flies_the_route_and_ends_within_two_centimetres(flight):
    for name, x in flight.x.items():
        assert_allclose(x[1000, :3], [2, 2, 0.5], atol=0.3)
        assert np.linalg.norm(x[-1, :3] - [0, 2, 0]) < 0.02
        # It really leans on the wind, with RotorPy's drag, and carries 3 g more than the trim does.
        drag = 1.02506e-6 * 4 * np.sqrt(0.033 * 9.81 / 4 / 2.3e-8) * 2
        assert x[-100:, 4].mean() == pytest.approx(-drag / (0.033 * 9.81), rel=0.1)
        assert flight.u[name][-100:].sum(axis=1).mean() == pytest.approx(0.003 * 9.81, rel=0.1)
    assert flight.verify().ok


def test_one_joins_from_three_metres_with_under_thirty_degrees_of_tilt(flight):
    x = flight.x["right"]
    assert np.linalg.norm(x[0, :3]) == pytest.approx(3)
    assert np.linalg.norm(x[400, :3]) < 0.15
    assert np.degrees(np.arccos(np.cos(x[:, 3]) * np.cos(x[:, 4]))).max() < 30


def test_without_lag_and_latency_in_the_design_it_tumbles(edited, tmp_path):
    with pytest.raises(swarmlqg.RunFailed, match=r"left its envelope: (roll|pitch)"):
        swarmlqg.run(
            edited("rotorpy", "lag:", "latency:", *ALONE), plants=HEAVY_IN_WIND, out=tmp_path / "run"
        )


def test_without_bias_time_it_ends_far_off(edited, tmp_path):
    run = swarmlqg.run(edited("rotorpy", "bias_time:", *ALONE), plants=HEAVY_IN_WIND, out=tmp_path / "run")
    assert np.linalg.norm(run.x["lead"][-1, :3] - [0, 2, 0]) > 0.2


def test_the_examples_model_is_rotorpys_vehicle_behind_its_stock_motors(spec):
    B, thrust = swarmlqg.load("rotorpy").agents[0].B, 5e-4
    felt = 0.01 - 0.072 * (1 - np.exp(-0.01 / 0.072))  # the integral of a lag's step response over a tick
    for motor, u in enumerate(thrust * np.eye(4)):
        vehicle = RotorPy(spec("rotorpy", latency=0.01))
        vehicle.apply(u)
        assert_allclose(vehicle.state(), 0, atol=1e-8)
        vehicle.apply(u)
        assert_allclose(vehicle.state()[8:], B[8:, motor] * thrust * felt, rtol=0.01)


def test_limits_and_kicks(spec):
    vehicle = RotorPy(spec("rotorpy"))
    vehicle.disturb(kick := np.linspace(-0.5, 0.6, 12))
    assert_allclose(vehicle.state(), kick, atol=1e-12)
    thrusts = vehicle.apply(np.array([1.0, -1, 0, 0])) + 0.03 * 9.81 / 4
    assert_allclose(thrusts[:2], [2.3e-8 * 2500**2, 0], atol=1e-7)
