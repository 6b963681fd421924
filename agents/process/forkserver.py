"""Starts local agents by forking, so that they share one copy of NumPy and start in a millisecond.

It reads `Spawn` orders from standard input, and writes a line "PASS_CODE STATUS" to the descriptor named in
its arguments when a child ends. When its input closes, however the coordinator ended, it ends every child and
removes the socket folder.
"""

import gc
import os
import pickle
import select
import shutil
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import NoReturn

import msgpack

from ..errors import SwarmError
from ..plants.interface import PlantFactory
from ..transport import codec
from .startup import AgentOptions, run_agent

# Seconds for children to end by themselves, and again after SIGTERM, so that plants can close.
GRACE = 1.0


@dataclass(frozen=True)
class Spawn:
    """Start this agent, after killing any earlier process of its name. With `start` off, only kill."""

    options: AgentOptions
    start: bool
    plant: bytes | None  # a pickled factory. It comes by the coordinator's private pipe, never by a socket.


class _Server:
    def __init__(self, events: int) -> None:
        self._events = events
        self._children: dict[int, AgentOptions] = {}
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
        for numbers in [(), (signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)]:
            for pid in self._children:
                for number in numbers:
                    os.kill(pid, number)
            deadline = monotonic() + GRACE + 0.005 * len(self._children)
            while self._children and (left := deadline - monotonic()) > 0:
                self._sleep([], left)

    def _sleep(self, inputs: list[int], seconds: float | None) -> bool:
        """Reap the children that end meanwhile, and return whether there is input."""
        ready = select.select([*inputs, self._wake[0]], [], [], seconds)[0]
        if self._wake[0] in ready:
            os.read(self._wake[0], 4096)
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            self._tell(self._children.pop(ended[0]), str(os.waitstatus_to_exitcode(ended[1])))
        return 0 in ready

    def _tell(self, options: AgentOptions, status: str) -> None:
        with suppress(BrokenPipeError):
            os.write(self._events, f"{options.pass_code} {status}\n".encode())

    def _spawn(self, order: Spawn) -> None:
        for pid in [pid for pid, options in self._children.items() if options.name == order.options.name]:
            os.kill(pid, signal.SIGKILL)
        if not order.start:
            return
        try:
            pid = os.fork()
        except OSError as error:
            self._tell(order.options, str(error.strerror))
            return
        if pid == 0:
            self._be_agent(order)
        self._children[pid] = order.options

    def _be_agent(self, order: Spawn) -> NoReturn:
        code = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            for fd in (*self._wake, self._events):
                os.close(fd)
            with suppress(OSError):  # so that `ps` and `top` tell the agents apart
                Path("/proc/self/comm").write_text(f"agent {order.options.name}", "utf-8")
            with suppress(SwarmError):  # the coordinator has been told, or is gone
                code = run_agent(order.options, _unpickling(order.plant) if order.plant else None).code
        finally:
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(code)


def _unpickling(pickled: bytes) -> PlantFactory:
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
