"""What a user should know of a mission before it flies."""

import numpy as np

from ...problem import Problem
from .clearance import clearance_notes
from .nominal import Nominal


def mission_notes(problem: Problem, nominal: Nominal | None) -> tuple[str, ...]:
    notes: list[str] = []
    if nominal and problem.has_route:
        routes = [problem.route, *(agent.route for agent in problem.agents)]
        end, stop = max(route[-1, 0] for route in routes if route is not None), nominal.ticks * problem.dt
        if end > stop * (1 + 1e-9):
            notes.append(f"the run ends at {stop:.10g} s, but the route goes on to {end:.10g} s")
        if (
            problem.route is not None
            and np.ptp(problem.route[:, 1:], axis=0).any()
            and not nominal.holds_place
        ):
            notes.append(
                "the cost does not see where the formation is, so it will not keep to the route. "
                "Weigh a position, as `anchor` does"
            )
    return (*notes, *clearance_notes(problem, nominal))
