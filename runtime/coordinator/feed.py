"""Hands each agent its own rows of the nominal, a block at a time and a little ahead of need."""

from collections.abc import Iterator

import numpy as np

from ...agents.plan import SharedSettings
from ...agents.transport.messages import NominalRows
from ..design import Design


class NominalFeed:
    def __init__(self, design: Design, rules: SharedSettings) -> None:
        assert design.nominal
        self._design, self._rules = design, rules
        self._rows = design.nominal.rows
        self._fed: dict[str, int] = {}  # the first tick that each agent lacks

    def restart(self, name: str, tick: int) -> None:
        self._fed[name] = tick

    def up_to(self, tick: float) -> Iterator[tuple[str, NominalRows]]:
        """The blocks that start before this tick and have not been handed out."""
        problem, rules = self._design.problem, self._rules
        while (start := min(self._fed.values(), default=rules.ticks)) < min(tick, rules.ticks):
            stop = min(start + rules.block, rules.ticks)
            motion = self._rows(start, stop)
            for name in [name for name, lacks in self._fed.items() if lacks == start]:
                x, envelope = motion.x[:, problem.x_slices[name]], problem.by_name[name].envelope
                y, u = x @ self._design.models[name].C.T, motion.u[:, problem.u_slices[name]]
                yield (
                    name,
                    NominalRows(start, np.hstack([y, u, x[:, : 0 if envelope is None else len(envelope)]])),
                )
                self._fed[name] = stop
