"""Options in place of a scenario's keys, and the checks on how those keys go together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ...agents.errors import InputError
from ...runtime.problem import Problem
from ...runtime.ticks import is_rounded, whole_ticks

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
    if (horizon := problem.horizon) is not None:
        whole = _in_whole_ticks(horizon, changed.dt)
        # The file's duration may be the horizon as its own tick rounds it.
        same = (horizon, whole, _in_whole_ticks(horizon, problem.dt))
        if not any(math.isclose(changed.duration, length, rel_tol=1e-12) for length in same):
            cause = (
                f"duration is {changed.duration:.15g} s, but the run ends at the horizon, {horizon:.15g} s"
            )
            raise refuse("duration", cause, "Leave the duration out, or change `horizon`.")
        if whole != horizon:
            ticks = f"a whole number of ticks of {changed.dt:g} s"
            notes.append(f"the horizon of {horizon:.15g} s is rounded up to {whole:.15g} s, {ticks}")
        changed = replace(changed, horizon=whole, duration=whole)
    if not changed.duration / changed.dt < _MOST_TICKS:
        cause = f"{changed.duration:g} s in ticks of {changed.dt:g} s is over {_MOST_TICKS:.0e} ticks"
        key = "dt" if "dt" in options else "duration" if horizon is None else "horizon"
        raise refuse(key, cause, "Shorten the run or lengthen the tick.")
    return changed, notes


def _in_whole_ticks(seconds: float, dt: float) -> float:
    # In decimal, so that 3 ticks of 0.1 s are 0.3 s.
    return float(whole_ticks(seconds, dt) * Decimal(str(dt))) if is_rounded(seconds, dt) else seconds
