"""Checks a record against a separately assembled controller, and against the plants and their noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..agents.arrays import Array
from ..agents.chance import fingerprint, stream
from ..agents.plan import Model, Push
from ..agents.wire import Count
from .design import design
from .design.replay import Replay
from .graph import Graph
from .plans import plant_model, pushes
from .record.reader import Record
from .record.totals import CLIPPED

TOLERANCE = 1e-8


@dataclass(frozen=True)
class Worst:
    """The largest error of one check, relative to the size of that agent's signal."""

    error: float
    agent: str
    tick: int


@dataclass(frozen=True)
class Verification:
    ticks: int
    inputs: Worst | None  # u against the global controller
    plants: Worst | None  # x and y against the model and the seed's noise
    unchecked_inputs: tuple[str, ...]
    unchecked_plants: tuple[str, ...]
    damage: str | None

    @property
    def ok(self) -> bool:
        checks = [worst for worst in (self.inputs, self.plants) if worst]
        return bool(checks) and not self.damage and all(worst.error <= TOLERANCE for worst in checks)


def verify(record: Record) -> Verification:
    problem, header, totals = record.problem, record.header, record.contents.totals
    if header.settings.delay_blind:
        problem = replace(problem, edges=tuple(replace(edge, delay=0.0) for edge in problem.edges))
    gains = design(problem)
    replay = Replay(gains)
    unchecked = _off_design(record)
    inputs = {name: _Errors(name) for name in problem.names if name not in unchecked}
    plants = {
        name: _Plant(name, plant_model(gains, name), pushes(gains, name), problem.seed)
        for name in problem.names
        if header.noise_fingerprint == fingerprint() and name not in totals.outside and not totals.down[name]
    }
    with np.errstate(invalid="ignore", over="ignore"):
        for block in record.blocks():
            demanded = replay.inputs(block.y, block.u)
            for name, errors in inputs.items():
                errors.add(
                    block.tick, block.u[:, problem.u_slices[name]], demanded[:, problem.u_slices[name]]
                )
            for name, plant in plants.items():
                x, u, y = problem.x_slices[name], problem.u_slices[name], problem.y_slices[name]
                plant.add(block.tick, block.x[:, x], block.u[:, u], block.y[:, y])

    damage = record.contents.damage
    stated, measured = record.summary["cost"].get("measured"), totals.cost.mean
    if not damage and measured and not (isinstance(stated, float) and math.isclose(stated, measured)):
        damage = f"the summary gives the measured cost as {stated}, and the blocks as {measured}"
    return Verification(
        record.ticks,
        _worst(list(inputs.values())) if record.ticks else None,
        _worst([plant.errors for plant in plants.values()]) if record.ticks else None,
        tuple(name for name in problem.names if name not in inputs),
        tuple(name for name in problem.names if name not in plants),
        damage,
    )


def _off_design(record: Record) -> set[str]:
    """Agents whose inputs cannot be the global controller's, which has perfect links and no limits."""
    graph, totals, settings = Graph(record.problem), record.contents.totals, record.header.settings
    names = {name for i, name in enumerate(graph.names) if totals.down[name] or totals.events[i, CLIPPED]}
    for link, tally in zip(record.header.links, totals.received, strict=True):
        stale = settings.delay_blind and graph.delays[link]
        if tally[Count.LOST] or tally[Count.LATE] or stale or settings.precision != "float64":
            names.add(link[1])
    return {member for name in names for member in graph.descendants[name]}


class _Errors:
    def __init__(self, name: str) -> None:
        self.name, self.largest, self.tick, self.scale = name, 0.0, 0, 0.0

    def add(self, tick: int, recorded: Array, expected: Array) -> None:
        errors = np.nan_to_num(np.abs(recorded - expected), nan=np.inf, posinf=np.inf).max(axis=1)
        if errors.max() > self.largest:
            self.largest, self.tick = float(errors.max()), tick + int(errors.argmax())
        self.scale = max(self.scale, float(np.abs(expected[np.isfinite(expected)]).max(initial=0)))


def _worst(agents: list[_Errors]) -> Worst | None:
    # An agent that hardly moves still inherits the round-off of the others.
    floor = 1e-4 * max((errors.scale for errors in agents), default=0) or 1.0
    worst = (Worst(errors.largest / max(errors.scale, floor), errors.name, errors.tick) for errors in agents)
    return max(worst, key=lambda each: each.error, default=None)


class _Plant:
    """Predicts each row from the one before it, so an unstable plant does no harm."""

    def __init__(self, name: str, model: Model, pushes: tuple[Push, ...], seed: int) -> None:
        self.errors = _Errors(name)
        self._model, self._pushes, self._rng = model, pushes, stream(seed, name)
        self._next = model.x0

    def add(self, tick: int, x: Array, u: Array, y: Array) -> None:
        model = self._model
        w, v = np.hsplit(self._rng.standard_normal((len(x), len(model.noise))) @ model.noise.T, [x.shape[1]])
        for push in self._pushes:
            w[max(push.start - tick, 0) : max(push.stop - tick, 0)] += push.dx
        states = np.vstack([self._next, x @ model.A.T + u @ model.B.T + w])
        self._next = states[-1]
        self.errors.add(tick, np.hstack([x, y]), np.hstack([states[:-1], x @ model.C.T + v]))
