"""A study from start to end: check every point, design, make the runs that are missing, sum up."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...agents.errors import InputError, SwarmError
from ...runtime.coordinator.watcher import Watcher
from ...runtime.design import Design
from ...runtime.record.format import SUMMARY
from ...runtime.swarm import prepare
from ..scenario.faults import counted, shown
from .axes import CONTROLLER, Axis, described, read_axes
from .base import Base
from .designs import Designs
from .folder import Folder
from .grid import Point, lines_along, make_grid
from .local import run_here
from .result import Study
from .rows import make_row, paired
from .runs import Job, Result, Task, usable_cores
from .watcher import StudyWatcher

MOST_RUNS = 10**6
Costs = Mapping[str, float | None]


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """How a study is made. It may differ when the study is continued."""

    seeds: int
    out: Path | None
    scheduler: str | None
    cores: int | None
    trajectories: bool
    retry_failed: bool

    def __post_init__(self) -> None:
        for name, value in (("seeds", self.seeds), ("cores", 1 if self.cores is None else self.cores)):
            if not hasattr(value, "__index__") or value < 1:
                raise InputError(f"{name} must be a whole number from 1, not {shown(value)}")
        if self.trajectories and self.out is None:
            raise InputError("trajectories need a folder. Give `out` too")
        if self.scheduler is not None and self.cores:
            raise InputError("--cores is for this machine. On a cluster, set each worker's --nthreads")


def conduct(
    base: Base, vary: Mapping[str, Any], options: Mapping[str, Any], how: Procedure, watcher: StudyWatcher
) -> Study:
    axes = read_axes(vary)
    points = make_grid(base, axes, options)
    if len(points) * how.seeds > MOST_RUNS:
        raise InputError(f"that is over {MOST_RUNS:,} runs, which is the limit. Use fewer seeds or values")
    first = next(point.setup.problem for point in points if point.setup)
    seeds = range(first.seed, first.seed + how.seeds)
    with ExitStack() as stack:
        folder = how.out and stack.enter_context(closing(Folder(how.out, points)))
        cluster = None
        if how.scheduler is not None:
            from .cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(how.scheduler, watcher)))
        jobs, costs = _design(points, watcher)
        notes = list(_shared_notes(points))
        for text in notes:
            watcher.note(text)

        stored = folder.claim() if folder else {}
        results = {key: each for key, each in stored.items() if key[0] in jobs and key[1] in seeds}
        results = {key: each for key, each in results.items() if _stands(each, key, how, folder)}
        # Seed by seed, so that a study that is cut short has the same seeds at every point.
        tasks = [
            Task(k, seed, job, folder.clear(k, seed) if folder and how.trajectories else None)
            for seed in seeds
            for k, job in jobs.items()
            if (k, seed) not in results
        ]
        total = len(results) + len(tasks)
        if results:
            watcher.note(f"{how.out} holds {len(results):,} of the {counted(total, 'run')} already")
        failed = sum(result.cost is None for result in results.values())
        watcher.studying(len(results), total, failed)
        if tasks:
            runs = cluster.run(tasks) if cluster else run_here(tasks, how.cores or usable_cores())
            for task, result in stack.enter_context(closing(runs)):
                if result.status == "interrupted":
                    raise SwarmError(f"a run of {described(points[task.point].labels)} was interrupted")
                if folder:
                    folder.add(task.point, task.seed, result)
                results[task.point, task.seed] = result
                failed += result.cost is None
                watcher.studying(len(results), total, failed)

        rows = [
            make_row(point, costs.get(k, {}), {seed: results[k, seed] for seed in seeds if k in jobs})
            for k, point in enumerate(points)
        ]
        _compare(rows, points, axes)
        for text in _idle_keys(rows, points, axes):
            notes.append(text)
            watcher.note(text)
        study = Study(first.name, seeds, rows, notes, how.out)
        if folder:
            for name in ("results.json", "results.csv"):
                study.export(folder.path / name)
    return study


def _design(points: Sequence[Point], watcher: Watcher) -> tuple[dict[int, Job], dict[int, Costs]]:
    """Mark the points that have no design. Raises InputError if none has."""
    made, jobs, costs = dict[str, Design](), dict[int, Job](), dict[int, Costs]()
    for k, point in enumerate(points):
        watcher.designing(k, len(points))
        if not (setup := point.setup):
            continue
        designs = Designs(made)
        try:
            prepared = prepare(setup.problem, setup.settings, setup.placement, Watcher(), designs)
        except InputError as error:
            point.refused = str(error)
            continue
        jobs[k], costs[k] = Job(setup, designs), prepared.header.costs
        point.notes += prepared.header.notes
    if not jobs:
        where = f"no point can run. At {described(points[0].labels)}: " if len(points) > 1 else ""
        raise InputError(f"{where}{points[0].refused}")
    return jobs, costs


def _shared_notes(points: Sequence[Point]) -> Iterator[str]:
    """Each note once, with where it holds unless that is everywhere."""
    running = [point for point in points if not point.refused]
    for text in dict.fromkeys(text for point in running for text in point.notes):
        first, *more = (point for point in running if text in point.notes)
        where = described(first.labels) + f" and {counted(len(more), 'more point')}" * bool(more)
        yield text if 1 + len(more) == len(running) else f"at {where}: {text}"


def _stands(result: Result, key: tuple[int, int], how: Procedure, folder: Folder | None) -> bool:
    """Whether a stored run need not be made again."""
    lacks_record = how.trajectories and folder and not (folder.run_folder(*key) / SUMMARY).exists()
    return not (lacks_record or (how.retry_failed and result.cost is None))


def _compare(rows: list[dict[str, Any]], points: Sequence[Point], axes: Sequence[Axis]) -> None:
    """Set each row against the one with the first controller, or else the first value of the last key."""
    varied = [i for i, axis in enumerate(axes) if len(axis.values) > 1]
    if varied:
        along = next((i for i in varied if axes[i].option == CONTROLLER), varied[-1])
        for first, *others in lines_along(points, along):
            for k in others:
                difference = paired(rows[k]["cost"]["by_seed"], rows[first]["cost"]["by_seed"])
                rows[k]["difference"] = {"from": first, "key": axes[along].key, **difference}


def _idle_keys(rows: list[dict[str, Any]], points: Sequence[Point], axes: Sequence[Axis]) -> Iterator[str]:
    outcomes = [(row["cost"]["by_seed"], row["bytes_per_tick"]) for row in rows]
    for i, axis in enumerate(axes):
        same = all(outcomes[k] == outcomes[line[0]] for line in lines_along(points, i) for k in line)
        if len(axis.values) > 1 and same and any(row["runs"] > row["failed"] for row in rows):
            yield f"{axis.key} changed neither the cost nor the bytes of any run"
