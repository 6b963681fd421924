"""The Python API, as `import swarmlqg` offers it."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from ..agents.arrays import Array
from ..agents.errors import InputError, SwarmError
from ..agents.plan import OnFailure, Precision, Protocol
from ..agents.plants.interface import PlantFactory
from ..runtime.coordinator.watcher import Watcher
from ..runtime.design import Design
from ..runtime.design import design as design_gains
from ..runtime.problem import Gains, Problem
from ..runtime.record.reader import Record
from ..runtime.settings import Settings, Transport
from ..runtime.swarm import Placement, resume_swarm, run_swarm
from ..runtime.verify import Verification, verify
from .scenario.validation import validate_options

FilePath: TypeAlias = str | PathLike[str]


class Run:
    """A run folder. Its arrays have a row for each tick, and are read when first used."""

    def __init__(self, path: FilePath) -> None:
        self._record = Record(Path(path).absolute())

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.summary['status']}, {self.summary['ticks']:,} ticks>"

    @property
    def path(self) -> Path:
        return self._record.path

    @property
    def problem(self) -> Problem:
        """The scenario as it was run."""
        return self._record.problem

    @property
    def summary(self) -> dict[str, Any]:
        """The document that `launch swarm --json` prints."""
        return self._record.summary

    @cached_property
    def t(self) -> Array:
        """Each tick's time in seconds."""
        return self.problem.dt * np.arange(self._record.ticks, dtype=float)

    @cached_property
    def x(self) -> dict[str, Array]:
        """States, by agent name."""
        return self._record.signal("x")

    @cached_property
    def u(self) -> dict[str, Array]:
        """The inputs that were applied, by agent name."""
        return self._record.signal("u")

    @cached_property
    def y(self) -> dict[str, Array]:
        """Measurements, by agent name."""
        return self._record.signal("y")

    def verify(self) -> Verification:
        """Check the record as `launch verify` does. The result's `ok` is the verdict."""
        return verify(self._record)

    def export(self, output: FilePath) -> Path:
        """Write `t`, `x`, `u` and `y` as .npz, .csv, .mat or .mcap, by the extension, and return the path.

        An earlier export is replaced. Raises InputError for another extension or a path that cannot be
        used, and SwarmError if the disk fails or is full.
        """
        from .results.export import export

        return export(self._record, Path(output))

    def report(self, output: FilePath | None = None) -> Path:
        """Write the self-contained HTML report, by default into the run folder."""
        from .results.report import write_report

        return write_report(self._record, None if output is None else Path(output))

    def plot(
        self,
        output: FilePath | None = None,
        *,
        format: Literal["png", "svg", "pdf"] | None = None,
        agents: Iterable[object] | None = None,
        magnify: float | Literal["auto"] = 1,
    ) -> list[Path]:
        """Write the figures into a folder, or on one sheet if `output` names a picture. Returns the paths.

        `output` is the run folder by default, and `format` is PNG. `agents` names up to 8 agents whose states
        and inputs are drawn. The formation is true to scale, unless `magnify` enlarges the offsets from the
        slots: by that factor, or with "auto" by enough to see them. Raises InputError for a bad argument.
        """
        from .results.plot import write_plots

        return write_plots(self._record, None if output is None else Path(output), format, agents, magnify)


class RunFailed(SwarmError):
    """A run ended early. `path` is its folder, which opens up to the last whole block."""

    def __init__(self, message: str, path: Path) -> None:
        super().__init__(message)
        self.path = path


def design(problem: Problem, *, dt: float | None = None, gains: Gains | None = None) -> Design:
    """Compute the optimal gains and the costs, without running.

    Raises InputError, which names the agent and the mode, where no stabilising controller exists.
    """
    return design_gains(_with(problem, dt=dt, gains=gains))


def run(
    problem: Problem,
    *,
    ticks: int | None = None,
    duration: float | None = None,
    dt: float | None = None,
    seed: int | None = None,
    gains: Gains | None = None,
    protocol: Protocol | None = None,
    out: FilePath | None = None,
    plants: Mapping[Any, str | PlantFactory] | None = None,
    transport: Transport = "ipc",
    curve: bool = False,
    precision: Precision = "float64",
    batch: int = 1,
    realtime: bool = False,
    loss: float = 0.0,
    delay_blind: bool = False,
    on_failure: OnFailure = "stop",
    max_restarts: int = 10,
    timeout: float | None = None,
) -> Run:
    """Design, then run with one process per agent. The keywords are the options of `launch swarm`.

    The record goes to `out`, or to a new folder under ./runs. `plants` maps agent names to plant factories.
    Notes go to the "swarmlqg" logger. Raises InputError before any process starts, or RunFailed after.
    """
    if ticks is not None and duration is not None:
        raise InputError("give ticks or duration, not both")
    problem = _with(problem, duration=duration, dt=dt, seed=seed, gains=gains, protocol=protocol)
    settings = Settings(
        ticks=ticks,
        transport=transport,
        curve=curve,
        precision=precision,
        batch=batch,
        realtime=realtime,
        loss=loss,
        delay_blind=delay_blind,
        on_failure=on_failure,
        max_restarts=max_restarts,
        timeout=timeout,
    )
    placement = Placement(plants={str(name): plant for name, plant in (plants or {}).items()})
    return _finished(run_swarm(problem, settings, placement, _Logger(), None if out is None else Path(out)))


def resume(path: FilePath) -> Run:
    """Finish a run that was cut short, on this machine."""
    return _finished(resume_swarm(Path(path), Placement(), _Logger()))


def open_run(path: FilePath) -> Run:
    """Open a run folder of this or any earlier release."""
    return Run(path)


class _Logger(Watcher):
    def note(self, text: str) -> None:
        logging.getLogger("swarmlqg").warning("%s", text)


def _with(problem: object, **overrides: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem from swarmlqg.load or swarmlqg.build, not {type(problem).__name__}"
        )
    changed = replace(problem, **validate_options(overrides))
    if problem.time == "discrete" and changed.dt != problem.dt:
        raise InputError(
            f"option --dt: the matrices of this discrete scenario are per tick of {problem.dt:g} s. "
            "Leave dt as it is, or state it where the scenario is loaded or built."
        )
    if problem.time == "discrete" and overrides.get("gains") == "continuous":
        raise InputError("option --gains: a discrete scenario has no continuous gains. Use sampled gains.")
    if not changed.duration / changed.dt < 1e15:
        option = "duration" if changed.dt == problem.dt else "dt"
        raise InputError(
            f"option --{option}: {changed.duration:g} s in ticks of {changed.dt:g} s is over 1e+15 ticks. "
            "Shorten the run or lengthen the tick."
        )
    return changed


def _finished(summary: dict[str, Any]) -> Run:
    if summary["status"] != "complete":
        raise RunFailed(summary["error"], Path(summary["run"]))
    return Run(summary["run"])
