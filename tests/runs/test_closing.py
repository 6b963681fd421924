"""An outside plant's close() gets its time on every ending, and a cut or a failure in it is reported."""

import runpy
import signal
import subprocess
import sys

import pytest
from ruamel.yaml import YAML

import swarmlqg
from support import launch
from swarmlqg.launch.summary import print_summary
from swarms import free_port, pendulums, until

MODULE = '''
import ctypes, multiprocessing, os, signal, time

libc = ctypes.CDLL(None)

def stick():
    """In C for ever, whatever signal comes."""
    mutex = ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(mutex)
    libc.pthread_mutex_lock(mutex)

class Rig:
    def __init__(self, spec, log="log", landing=0.0, fault=None):
        self.spec, self.log, self.landing, self.fault, self.tick = spec, log, landing, fault, 0
        self.write("open")
        if fault == "takes signals":  # in C, as rclpy does
            for number in (signal.SIGINT, signal.SIGTERM):
                libc.signal(number, ctypes.c_void_p(0))
        if fault == "takes off":
            time.sleep(1.5)
        if fault == "forks":
            self.child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[99])
            self.child.start()
    def write(self, word):
        with open(self.log, "a") as file:
            print(word, file=file)
    def measure(self):
        self.tick += 1
        if self.tick == 20:
            self.write("flying")
            if self.fault == "sticks":
                stick()
            if self.fault == "freezes" and open(self.log).read().count("open") == 1:
                os.kill(os.getpid(), signal.SIGSTOP)
            if self.fault == "forks":
                self.child.terminate()
                self.child.join()
        return self.spec.C @ self.spec.x0
    def apply(self, u):
        pass
    def close(self):
        self.write("landing")
        if self.fault == "close sticks":
            stick()
        if self.fault == "close raises":
            raise OSError("no radio")
        if self.fault == "lands in C":
            assert libc.usleep(int(1e6 * self.landing)) == 0
        else:
            time.sleep(self.landing)
        self.write("landed")
'''
WHOLE = ["open", "flying", "landing", "landed"]
PAIR = "model: uav\nedges: [[a, b]]\n"
FOREVER = "--ticks", 10**8


class Lab:
    def __init__(self, folder):
        (folder / "closing_lab.py").write_text(MODULE)
        (folder / "pair.yaml").write_text(PAIR)
        self.path = folder / "log"

    def rig(self, **options):
        def factory(spec):
            return runpy.run_path(str(folder / "closing_lab.py"))["Rig"](spec, folder / "log", **options)

        folder = self.path.parent
        return factory

    @property
    def log(self):
        return self.path.read_text().split() if self.path.exists() else []

    def reaches(self, word):
        until(lambda: word in self.log, word)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def options(**values):
    return [f"--plant-option={key}={value}" for key, value in values.items()]


@pytest.fixture
def pair(start, lab):
    common = "swarm", "--graph=pair.yaml", "--out=run", "--json", "--plant=a=closing_lab:Rig"
    return lambda *args, **values: start(*common, *args, *options(**values))


@pytest.fixture
def hosts(start, lab):
    """A coordinator, and its only agent."""

    def hosts(*args, **values):
        (lab.path.parent / "one.yaml").write_text("model: uav\nagents: [a]\nedges: []\n")
        address = f"127.0.0.1:{free_port()}"
        return (
            start("coordinator", "--graph=one.yaml", "--bind", address, "--out=run", "--json", *args),
            start("agent", "a", "--coordinator", address, "--plant=closing_lab:Rig", *options(**values)),
        )

    return hosts


def test_a_landing_gets_its_time(fly, lab):
    summary = fly(pendulums([(0, 1)]), ticks=30, plants={1: lab.rig(landing=3, fault="lands in C")}).summary
    assert lab.log == WHOLE
    assert [agent["close_error"] for agent in summary["agents"].values()] == [None, None]
    assert summary["coordinator"]["refused"] == 0


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ({"landing": 99}, "its plant's close() was cut after 0.3 s"),
        ({"fault": "close sticks"}, "its plant's close() was cut after 0.3 s"),
        ({"fault": "close raises"}, "its plant's close() raised OSError: no radio"),
    ],
)
def test_a_cut_or_a_failure_is_reported_and_the_run_stays_complete(fly, lab, caplog, capsys, fault, error):
    summary = fly(pendulums([(0, 1)]), ticks=30, close_timeout=0.3, plants={1: lab.rig(**fault)}).summary
    assert (summary["status"], summary["agents"]["0"]["close_error"]) == ("complete", None)
    assert summary["agents"]["1"]["close_error"].startswith(error)
    assert f"agent 1: {error}" in summary["notes"][-1]
    assert f"agent 1: {error}" in caplog.text
    print_summary(summary)
    assert "complete, but the plant of agent 1 was not closed properly" in capsys.readouterr().out


def test_a_plant_that_is_stuck_in_c_is_named_and_closed(fly, lab):
    with pytest.raises(swarmlqg.RunFailed, match=r"agent 1 failed at tick 19: its plant hung in measure"):
        fly(pendulums([(0, 1)]), ticks=30, timeout=3, plants={1: lab.rig(fault="sticks", landing=0.2)})
    assert lab.log == WHOLE


def test_leaving_the_envelope_closes_the_other_plants(fly, lab):
    cart = {"A": [[0]], "B": [[1]], "C": [[1]], "W": 1e-6, "V": 1e-6}
    push = [{"agent": 1, "at": 1, "push": [100], "duration": 1}]
    cost = {"Q": [[2, -1], [-1, 2]], "R": [[1, 0], [0, 1]]}
    problem = swarmlqg.build({0: cart, 1: cart | {"envelope": 1}}, [(0, 1)], cost, dt=0.01, disturbances=push)
    with pytest.raises(swarmlqg.RunFailed, match=r"agent 1 .*envelope"):
        fly(problem, ticks=9999, plants={0: lab.rig(landing=0.2)})
    assert lab.log == WHOLE


def test_a_plant_can_end_its_own_processes(fly, lab):
    fly(pendulums([(0, 1)]), ticks=30, plants={1: lab.rig(fault="forks")})
    assert lab.log == WHOLE


@pytest.mark.slow
def test_a_successor_opens_the_plant_only_once_it_is_closed(fly, lab):
    plants = {1: lab.rig(fault="freezes", landing=2.5)}
    run = fly(pendulums([(0, 1)]), duration=8, realtime=True, on_failure="restart", timeout=2, plants=plants)
    assert lab.log[:5] == [*WHOLE, "open"]
    assert lab.log[-1] == "landed"
    assert (run.summary["agents"]["1"]["restarts"], run.summary["agents"]["1"]["close_error"]) == (1, None)


def test_a_plant_that_the_swarm_goes_on_without_is_closed(fly, lab):
    plants = {1: lab.rig(fault="freezes", landing=1.5)}
    summary = fly(pendulums([(0, 1)]), ticks=50, on_failure="continue", timeout=2, plants=plants).summary
    assert lab.log == WHOLE
    assert (summary["agents"]["1"]["close_error"], summary["coordinator"]["refused"]) == (None, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("whom", "number", "fault", "code"),
    [
        ("coordinator", signal.SIGINT, "sticks", 130),
        ("coordinator", signal.SIGHUP, None, 129),
        ("coordinator", signal.SIGKILL, "takes signals", -9),
        ("a", signal.SIGTERM, "takes signals", 1),
        ("a", signal.SIGHUP, "sticks", 1),
        ("b", signal.SIGKILL, None, 1),
        ("fork server", signal.SIGKILL, None, 1),
    ],
)
def test_a_signal_and_then_another_leave_the_landing_whole(pair, lab, whom, number, fault, code):
    run = pair(
        *FOREVER, "--timeout=60" if fault else "--timeout=5", landing=2.5 if code < 0 else 0.5, fault=fault
    )
    lab.reaches("flying")
    agents = run.agents()
    target = {"coordinator": run.process, "fork server": agents["a"].parent(), **agents}[whom]
    target.send_signal(number)
    if number != signal.SIGKILL:
        lab.reaches("landing")
        target.send_signal(number)
    run.finish(code)
    assert lab.log == WHOLE
    assert code < 0 or run.summary["agents"]["a"]["close_error"] is None


def test_a_factory_may_finish_so_that_its_plant_is_closed(pair, lab):
    run = pair(fault="takes off")
    lab.reaches("open")
    run.process.terminate()
    run.finish(143)
    assert lab.log == ["open", "landing", "landed"]


def test_with_the_coordinator_killed_the_agent_itself_reports(pair, lab):
    run = pair(*FOREVER, fault="close raises")
    lab.reaches("flying")
    run.agents()
    run.process.kill()
    assert "agent a: its plant's close() raised OSError" in run.finish(-9).errors


@pytest.mark.slow
def test_ctrl_c_twice_in_python_still_gives_a_landing_and_a_summary(lab, tmp_path):
    script = (
        "import functools, signal, swarmlqg, closing_lab\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a background job ignores it
        "plants = {'a': functools.partial(closing_lab.Rig, landing=1)}\n"
        "swarmlqg.run(swarmlqg.load('pair.yaml'), ticks=10**8, out='run', plants=plants)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE) as python:
        try:
            for word in ("flying", "landing"):
                lab.reaches(word)
                python.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in python.communicate(timeout=60)[1]
        finally:
            python.kill()
    assert lab.log == WHOLE
    assert swarmlqg.open_run(tmp_path / "run").summary["agents"]["a"]["close_error"] is None


def test_a_remote_cut_is_reported_at_both_ends(hosts):
    coordinator, agent = hosts("--ticks=30", "--close-timeout=0.3", landing=99)
    assert "close() was cut after 0.3 s" in agent.finish().errors
    assert "close() was cut after 0.3 s" in coordinator.finish().summary["agents"]["a"]["close_error"]


@pytest.mark.slow
def test_a_remote_agent_that_is_told_to_end_lands_for_longer_than_the_timeout(hosts, lab):
    coordinator, agent = hosts(*FOREVER, "--timeout=1.5", landing=4, fault="takes signals")
    for word in ("flying", "landing"):
        lab.reaches(word)
        agent.process.send_signal(signal.SIGINT)
    agent.finish(130)
    assert lab.log == WHOLE
    assert coordinator.finish(1).summary["agents"]["a"]["close_error"] is None


@pytest.mark.slow
def test_a_remote_agent_that_is_killed_while_landing_is_reported(hosts, lab):
    coordinator, agent = hosts("--ticks=30", "--close-timeout=2", landing=99)
    lab.reaches("landing")
    agent.process.kill()
    assert "may not have been closed: no word" in coordinator.finish().summary["agents"]["a"]["close_error"]


def test_containers_are_given_the_time_to_close(tmp_path):
    launch("compose", "--graph=five_node.yaml", "--close-timeout=40", "--insecure", "--out=d", cwd=tmp_path)
    services = YAML().load(tmp_path / "d" / "docker-compose.yml")["services"]
    assert "--close-timeout=40.0" in services["coordinator"]["command"]
    assert {service["stop_grace_period"] for service in services.values()} == {"50s"}
