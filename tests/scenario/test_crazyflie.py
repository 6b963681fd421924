"""The nonlinear Crazyflie against physics, its linear model, and a real run."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import swarmlqg
from support import launch, outside_file
from swarmlqg.agents.errors import InputError
from swarmlqg.agents.plants import crazyflie
from swarmlqg.agents.plants.interface import PlantSpec
from swarmlqg.launch.examples import example_path

HOVER = 0.027 * 9.81 / 4
LIMITS = -HOVER, 1.25 * HOVER


def plant(x0, dt=0.01, noise=0.0, inputs=4):
    model = np.eye(12), np.zeros((12, inputs)), np.eye(3, 12)
    spec = PlantSpec("a", dt, np.array(x0, float), *model, noise * np.eye(15), np.random.default_rng(1))
    return crazyflie.Crazyflie(spec)


def step(x0, u, dt=0.1):
    vehicle = plant(x0, dt)
    vehicle.apply(np.array(u, float))
    return vehicle.state()


def test_its_jacobian_is_the_linear_model():
    from scipy.signal import cont2discrete

    A, B, *_ = cont2discrete((*crazyflie.hover_model(), np.eye(12), np.zeros((12, 4))), 0.1)
    columns = [(step(d[:12], d[12:]) - step(-d[:12], -d[12:])) / 2e-6 for d in 1e-6 * np.eye(16)]
    assert_allclose(np.transpose(columns), np.hstack([A, B]), rtol=1e-4, atol=1e-9)
    assert_allclose(step(np.zeros(12), np.zeros(4)), 0, atol=1e-15)


def test_with_the_motors_off_it_falls_freely_and_keeps_its_angular_momentum():
    def momentum(x):
        return Rotation.from_euler("xyz", x[3:6]).apply([1.4e-5, 1.4e-5, 2.17e-5] * x[9:])

    start = np.array([0, 0, 0, 0.3, 1.5, -1, 2, 0, 0, 1, 4, 2])  # it tumbles through the vertical
    end = step(start, [-1] * 4, dt=1)
    assert_allclose(end[:3], [2, 0, -9.81 / 2], atol=1e-12)
    assert_allclose(momentum(end), momentum(start), rtol=1e-5)


def test_thrust_follows_the_tilt_and_stops_at_the_motor_limits():
    angles = [0.4, -0.7, 2]
    end = step([0, 0, 0, *angles, *[0] * 6], [1] * 4, dt=1e-4)
    expected = Rotation.from_euler("xyz", angles).apply([0, 0, 2.25 * 9.81]) - [0, 0, 9.81]
    assert_allclose(end[6:9] / 1e-4, expected, rtol=1e-4)
    assert_allclose(plant(np.zeros(12)).apply(np.array([-1, 1, 0.01, 0])), [*LIMITS, 0.01, 0])


def test_one_draw_gives_a_ticks_measurement_and_process_noise():
    vehicle, drawn = plant(np.zeros(12), noise=0.1), 0.1 * np.random.default_rng(1).standard_normal(15)
    assert_allclose(vehicle.measure(), drawn[12:])
    vehicle.apply(np.zeros(4))
    vehicle.disturb(np.ones(12))
    assert_allclose(vehicle.state(), drawn[:12] + 1)


def test_it_refuses_another_kind_of_agent():
    with pytest.raises(InputError, match="model: crazyflie"):
        plant(np.zeros(12), inputs=2)


def test_the_constants_are_the_published_ones():
    published = json.loads(outside_file("plants/params_crazyflie_pybullet.json").read_text())["parameters"]
    ours = {
        "mass": crazyflie.MASS,
        "inertia_diag": crazyflie.INERTIA.tolist(),
        "arm": crazyflie.ARM,
        "kf": crazyflie.THRUST_PER_RPM2,
        "km": crazyflie.TORQUE_PER_RPM2,
        "thrust_to_weight": crazyflie.THRUST_TO_WEIGHT,
        "drag_coeff_xy": crazyflie.DRAG[0],
        "drag_coeff_z": crazyflie.DRAG[2],
    }
    assert ours == {key: published[key]["value"] for key in ours}


def test_the_formation_recovers_from_saturated_motors(tmp_path):
    text = example_path("crazyflie").read_text()
    text = text.replace("[0, 0, 1]}", "[0, 0, 1], x0: [1, 0, -1.5, 0, 0, 0, 0, 0, 0, 0, 0, 0]}")
    text += "disturbances: [{agent: left1, at: 5, kick: [0, 0, 0, 0, 0, 0, 0, 2, -4, 20, 0, 0]}]\n"
    (tmp_path / "s.yaml").write_text(text)
    options = ("--plant", "*=swarmlqg.agents.crazyflie:Crazyflie", "--ticks", 1000, "--out", "run")
    launch("swarm", "--graph", "s.yaml", *options, cwd=tmp_path)
    run = swarmlqg.open_run(tmp_path / "run")
    for name in ("lead", "left1", "right1", "left2", "right2"):
        distance, u = np.linalg.norm(run.x[name][:, :3], axis=1), run.u[name]
        assert LIMITS[0] <= u.min() <= u.max() <= LIMITS[1] + 1e-15
        assert distance[400:500].max() < 0.15
        assert distance[900:].max() < 0.15
    assert run.u["lead"][:100].max() == pytest.approx(LIMITS[1])
    assert run.u["left1"][500:600].min() == pytest.approx(LIMITS[0])
