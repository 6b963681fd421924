"""A study's runs on a Dask cluster, whose workers share no folder with this machine."""

import asyncio
import io
import logging
import secrets
import sys
import sysconfig
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import cloudpickle

from ...agents.errors import InputError, SwarmError
from ...runtime.coordinator.watcher import Watcher
from ..scenario.faults import first_line
from .factories import found
from .grid import FACTORIES
from .runs import Job, Result, Task

CONNECT_TIMEOUT = 10


def _gate() -> Callable[..., Any]:
    """The one function that Dask is given. It is nested, so it travels by value and needs no swarmlqg."""

    def swarmlqg_study(wanted: str | None, action: str | None = None, *args: Any) -> tuple[str | None, Any]:
        """Call `remote.action` if this release is the wanted one. Return any error, and the answer."""
        import hashlib
        import sys
        from importlib import import_module, metadata
        from pathlib import Path

        known = sys.modules.get("swarmlqg")
        if not (release := known and vars(known).get("_release")):
            try:
                package = import_module("swarmlqg")
                root, code = Path(package.__file__ or "").parent, hashlib.sha256()
                for folder in ("agents", "runtime", "launch/study"):
                    for path in sorted((root / folder).rglob("*.py")):
                        code.update(path.read_bytes())
                release = f"swarmlqg {metadata.version('swarmlqg')} (code {code.hexdigest()[:8]})"
                vars(package)["_release"] = release  # what is loaded stays, whatever becomes of the files
            except ImportError:
                release = "no swarmlqg"
        if wanted not in (None, release):
            return f"it has {release}, and this machine has {wanted}. Install the same on every worker", None
        if action is None:
            return None, release
        try:
            return None, getattr(import_module("swarmlqg.launch.study.remote"), action)(*args)
        except Exception as error:
            return f"{type(error).__name__}: {error}", None

    return swarmlqg_study


class Cluster:
    def __init__(self, address: str, watcher: Watcher) -> None:
        """Connect, and check the workers that are there. Later ones are checked as they take a run."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'swarmlqg[dask]'") from None
        self._address, self._name = address, secrets.token_hex(8)
        gate = _gate()
        self._call = partial(gate, gate(None)[1])
        try:
            self._client: Any = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {first_line(error)}. "
                "Give the address that `dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        with ExitStack() as undo, self._explained():
            undo.callback(self._client.close)
            answers = self._client.run(self._call, on_error="return")
            for worker, answer in answers.items():
                # One that has just left is no reason to stop.
                if not isinstance(answer, OSError) and (error := _error_in(answer)):
                    raise InputError(f"cannot use the Dask worker {worker}: {error}")
            if not answers:
                watcher.note(f"the scheduler at {address} has no workers yet, so the study waits for some")
            undo.pop_all()

    def run(self, tasks: Sequence[Task]) -> Generator[tuple[Task, Result]]:
        """Yield each as it ends. Dask runs again whatever a lost worker had in hand."""
        from distributed import as_completed

        client, jobs = self._client, {task.point: task.job for task in tasks}
        with self._explained():
            # As tasks, and not as scattered data, so that they outlive the worker that holds them.
            packed = {k: client.submit(bytes, _packed(job), pure=False) for k, job in jobs.items()}
            waiting: dict[Any, Task] = {}
            for task in tasks:
                arguments = "run", self._name, packed[task.point], task.seed, bool(task.folder)
                key = f"swarmlqg-{self._name}-{task.point}-{task.seed}"
                waiting[client.submit(self._call, *arguments, key=key)] = task
            for future in as_completed(list(waiting), loop=client.loop):
                error, answer = future.result()
                if error:
                    workers = ", ".join(client.who_has([future]).get(future.key, ()))
                    raise SwarmError(f"cannot use the Dask worker {workers}: {error}")
                (result, files), task = answer, waiting.pop(future)
                future.release()
                for name, content in (files or {}).items():
                    assert task.folder
                    _save(task.folder / Path(name).name, content)
                yield task, Result(**result)

    def close(self) -> None:
        with ExitStack() as stack:
            if self._client.status != "running":  # it would log a traceback as it gives up reconnecting
                log = logging.getLogger("distributed.client")
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            with closing(self._client), suppress(Exception):  # a worker that is not told cleans up by itself
                if self._client.status == "running":
                    finish = partial(_in_thread(), self._call, "finish", self._name)
                    self._client.run(finish, on_error="ignore")

    @contextmanager
    def _explained(self) -> Generator[None]:
        try:
            yield
        except SwarmError:
            raise
        except Exception as error:
            raise SwarmError(
                f"the Dask cluster at {self._address} failed ({type(error).__name__}: {first_line(error)}). "
                "Look at its logs"
            ) from None


def _in_thread() -> Callable[..., Any]:
    """`Client.run` calls in the worker's event loop, which must go on answering the scheduler."""

    async def call(function: Callable[..., Any], *args: Any) -> Any:
        return await asyncio.to_thread(function, *args)

    return call


def _error_in(answer: Any) -> str | None:
    return first_line(answer) if isinstance(answer, BaseException) else answer[0]


def _save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise SwarmError(f"cannot write {path}: {error.strerror}") from None


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if hasattr(obj, "cache_parameters") and hasattr(obj.__wrapped__, "__self__"):  # a cached method
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(method: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(method)


def _packed(job: Job) -> bytes:
    """With the module of each of the user's factories, unless it is an installed one."""
    placement = job.setup.placement
    factories: dict[str, Any] = {
        kind: {name: found(factory) for name, factory in given.items()}
        for kind in FACTORIES
        if (given := getattr(placement, kind))
    }
    installed = [sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    with ExitStack() as stack:
        for factory in (factory for group in factories.values() for factory in group.values()):
            name = getattr(getattr(factory, "func", factory), "__module__", "").partition(".")[0]
            file = getattr(sys.modules.get(name), "__file__", None)
            own = file and name != "swarmlqg" and not any(map(Path(file).is_relative_to, installed))
            if own and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        setup = replace(job.setup, placement=replace(placement, **factories))
        _Pickler(buffer := io.BytesIO()).dump(replace(job, setup=setup))
    return buffer.getvalue()
