"""The process that forks local agents, and its private folder. One run after another may use it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ...agents.errors import SwarmError
from ...agents.process import forkserver

_ONE_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class ForkServer:
    def __init__(self) -> None:
        # A socket's path holds about 100 bytes.
        short = len(os.fsencode(tempfile.gettempdir())) < 60
        self.folder = Path(tempfile.mkdtemp(prefix="swarmlqg-", dir=None if short else "/tmp"))
        self.events, theirs = os.pipe()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", forkserver.__name__, str(theirs), str(self.folder)],
                stdin=subprocess.PIPE,
                stdout=2,  # what a plant prints must not spoil --json
                bufsize=0,
                pass_fds=[theirs],
                env=os.environ
                | _ONE_THREAD
                | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in sys.path)},
                start_new_session=True,  # Ctrl-C is for the coordinator, which ends the agents in order
            )
        except OSError as error:
            os.close(self.events)
            shutil.rmtree(self.folder)
            raise SwarmError(f"cannot start the agents: {error.strerror}") from None
        finally:
            os.close(theirs)
        assert self._process.stdin
        self.orders = self._process.stdin
        os.set_blocking(self.orders.fileno(), False)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self, children: int, time_to_close: float = 0.0) -> None:
        """Leave no process and no socket file."""
        self.orders.close()
        os.close(self.events)
        try:
            clean = self._process.wait(3 * (forkserver.GRACE + 0.005 * children) + 1 + time_to_close) == 0
        except subprocess.TimeoutExpired:
            clean = False
        if not clean:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


class Spares:
    """Idle fork servers, which save the next run the time that NumPy takes to load. Threads may share it."""

    def __init__(self) -> None:
        self._idle: list[ForkServer] = []

    def take(self) -> ForkServer:
        while server := self._pop():
            if server.alive:
                return server
            server.close(0)
        return ForkServer()

    def keep(self, server: ForkServer) -> None:
        self._idle.append(server)

    def close(self) -> None:
        while server := self._pop():
            server.close(0)

    def _pop(self) -> ForkServer | None:
        with suppress(IndexError):
            return self._idle.pop()
