"""Hands each agent its own rows of the nominal, a block at a time and a little ahead of need."""

from collections.abc import Collection, Iterator

import numpy as np

from ...agents.plan import SharedSettings
from ...agents.transport.messages import NominalRows
from ..design import Design


class NominalFeed:
    def __init__(self, design: Design, rules: SharedSettings, own: Collection[str] = ()) -> None:
        """Agents with a controller of the user's `own`, or heard by one, get x̄, r and u_r too."""
        assert design.nominal
        self._design, self._rules = design, rules
        self._rows, self._reference, self._own = design.nominal.rows, design.nominal.reference, own
        self._fed: dict[str, int] = {}  # the first tick that each agent lacks

    def restart(self, name: str, tick: int) -> None:
        self._fed[name] = tick

    def up_to(self, tick: float) -> Iterator[tuple[str, NominalRows]]:
        """The blocks that start before this tick and have not been handed out."""
        problem, rules = self._design.problem, self._rules
        while (start := min(self._fed.values(), default=rules.ticks)) < min(tick, rules.ticks):
            stop = min(start + rules.block, rules.ticks)
            motion = self._rows(start, stop)
            r, u_r = self._reference.with_actuators(start, stop) if self._own else motion[:2]
            for name in [name for name, lacks in self._fed.items() if lacks == start]:
                x, envelope = motion.x[:, problem.x_slices[name]], problem.by_name[name].envelope
                y, u = x @ self._design.models[name].C.T, motion.u[:, problem.u_slices[name]]
                rows = [y, u, x[:, : 0 if envelope is None else len(envelope)]]
                if name in self._own:
                    rows += [x, r[:, problem.x_slices[name]], u_r[:, problem.u_slices[name]]]
                yield name, NominalRows(start, np.hstack(rows))
                self._fed[name] = stop
