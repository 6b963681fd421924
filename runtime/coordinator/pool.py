"""The coordinator's handle on its fork server and the private folder of a local run."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ...agents.errors import InputError, SwarmError
from ...agents.plants.interface import PlantFactory, find_factory
from ...agents.process import forkserver
from ...agents.process.startup import AgentOptions
from ...agents.transport import codec
from ...agents.transport.keys import Key
from ..settings import Transport
from .events import Exited

_ONE_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


def pickle_plants(plants: Mapping[str, str | PlantFactory]) -> dict[str, bytes]:
    """By value where need be, so that a factory may come from a notebook or an unguarded script."""
    if not plants:
        return {}
    import cloudpickle

    pickled: dict[str, bytes] = {}
    for name, plant in plants.items():
        factory = find_factory(plant) if isinstance(plant, str) else plant
        if not callable(factory):
            raise InputError(f"the plant of agent {name} must be a class, a function or 'module:factory'")
        try:
            pickled[name] = cloudpickle.dumps(factory)
        except Exception as error:
            raise InputError(
                f"the plant of agent {name} cannot be handed to its process ({error}). "
                "Open devices inside the factory, not before"
            ) from None
    return pickled


class Pool:
    def __init__(self, transport: Transport, keys: Mapping[str, Key], plants: Mapping[str, bytes]) -> None:
        self._transport, self._keys, self._plants = transport, keys, plants
        self._spawned = 0
        self._unread = b""
        self._unsent = bytearray()
        # A socket's path holds about 100 bytes.
        short = len(os.fsencode(tempfile.gettempdir())) < 60
        self._folder = Path(tempfile.mkdtemp(prefix="swarmlqg-", dir=None if short else "/tmp"))
        self.events, theirs = os.pipe()
        try:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", forkserver.__name__, str(theirs), str(self._folder)],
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
            shutil.rmtree(self._folder)
            raise SwarmError(f"cannot start the agents: {error.strerror}") from None
        finally:
            os.close(theirs)
        assert self._server.stdin
        self._orders = self._server.stdin
        os.set_blocking(self._orders.fileno(), False)

    def address(self, label: str) -> str:
        return f"ipc://{self._folder}/{label}" if self._transport == "ipc" else "tcp://127.0.0.1:0"

    def replace(self, name: str, pass_code: str | None, coordinator: str) -> None:
        self._spawned += 1
        bind = self.address(str(self._spawned))
        options = AgentOptions(name, coordinator, bind, key=self._keys.get(name), pass_code=pass_code or "")
        self._unsent += codec.encode(forkserver.Spawn(options, bool(pass_code), self._plants.get(name)))

    def flush(self) -> bool:
        """Pass on what the pipe takes, so that the coordinator never blocks. Return whether more waits."""
        if self._unsent:
            with suppress(BrokenPipeError):  # `exits` reports it
                del self._unsent[: self._orders.write(self._unsent) or 0]
        return bool(self._unsent)

    def exits(self) -> Iterator[Exited]:
        if not (data := os.read(self.events, 1 << 16)):
            raise SwarmError("the process that starts the agents has died")
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in lines:
            pass_code, status = line.decode().split(" ", 1)
            if status.isdigit():
                yield Exited(pass_code, f"exited with code {status}", abrupt=False)
            elif status.startswith("-"):
                how = f"was killed (signal {status[1:]}, {signal.strsignal(int(status[1:]))})"
                yield Exited(pass_code, how, abrupt=True)
            else:
                yield Exited(pass_code, f"could not be started ({status})", abrupt=True)

    def close(self) -> None:
        """Leave no process and no socket file."""
        self._orders.close()
        os.close(self.events)
        try:
            clean = self._server.wait(3 * (forkserver.GRACE + 0.005 * self._spawned) + 1) == 0
        except subprocess.TimeoutExpired:
            clean = False
        if not clean:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._server.pid, signal.SIGKILL)
            self._server.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
