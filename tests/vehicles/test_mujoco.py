"""All vehicles in one MuJoCo world."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import swarmlqg
from support import launch
from swarmlqg.vehicles import Crazyflie, MuJoCo

pytestmark = pytest.mark.simulators
HOVER = np.zeros(4)


def test_four_take_off_and_close_up(documented, tmp_path):
    launch(*documented("mujoco"), "--out", "run", cold=True, cwd=tmp_path)
    run = swarmlqg.open_run(tmp_path / "run")
    for agent in run.problem.agents:
        x, (east, north, _) = run.x[agent.name], agent.slot
        assert np.linalg.norm(x[-1, :3] - [2 - east / 2, -north / 2, 1]) < 0.02
        assert x[:, 2].min() > -0.002  # the ground holds it until its thrust does
        assert x[-100:, 4].mean() < -0.01  # it leans on the wind
        assert run.u[agent.name][-100:].sum(axis=1).mean() == pytest.approx(0.0027 * 9.81, rel=0.1)
    assert run.verify().ok


def test_it_moves_as_our_own_nonlinear_crazyflie_does(spec):
    start = spec("crazyflie", x0=np.array([0, 0, 1, 0.3, -0.2, 2, 0, 0, 0, 0.5, -1, 0.2]))
    world, ours, u = MuJoCo({"a": start}), Crazyflie(start), np.array([4e-4, -2e-4, 1e-4, 6e-4])
    for _ in range(20):
        world.step({"a": u})
        ours.apply(u)
    assert_allclose(world.state()["a"] - start.slot_state, ours.state(), atol=0.015)


def test_the_motors_are_as_slow_as_the_scenario_says(spec):
    world = MuJoCo({"a": spec("crazyflie", lag=0.05, latency=0.02)})
    for _ in range(12):
        world.step({"a": np.full(4, 0.01)})
    felt = 0.1 - 0.05 * (1 - np.exp(-0.1 / 0.05))
    assert world.state()["a"][8] == pytest.approx(0.04 / 0.027 * felt, rel=0.03)


def test_one_vehicle_can_hit_another(spec):
    def pushed(sideways):
        world = MuJoCo({"a": spec("crazyflie"), "b/ é": spec("crazyflie", slot=(0.3, sideways, 1))})
        world.disturb("a", np.eye(12)[6])
        for _ in range(50):
            world.step({"a": HOVER, "b/ é": HOVER})
        return world.state()["b/ é"][6]

    assert abs(pushed(0.5)) < 1e-9
    assert pushed(0) > 0.2


def test_the_scenery_can_be_the_users(spec, tmp_path):
    path = tmp_path / "room.xml"
    path.write_text('<mujoco><worldbody><geom type="box" pos="1 0 1" size="0.5 1 1"/></worldbody></mujoco>')
    world = MuJoCo({"a": spec("crazyflie", x0=np.eye(12)[6])}, world=str(path))
    for _ in range(80):
        world.step({"a": HOVER})
    assert 0.3 < world.state()["a"][0] < 0.5
    with pytest.raises(swarmlqg.InputError, match="has no air"):
        MuJoCo({"a": spec("crazyflie")}, world=str(path), wind=[1, 0, 0])
    with pytest.raises(swarmlqg.InputError, match=r"cannot load the world nowhere\.xml"):
        MuJoCo({"a": spec("crazyflie")}, world="nowhere.xml")


def test_an_overlap_or_a_breakdown_is_not_flown_through(spec, tmp_path, monkeypatch):
    for apart in (0, 0.1):
        with pytest.raises(swarmlqg.InputError, match="agent a starts inside agent b"):
            MuJoCo({"a": spec("crazyflie"), "b": spec("crazyflie", slot=(apart, 0, 1))})
    with pytest.raises(swarmlqg.InputError, match="agent a starts inside the ground"):
        MuJoCo({"a": spec("crazyflie", slot=(0, 0, 0))})
    monkeypatch.chdir(tmp_path)  # MuJoCo writes a log of warnings
    with pytest.raises(swarmlqg.SwarmError, match="broke down: mjWARN_BAD"):
        MuJoCo({"a": spec("crazyflie", x0=1e12 * np.eye(12)[6])}).step({"a": HOVER})
