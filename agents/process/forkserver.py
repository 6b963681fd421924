"""Starts local agents by forking, so that they share one copy of NumPy and start in a millisecond.

It reads `Spawn` orders from standard input, and writes a line "PASS_CODE STATUS" to the descriptor named in
its arguments when a child ends. When its input closes, however the coordinator ended, it ends every child and
removes the socket folder. A child with a plant always gets the time to close it.
"""

import gc
import os
import pickle
import select
import shutil
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any, NoReturn

import msgpack

from ..errors import SwarmError
from ..plants.watchdog import END_SIGNAL
from ..transport import codec
from .simulator import SIMULATOR, run_simulator
from .startup import AgentOptions, run_agent

# Seconds for children with no plant to end by themselves, and again after SIGTERM.
GRACE = 1.0


@dataclass(frozen=True)
class Spawn:
    """Start this agent, after ending any earlier process of its name. With `start` off, only end that."""

    options: AgentOptions
    start: bool
    plant: bytes | None  # a pickled factory. It comes by the coordinator's private pipe, never by a socket.
    time_to_close: float = 0.0  # with a plant, the seconds from being asked to end until SIGKILL
    controller: bytes | None = None  # another pickled factory


class _Server:
    def __init__(self, events: int) -> None:
        self._events = events
        self._children: dict[int, Spawn] = {}
        self._closing: dict[int, float] = {}  # children that were asked to end, and when they are killed
        self._successors: dict[str, Spawn] = {}  # each waits until the plant of its name is free
        self._wake = os.pipe()
        os.set_blocking(self._wake[1], False)
        signal.set_wakeup_fd(self._wake[1], warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda _number, _frame: None)
        signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))

    def serve(self) -> None:
        orders = msgpack.Unpacker(max_buffer_size=2**31 - 1)
        while True:
            if self._sleep([0], None):
                if not (data := os.read(0, 1 << 16)):
                    return
                orders.feed(data)
                for order in orders:
                    self._spawn(codec.build(Spawn, order))

    def end_children(self) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        self._successors.clear()
        for pid in [pid for pid, child in self._children.items() if child.plant]:
            self._end(pid)
        for numbers in [(), (signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)]:
            for pid in self._children.keys() - self._closing.keys():
                for number in numbers:
                    os.kill(pid, number)
            deadline = monotonic() + GRACE + 0.005 * len(self._children)
            while len(self._children) > len(self._closing) and (left := deadline - monotonic()) > 0:
                self._sleep([], left)
        while self._closing:
            self._sleep([], None)

    def _end(self, pid: int) -> None:
        if not (child := self._children[pid]).plant:
            os.kill(pid, signal.SIGKILL)
        elif pid not in self._closing:
            self._closing[pid] = monotonic() + child.time_to_close
            os.kill(pid, END_SIGNAL)
            os.kill(pid, signal.SIGCONT)

    def _sleep(self, inputs: list[int], seconds: float | None) -> bool:
        """Reap the children that end meanwhile, and return whether there is input."""
        if self._closing:
            seconds = min(seconds or GRACE, max(min(self._closing.values()) - monotonic(), 0))
        ready = select.select([*inputs, self._wake[0]], [], [], seconds)[0]
        if self._wake[0] in ready:
            os.read(self._wake[0], 4096)
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            options = self._children.pop(ended[0]).options
            self._closing.pop(ended[0], None)
            self._tell(options, str(os.waitstatus_to_exitcode(ended[1])))
            if successor := self._successors.pop(options.name, None):
                self._spawn(successor)
        for pid in [pid for pid, deadline in self._closing.items() if deadline <= monotonic()]:
            os.kill(pid, signal.SIGKILL)
            del self._closing[pid]
        return 0 in ready

    def _tell(self, options: AgentOptions, status: str) -> None:
        with suppress(BrokenPipeError):
            os.write(self._events, f"{options.pass_code} {status}\n".encode())

    def _spawn(self, order: Spawn) -> None:
        name = order.options.name
        if overtaken := self._successors.pop(name, None):
            self._tell(overtaken.options, "it was replaced")
        earlier = [pid for pid, child in self._children.items() if child.options.name == name]
        for pid in earlier:
            self._end(pid)
        if not order.start:
            return
        if earlier and order.plant:
            self._successors[name] = order
            return
        try:
            pid = os.fork()
        except OSError as error:
            self._tell(order.options, str(error.strerror))
            return
        if pid == 0:
            self._be_agent(order)
        self._children[pid] = order

    def _be_agent(self, order: Spawn) -> NoReturn:
        code = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            note = _unless_coordinator_lives(order.options.name) if order.plant else None
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            for fd in (*self._wake, self._events):
                os.close(fd)
            simulates = order.options.name == SIMULATOR
            with suppress(OSError):  # so that `ps` and `top` tell the agents apart
                title = "simulator" if simulates else f"agent {order.options.name}"
                Path("/proc/self/comm").write_text(title, "utf-8")
            controller = _unpickling(order.controller) if order.controller else None
            with suppress(SwarmError):  # the coordinator has been told, or is gone
                if not (order.plant and note):
                    code = run_agent(order.options, controller=controller).code
                elif simulates:
                    factory, specs, rules = pickle.loads(order.plant)
                    code = run_simulator(order.options, _unpickling(factory), specs, rules, note).code
                else:
                    code = run_agent(order.options, _unpickling(order.plant), note, controller).code
        finally:
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(code)


def _unless_coordinator_lives(name: str) -> Callable[[str], None]:
    """Print what a coordinator that has gone cannot report. Its end of our input has then hung up."""
    orders = select.poll()
    orders.register(os.dup(0), select.POLLHUP)

    def note(text: str) -> None:
        if orders.poll(0):
            print(f"note: {f'agent {name}: ' * (name != SIMULATOR)}{text}", file=sys.stderr)

    return note


def _unpickling(pickled: bytes) -> Callable[[Any], Any]:
    """Load the factory only when it is called, so that a failure is reported as the plant's."""
    return lambda spec: pickle.loads(pickled)(spec)


def main() -> None:
    events, folder = int(sys.argv[1]), sys.argv[2]
    server = _Server(events)
    gc.freeze()  # or each child's collector would copy the pages that they share
    try:
        server.serve()
    finally:
        server.end_children()
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
