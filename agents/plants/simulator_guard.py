"""A user's simulator of all vehicles, with every call watched and every result checked."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ..arrays import Array
from ..errors import SwarmError
from .coordinates import Coordinates
from .guard import copy_checked
from .interface import PlantSpec
from .watchdog import PlantError, Watchdog


class GuardedSimulator:
    """The simulator that a watchdog has opened. Its results are by agent."""

    def __init__(self, watchdog: Watchdog, specs: Mapping[str, PlantSpec]) -> None:
        self._simulator, self._call, self._specs = watchdog.plant, watchdog.call, specs
        worlds, angles = self._attribute("measures_in_world", False), self._attribute("wrapping_channels", ())
        self.declared: dict[str, tuple[bool, list[int]]] = {}
        for name, spec in specs.items():
            try:
                Coordinates(spec, worlds[name], angles[name])
            except SwarmError as error:
                raise PlantError(f"for agent {name}, {error}") from None
            self.declared[name] = bool(worlds[name]), [int(channel) for channel in angles[name]]

    def measure(self) -> dict[str, Array]:
        given = self._by_name("measure()", self._call("measure"))
        if absent := [name for name in self._specs if name not in given]:
            raise PlantError(f"its measure() left out agent {absent[0]}. Give None for what was not measured")
        sizes = {name: len(spec.C) for name, spec in self._specs.items()}
        return _checked("measure()", given, sizes, may_miss=True)

    def state(self) -> dict[str, Array]:
        given = self._call("state") if hasattr(self._simulator, "state") else None
        sizes = {name: len(spec.A) for name, spec in self._specs.items()}
        return _checked("state()", {} if given is None else self._by_name("state()", given), sizes)

    def step(self, inputs: Mapping[str, Array], pushes: Mapping[str, Array]) -> dict[str, Array]:
        """Return the inputs that were really applied."""
        applied = {name: inputs[name] for name in self._specs}  # in the same order at every tick
        given = self._call("step", {name: u.copy() for name, u in applied.items()})
        if given is not None:
            given = self._by_name("step()", given)
            sizes = {name: len(inputs[name]) for name, u in given.items() if u is not None}
            applied |= _checked("step()", given, sizes)
        for name in filter(pushes.__contains__, self._specs):
            self._call("disturb", name, pushes[name].copy())
        return applied

    def _attribute(self, attribute: str, default: object) -> dict[str, Any]:
        value: Any = getattr(self._simulator, attribute, default)
        if not isinstance(value, Mapping):
            return dict.fromkeys(self._specs, value)
        return dict.fromkeys(self._specs, default) | dict(self._by_name(f"`{attribute}`", value))

    def _by_name(self, source: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise PlantError(f"its {source} must return a mapping from agents' names, not {value!r:.80}")
        value = cast(Mapping[Any, Any], value)
        if unknown := [name for name in value if name not in self._specs]:
            raise PlantError(
                f"its {source} names {unknown[0]!r:.80}, which is no agent. "
                f"Use the keys of the specs, such as {next(iter(self._specs))!r}"
            )
        return value


def _checked(
    source: str, given: Mapping[str, Any], sizes: Mapping[str, int], *, may_miss: bool = False
) -> dict[str, Array]:
    """NaN for what is not given."""
    result = {name: np.full(size, np.nan) for name, size in sizes.items()}
    for name, into in result.items():
        if (value := given.get(name)) is not None:
            copy_checked(f"for agent {name}, its {source}", value, into, may_miss=may_miss)
    return result
