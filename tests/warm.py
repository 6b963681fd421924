"""Starts `launch` by a fork from a process that has done the imports, which take longer than most tests.

It is still a process of its own that runs the command's `main`. A test that sets anything but the folder,
resource limits, namespaces and environment variables of ours gets the installed script instead.
"""

import ctypes
import gc
import json
import os
import resource
import select
import signal
import socket
import subprocess
import sys
import traceback
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import chain

PRELOADED = """
    typer rich.table rich.live rich.progress networkx scipy.spatial
    matplotlib.figure matplotlib.backends.backend_agg matplotlib.backends.backend_svg
    swarmlqg.launch.api swarmlqg.launch.help swarmlqg.launch.scenario swarmlqg.launch.results.report
    swarmlqg.runtime.design.analysis.comparison
"""


@cache
def _server():
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        command = [sys.executable, "-P", __file__]
        subprocess.run(
            command, stdin=theirs, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True
        )
    return ours


class WarmLaunch:
    """The part of `Popen` that the tests use. The command leads a session of its own."""

    def __init__(self, args, cwd, env, stdout, stderr, limits=(), host=None):
        """`limits` is such as {"FSIZE": 100}. `host` is the pid of a process whose namespaces it enters."""
        self.args, self.returncode = args, None
        self._replies, theirs = os.pipe()
        order = json.dumps([args, str(cwd), dict(env), dict(limits), host]).encode()
        socket.send_fds(_server(), [order], [stdout.fileno(), stderr.fileno(), theirs])
        os.close(theirs)
        self.pid = int(os.read(self._replies, 10))

    def poll(self, seconds=0):
        poller = select.poll()
        if self.returncode is None:
            poller.register(self._replies)
            if poller.poll(None if seconds is None else 1000 * seconds):
                self.returncode = int(os.read(self._replies, 10))
                os.close(self._replies)
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _enter_namespaces(pid):
    for kind in ("net", "uts", "mnt"):
        descriptor = os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY)
        if ctypes.CDLL(None, use_errno=True).setns(descriptor, 0):
            raise OSError(ctypes.get_errno(), f"cannot enter the {kind} namespace")
        os.close(descriptor)


def _be_the_command(args, cwd, env, limits, host, stdout, stderr, replies):
    os.setsid()
    os.write(replies, b"%10d" % os.getpid())
    for number, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), stdout, stderr]):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.close(replies)
    if host:
        _enter_namespaces(host)
    os.chdir(cwd)
    for name, most in limits.items():
        resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (most, most))
    os.environ.clear()
    os.environ.update(env)
    sys.path[:0] = filter(None, env.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv, code = args, 1
    sys.modules["tempfile"].tempdir = None
    try:
        import_module("swarmlqg.launch.cli").main()
    except SystemExit as end:
        code = end.code or 0
        if isinstance(code, str):
            print(code, file=sys.stderr)
            code = 1
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def _serve():
    """Until the test process ends. It is no child of that, which some tests expect to have none."""
    if os.fork():
        os._exit(0)
    os.setsid()
    gc.disable()
    for name in PRELOADED.split():
        import_module(name)
    for name in chain(*import_module("swarmlqg.launch.cli").PANELS.values()):
        import_module(f"swarmlqg.launch.commands.{name}")
    gc.freeze()
    gc.enable()
    orders = socket.socket(fileno=0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while (received := socket.recv_fds(orders, 1 << 17, 3))[0]:
        order, descriptors, *_ = received
        if not os.fork():  # a parent, to tell how the command ended
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            if not (pid := os.fork()):
                _be_the_command(*json.loads(order), *descriptors)
            with suppress(BrokenPipeError):
                os.write(descriptors[2], b"%10d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
            os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    _serve()
