"""The points of a study: every combination of its values, checked before anything runs."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

from ...agents.errors import InputError
from ...agents.plants.interface import find_factory
from ...runtime.live import Placement
from ...runtime.problem import Problem
from ...runtime.resolved import to_document
from ...runtime.settings import Settings
from ..scenario.faults import shown, suggest
from .axes import CONTROLLER, OPTIMAL, OVERRIDES, SETTINGS, Axis, as_text, described, plain
from .base import Base
from .factories import fingerprint, with_arguments

MOST_POINTS = 10_000
FACTORIES = ("plants", "controllers")


@dataclass(frozen=True)
class Setup:
    """All that a run needs but its seed."""

    problem: Problem
    settings: Settings
    placement: Placement

    @cached_property
    def digest(self) -> str:
        factories = {
            kind: {name: fingerprint(factory) for name, factory in getattr(self.placement, kind).items()}
            for kind in FACTORIES
        }
        # Defaults are left out, so that a release with a new option can continue an older study.
        settings = {key: value for key, value in asdict(self.settings).items() if value != SETTINGS[key]}
        settings["ticks"] = self.settings.ticks or self.problem.ticks
        return digest_of(self.problem, ("name", "duration"), settings, factories)


@dataclass
class Point:
    place: tuple[int, ...]  # which value it has of each key
    labels: dict[str, Any]
    setup: Setup | None = None
    refused: str | None = None
    notes: list[str] = field(default_factory=list[str])


def digest_of(problem: Problem, without: Sequence[str], *more: Any) -> str:
    document = {key: value for key, value in to_document(problem).items() if key not in without}
    return hashlib.sha256(json.dumps([document, *more]).encode()).hexdigest()


def make_grid(base: Base, axes: Sequence[Axis], options: Mapping[str, Any]) -> list[Point]:
    """The last key varies fastest. `options` are the same for all points.

    A point is marked as refused if its values do not go together. Raises InputError for a value that fits
    nowhere, and for a key whose values all give the same runs.
    """
    _check_options(axes, options)
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise InputError(
            f"the grid has {count:,} points, and the limit is {MOST_POINTS:,}. Vary fewer values"
        )
    points: list[Point] = []
    for place in product(*(range(len(axis.values)) for axis in axes)):
        point = Point(place, {axis.key: axis.labels[k] for axis, k in zip(axes, place, strict=True)})
        try:
            point.setup = _setup(base, _chosen(axes, place), options)
            point.notes = [*point.setup.problem.notes, *_shadowed_loss(point.setup)]
        except InputError as error:
            point.refused = str(error)
        points.append(point)
    _check_values(base, axes, options, points)
    for i, axis in enumerate(axes):
        _check_effect(axis, [[points[index] for index in line] for line in lines_along(points, i)])
        if len(axis.values) == 1 and (len(axis.path) > 1 or not axis.option):
            for point in points:
                _note_idle_value(base, axis, axes, options, point)
    return points


def _chosen(axes: Sequence[Axis], place: Sequence[int]) -> list[tuple[Axis, Any]]:
    return [(axis, axis.values[k]) for axis, k in zip(axes, place, strict=True)]


def _check_options(axes: Sequence[Axis], options: Mapping[str, Any]) -> None:
    known = [*SETTINGS, *OVERRIDES, *FACTORIES, "simulator"]
    for key in options:
        if key not in known:
            raise InputError(f"unknown option {key!r}. {suggest(key, known, 'options')}")
    varied = {"controllers" if axis.option == CONTROLLER else axis.option: axis.key for axis in axes}
    for option, key in varied.items():
        if option in options:
            raise InputError(f"{key} is both varied and given as an option. Leave the option out")
    if {"ticks", "duration"} <= {*varied, *options}:
        raise InputError("give ticks or duration, not both")


def _setup(base: Base, chosen: Sequence[tuple[Axis, Any]], fixed: Mapping[str, Any]) -> Setup:
    options = {**fixed, **{axis.option: value for axis, value in chosen if axis.option}}
    settings = {key: plain(options[key]) for key in SETTINGS if key in options}
    for key, value in settings.items():
        if isinstance(SETTINGS[key], bool) and value not in (True, False):
            raise InputError(f"{key} must be true or false, not {shown(value)}")
    edits = {axis.path: value for axis, value in chosen if not axis.option}
    problem = base.problem(edits, {key: options[key] for key in OVERRIDES if key in options})
    checked = Settings(**settings)
    placement = Placement.local(_by_agent(options, "plants"), options.get("simulator"), checked)
    if controllers := _controllers(options):
        placement = replace(placement, controllers=controllers)
    return Setup(problem, checked, placement)


def _by_agent(options: Mapping[str, Any], kind: str) -> dict[str, Any]:
    given = options.get(kind, {})
    if not isinstance(given, Mapping):
        raise InputError(f"{kind} maps an agent's name, or '*' for all, to a factory, not {shown(given)}")
    return {str(name): factory for name, factory in given.items()}


def _controllers(options: Mapping[str, Any]) -> dict[str, Any]:
    """Each with those of the `controller.KEY` values that it takes."""
    chosen = _by_agent(options, "controllers")
    if (controller := options.get(CONTROLLER, OPTIMAL)) != OPTIMAL:
        if not (callable(controller) or (isinstance(controller, str) and ":" in controller)):
            raise InputError(f"a controller is `{OPTIMAL}` or module:factory, not {shown(controller)}")
        chosen = {"*": controller}
    arguments = {
        key.split(".")[1]: plain(value) if isinstance(value, str | list) else value
        for key, value in options.items()
        if "." in key
    }
    return {
        name: with_arguments(find_factory(each, CONTROLLER) if isinstance(each, str) else each, arguments)
        for name, each in chosen.items()
    }


def _shadowed_loss(setup: Setup) -> list[str]:
    shadowed = setup.settings.loss and any(edge.loss for edge in setup.problem.edges)
    return (
        ["`loss` leaves alone the edges with a loss of their own; `edges.loss` sets those"]
        if shadowed
        else []
    )


def _refusal(base: Base, chosen: Sequence[tuple[Axis, Any]], options: Mapping[str, Any]) -> str | None:
    try:
        _setup(base, chosen, options)
    except InputError as error:
        return str(error)
    return None


def _check_values(base: Base, axes: Sequence[Axis], options: Mapping[str, Any], points: list[Point]) -> None:
    if not any(point.setup for point in points) and _refusal(base, [], options) == points[0].refused:
        raise InputError(points[0].refused)
    usable = {(i, k) for point in points if point.setup for i, k in enumerate(point.place)}
    useless = [(point, i, k) for point in points for i, k in enumerate(point.place) if (i, k) not in usable]
    # One wrong key spoils every point, so the blame goes to a value that fails on its own.
    for i, k in dict.fromkeys((i, k) for _, i, k in useless):
        if refusal := _refusal(base, [(axes[i], axes[i].values[k])], options):
            raise InputError(f"--vary {axes[i].key}={as_text(axes[i].labels[k])}: {refusal}")
    if useless:
        raise InputError(f"--vary {described(useless[0][0].labels)}: {useless[0][0].refused}")


def lines_along(points: Sequence[Point], i: int) -> list[list[int]]:
    """The indices of the points that differ only in key i, in the order of its values."""
    lines: dict[tuple[int, ...], list[int]] = {}
    for index, point in enumerate(points):
        lines.setdefault(point.place[:i] + point.place[i + 1 :], []).append(index)
    return list(lines.values())


def _check_effect(axis: Axis, lines: Sequence[Sequence[Point]]) -> None:
    digests = [{point.setup and point.setup.digest for point in line} for line in lines]
    if len(axis.values) > 1 and all(len(found) == 1 for found in digests):
        raise InputError(
            f"--vary {axis.key}: all its values give the same runs. Check that they differ, "
            "that the scenario or the controller uses this key, and that no agent's own key takes its place"
        )


def _note_idle_value(
    base: Base, axis: Axis, axes: Sequence[Axis], options: Mapping[str, Any], point: Point
) -> None:
    """A key with one value has nothing to be compared with but its absence."""
    others = [(each, value) for each, value in _chosen(axes, point.place) if each is not axis]
    with suppress(InputError):
        if point.setup and point.setup.digest == _setup(base, others, options).digest:
            point.notes.append(f"{axis.key}={as_text(axis.labels[0])} changes nothing in this scenario")
