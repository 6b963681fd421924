"""One design for all the points and seeds that can share it."""

from dataclasses import replace
from typing import Any

from ...runtime.design import Design, design
from ...runtime.problem import Problem
from .grid import digest_of

_FOR_THE_RUN = ("name", "seed", "protocol", "duration")


class Designs:
    """Called as `design` is."""

    def __init__(self) -> None:
        self._made: dict[str, Design] = {}

    def __call__(self, problem: Problem, *, delay_blind: bool, ticks: int, **more: Any) -> Design:
        # Only a route's cost depends on the run's length.
        key = digest_of(problem, _FOR_THE_RUN, delay_blind, problem.has_route and ticks)
        if key not in self._made:
            self._made[key] = design(problem, delay_blind=delay_blind, ticks=ticks, **more)
        return reused(self._made[key], problem)


def reused(made: Design, problem: Problem) -> Design:
    """The design, for a problem that differs from its own only in what no design depends on."""
    keys = {key: getattr(problem, key) for key in _FOR_THE_RUN}
    return replace(made, problem=replace(made.problem, origin=made.problem.origin and problem, **keys))
