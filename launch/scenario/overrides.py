"""Options in place of a scenario's keys, and the checks on how those keys go together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...agents.errors import InputError
from ...runtime.problem import Problem

_MOST_TICKS = 10**15


def overridden(
    problem: Problem, options: Mapping[str, Any], *, states_dt: bool = True
) -> tuple[Problem, list[str]]:
    """The problem with these valid options, and notes for the user. Raises InputError if they do not fit it.

    A discrete scenario may be given a `dt` only if it `states_dt` nowhere itself.
    """

    def refuse(key: str, cause: str, remedy: str) -> InputError:
        if key in options:
            return InputError(f"option --{key}: {cause}. {remedy}")
        return problem.source.error((key,), cause, remedy)

    changed, notes = replace(problem, **options), list[str]()
    if problem.time == "discrete":
        if changed.gains == "continuous":
            raise refuse("gains", "a discrete scenario has no continuous gains", "Use sampled gains.")
        if states_dt and changed.dt != problem.dt:
            cause = f"the matrices of this discrete scenario are per tick of {problem.dt:g} s"
            raise refuse("dt", cause, "Leave dt as it is, or give continuous-time matrices.")
    if changed.gains == "continuous" and changed.estimator == "current":
        if "estimator" in options or "gains" not in options:
            raise refuse("estimator", "the current estimator needs sampled gains", "Add --gains sampled.")
        changed = replace(changed, estimator="delayed")
        notes.append("continuous gains have no current estimator, so u(t) uses y up to tick t - 1")
    if not changed.duration / changed.dt < _MOST_TICKS:
        cause = f"{changed.duration:g} s in ticks of {changed.dt:g} s is over {_MOST_TICKS:.0e} ticks"
        raise refuse("dt" if "dt" in options else "duration", cause, "Shorten the run or lengthen the tick.")
    return changed, notes
