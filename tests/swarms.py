"""Real swarms for tests: started, watched from outside, and always ended."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import swarmlqg
from support import LAUNCH, ROOT
from warm import WarmLaunch


def until(condition, what, seconds=60):
    """Poll for something that another process does."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def free_port():
    """Below the range from which the kernel picks, so that no other test's socket can take it meanwhile."""
    free_port.count = getattr(free_port, "count", 0) + 1
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    port = 20000 + 500 * ((os.getppid() + worker) % 24) + free_port.count
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return free_port()
    return port


class Command:
    """`launch ARGS` in the background, with its own temporary folder."""

    def __init__(self, cwd, *args, faults="", env=(), prefix=(), limits=(), host=None, **options):
        self.cwd = cwd
        self.temp = Path(tempfile.mkdtemp(dir="/tmp"))
        self._logs = Path(tempfile.mkdtemp(dir=cwd))
        # An agent's faults are put in as Python starts.
        cold = env or prefix or options or (faults and args[0] == "agent")
        assert not (cold and (limits or host))
        env = os.environ | {"TMPDIR": str(self.temp)} | dict(env)
        if faults:
            env |= {
                "FAULTS": faults,
                "FAULT_FOLDER": str(self._logs),
                "PYTHONPATH": str(ROOT / "tests" / "faults"),
            }
        with (self._logs / "out").open("w") as out, (self._logs / "err").open("w") as err:
            command = [*prefix, LAUNCH, *map(str, args)]
            start = partial(WarmLaunch, limits=limits, host=host)
            if cold:
                start = partial(subprocess.Popen, start_new_session=True, **options)
            self.process = start(command, cwd=cwd, env=env, stdout=out, stderr=err)
        self._family = {psutil.Process(self.process.pid)}

    @property
    def errors(self):
        return (self._logs / "err").read_text()

    @property
    def summary(self):
        return json.loads((self._logs / "out").read_text())

    def agents(self):
        found = {}
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                self._family.add(child)
                with suppress(psutil.NoSuchProcess):
                    if child.name().startswith("agent ") and alive(child):
                        found[child.name()[6:]] = child
        return found

    def recording(self, folder="run", beyond=0):
        """Wait until the record has more than this many ticks, and return the agents' processes."""

        def enough():
            assert self.process.poll() is None, self.errors
            return (self.cwd / folder / "run.json").exists() and len(
                swarmlqg.open_run(self.cwd / folder).t
            ) > beyond

        until(enough, "a block")
        return self.agents()

    def finish(self, code=0):
        """Wait for the end, and check that it is clean: no traceback, no process and no socket file."""
        self.process.wait(120)
        assert "Traceback" not in self.errors, self.errors
        assert self.process.returncode == code, self.errors
        if code < 0:  # nobody is left to wait for the fork server's clean-up
            until(lambda: not any(map(alive, self._family)), "the agents to end", 20)
        assert not any(map(alive, self._family))
        assert not list(self.temp.iterdir())
        return self

    def close(self):
        self.agents()
        for process in self._family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        shutil.rmtree(self.temp)


def signals(run):
    """All of x, u and y, a row for each tick."""
    run = run if isinstance(run, swarmlqg.Run) else swarmlqg.open_run(run)
    return np.hstack([signal[name] for signal in (run.x, run.u, run.y) for name in sorted(signal)])


def assert_same_bits(first, second):
    first, second = signals(first), signals(second)
    assert first.size
    assert first.shape == second.shape
    assert first.tobytes() == second.tobytes()


def assert_same_flight(first, second):
    first, second = signals(first), signals(second)
    assert np.abs(first).max() > 0
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-9)


def pendulums(edges, count=None, **keys):
    """Unlike inverted pendulums that should move together."""
    names = range(
        count
        or 1 + max(max(edge["from"], edge["to"]) if isinstance(edge, dict) else max(edge) for edge in edges)
    )
    agents = {
        i: {
            "A": [[0, 1], [2 + i % 3, -0.1]],
            "B": [[0], [1]],
            "C": [[1, 0]],
            "W": np.diag([0, 0.1]),
            "V": 1e-3,
        }
        for i in names
    }
    Q = np.kron(np.eye(len(names)) * (len(names) + 1) - 1, np.diag([1, 0.1]))
    return swarmlqg.build(agents, edges, {"Q": Q, "R": 0.1 * np.eye(len(names))}, **{"dt": 0.02} | keys)


def linear(limit=np.inf, gain=1, noise=1, start=None, step=None, sensor=1):
    """An outside plant that is the model, but for a limit, a factor on B or the noise, a start or a step."""

    class Linear:
        def __init__(self, spec):
            self.spec, self.x = spec, spec.x0 if start is None else np.array(start, float)

        def measure(self):
            drawn = noise * self.spec.noise @ self.spec.rng.standard_normal(len(self.spec.noise))
            self.w, v = np.split(drawn, [len(self.x)])
            return self.spec.C @ self.x + sensor * v

        def state(self):
            return self.x

        def apply(self, u):
            u = np.clip(u if step is None else step * np.round(u / step), -limit, limit)
            self.x = self.spec.A @ self.x + gain * self.spec.B @ u + self.w
            return u

        def disturb(self, dx):
            self.x = self.x + dx

    return Linear
