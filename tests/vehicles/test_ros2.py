"""Robots behind real DDS. The tests wait for events, so a busy machine only makes them slower."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import swarmlqg
from support import LAUNCH, launch
from swarmlqg.vehicles import ROS2

pytestmark = pytest.mark.ros

PAIR = """
dt: 0.05
models: {rover: {A: 0, B: 1, C: 1, W: 1e-2, V: 1e-4, position: [0], envelope: 1}}
model: rover
agents: {1: {slot: [0]}, b: {slot: [0]}}
edges: [[1, b]]
cost: {formation: {}}
"""


@pytest.fixture(scope="module", autouse=True)
def no_robot_can_hear():
    alone = [name for _, name in socket.if_nameindex() if is_up(name)] == ["lo"]
    if not alone or os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
        pytest.fail("these tests send commands, so run them under .ci/loopback-only")


def is_up(interface):
    return subprocess.run(["ip", "link", "show", "up", "dev", interface], capture_output=True).stdout


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


class Robot:
    """It stands at `x`, facing +y, and notes every command."""

    def __init__(self, node, namespace, Command, topic):
        from nav_msgs.msg import Odometry

        self.node, self.commands, self.x, self.age, self.talks = node, [], 0.25, 0, True
        self.Odometry, self.odometry = Odometry, node.create_publisher(Odometry, f"{namespace}/odom", 1)
        if Command:
            node.create_subscription(Command, f"{namespace}/{topic}", lambda m: self.commands.append(m), 1000)
        node.create_timer(0.02, lambda: self.talks and self.report())

    def report(self, message=None):
        from rclpy.time import Time

        if message is None:
            message = self.Odometry()
            message.header.stamp = Time(nanoseconds=time.time_ns() - self.age * 10**9).to_msg()
            message.pose.pose.position.x, message.twist.twist.linear.x = self.x, 3.0
            message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.5**0.5
        self.odometry.publish(message)
        return message


@pytest.fixture
def robots(no_robot_can_hear):
    import rclpy
    from geometry_msgs import msg as geometry
    from rclpy.executors import SingleThreadedExecutor
    from std_msgs.msg import Float64MultiArray

    rclpy.init(context=(context := rclpy.Context()))
    node, executor = rclpy.create_node("robots", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    done = threading.Event()

    def spin():
        while not done.is_set():
            executor.spin_once(timeout_sec=0.02)

    def add(namespace, kind="Twist"):
        if kind == "array":
            return Robot(node, namespace, Float64MultiArray, "command")
        return Robot(node, namespace, kind and getattr(geometry, kind), "cmd_vel")

    (spinner := threading.Thread(target=spin)).start()
    yield add
    done.set()
    spinner.join()
    node.destroy_node()
    context.shutdown()


@pytest.fixture
def connect(spec):
    return lambda name="lead", **options: ROS2(spec("rovers", name=name), **{"wait": 60} | options)


def test_the_stand_ins_drive_the_example(documented, tmp_path):
    command = [sys.executable, "-m", "swarmlqg.agents.plants.rovers"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as rovers:
        try:
            assert "ready" in rovers.stdout.readline()
            launch(*documented("rovers"), "--out", "run", "--timeout", 30, cold=True, cwd=tmp_path)
        finally:
            rovers.send_signal(signal.SIGINT)
        stops = dict(line.split(": told to stop at ") for line in rovers.stdout)
    assert rovers.returncode == 0
    places = [[float(number) for number in stops[name].split(",")] for name in ("lead", "left", "right")]
    assert_allclose(places, [[1, 1], [0, 2], [0, 0]], atol=0.05)


@pytest.mark.parametrize("ending", ["complete", "ctrl-c", "sigterm", "envelope", "killed coordinator"])
def test_every_ending_sends_a_last_safe_command(robots, tmp_path, ending):
    pair = [robots("/agent_1"), robots("/b")]
    (tmp_path / "pair.yaml").write_text(PAIR)
    command = [LAUNCH, "swarm", "--graph", "pair.yaml", "--realtime", "--timeout", "30"]
    command += ["--duration", "1" if ending == "complete" else "90", "--plant", "*=swarmlqg.vehicles:ROS2"]
    for option in ("twist=forward", "safe=-7", "max_age=null", "wait=60"):
        command += ["--plant-option", option]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as swarm:
        try:
            until(lambda: all(any(twist.linear.x for twist in robot.commands) for robot in pair))
            match ending:
                case "ctrl-c":
                    os.killpg(swarm.pid, signal.SIGINT)
                case "sigterm":
                    swarm.terminate()
                case "envelope":
                    pair[1].x = 5.0
                case "killed coordinator":
                    swarm.kill()
            said = swarm.communicate(timeout=80)[0]  # until the last agent has ended, too
        finally:
            swarm.kill()
    codes = {"complete": 0, "ctrl-c": 130, "sigterm": 143, "envelope": 1, "killed coordinator": -9}
    assert swarm.returncode == codes[ending], said
    assert ("left its envelope" in said) == (ending == "envelope")
    assert "Traceback" not in said
    assert "safe command" not in said
    until(lambda: all(robot.commands[-1].linear.x == -7 for robot in pair))
    assert [[twist.linear.x for twist in robot.commands].count(-7) for robot in pair] == [1, 1]


def test_each_fresh_odometry_is_one_measurement_and_a_stale_one_is_none(robots, connect):
    robot = robots("/lead")
    plant = connect(twist="vx,vy", outputs="x,vy", max_age=100)
    robot.talks = False

    def measured_after(message=None):
        robot.report(message)
        time.sleep(0.3)  # an absence has no event to wait for
        return plant.measure()

    measured_after()
    for robot.x in (1.0, 2.0, 3.0):
        last = robot.report()
        assert_allclose(until(lambda: (y := plant.measure()) is not None and [y])[0], [robot.x, 3])
        assert plant.measure() is None
    assert measured_after(last) is None
    for robot.age in (200, -200):
        assert measured_after() is None
    plant.close()


def test_odometry_that_is_there_is_never_passed_over(robots, connect):
    robot = robots("/lead")
    plant, witness = (connect(twist="vx,vy", max_age=None) for _ in range(2))
    seen = []
    for _ in range(20):
        for _ in range(2):  # once the witness has had two messages, the plant has had the first of them
            witness.measure()
            until(lambda: witness.measure() is not None)
        seen.append(plant.measure() is not None)
    assert sum(seen) > 15
    assert not robot.commands
    plant.close()
    witness.close()


def test_commands_are_turned_into_the_robots_frame_and_none_follows_close(robots, connect):
    robot = robots("/fleet/lead", "TwistStamped")
    plant = connect(namespace="fleet/{name}", twist="vx,vy", stamped=True)
    plant.apply(np.array([1.0, 2.0]))
    first = until(lambda: robot.commands)[0]
    assert_allclose([first.twist.linear.x, first.twist.linear.y], [2, -1])
    assert first.header.stamp.sec == pytest.approx(time.time(), abs=100)
    (closer := threading.Thread(target=plant.close)).start()
    while closer.is_alive():
        plant.apply(np.ones(2))
    plant.apply(np.ones(2))
    plant.close()
    until(lambda: robot.commands[-1].twist.linear.x == robot.commands[-1].twist.linear.y == 0)


def test_without_a_twist_the_input_goes_as_it_is(robots, connect):
    robot = robots("/any", "array")
    plant = connect("left-1 é", namespace="/any", safe=[3, 4], world=False)
    assert not plant.measures_in_world
    plant.apply(np.array([1.0, 2.0]))
    until(lambda: robot.commands)
    plant.close()
    until(lambda: [list(message.data) for message in robot.commands] == [[1, 2], [3, 4]])


def test_what_is_missing_at_the_start_is_named(robots, connect):
    with pytest.raises(swarmlqg.SwarmError, match=r"no nav_msgs/Odometry came on /lead/odom in 0\.1 s"):
        connect(wait=0.1)
    robot = robots("/lead")
    with pytest.raises(swarmlqg.SwarmError, match="nobody listens for a Float64MultiArray on /lead/command"):
        connect(wait=1)
    robot.age = 1000
    with pytest.raises(swarmlqg.SwarmError, match="s old by its stamp"):
        connect(twist="vx,vy")
    connect(twist="vx,vy", max_age=None).close()


def test_two_agents_cannot_share_a_robot(robots, spec):
    robots("/one")
    options = {"namespace": "/one", "twist": "vx,vy", "wait": 60}
    first, second = (ROS2(spec("rovers", name=name), **options) for name in "ab")
    with pytest.raises(swarmlqg.SwarmError, match="another agent commands /one/cmd_vel"):
        for _ in range(600):
            first.measure()
            time.sleep(0.05)
    first.close()
    second.close()


def test_an_agent_of_the_same_name_in_another_run_is_a_rival(robots, connect, monkeypatch):
    robots("/lead")
    first = connect(twist="vx,vy")
    monkeypatch.setattr("os.getppid", lambda: 0)
    second = connect(twist="vx,vy")
    with pytest.raises(swarmlqg.SwarmError, match="another agent commands /lead/cmd_vel"):
        until(lambda: first.measure() is NotImplemented)
    first.close()
    second.close()


def test_between_odometries_commands_are_turned_as_the_robot_was_told_to_turn(robots, connect):
    robot = robots("/lead")
    plant = connect(twist="vx,r")
    plant.apply(np.array([0, -np.pi / 2 / 0.05]))  # from facing +y to facing +x, in one tick
    plant.apply(np.array([1.0, 0]))
    until(lambda: robot.commands and robot.commands[-1].linear.x == pytest.approx(1))
    plant.close()
