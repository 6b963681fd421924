"""Scenario keys that do not go together."""

from ...problem import KeyPath, Problem

_SAMPLED = "Use `gains: sampled` (--gains sampled)."


def needs_sampled_gains(problem: Problem) -> KeyPath | None:
    """The first key that continuous gains cannot be designed for."""
    for agent in problem.stated.agents:
        for key in ("lag", "latency", "bias_time"):
            if agent.m and getattr(agent, key):
                return "agents", agent.name, key
    return ("tolerance",) if problem.tolerance else None


def check_features(problem: Problem) -> None:
    """Raises InputError, which names both keys."""
    error = problem.source.error
    if problem.gains == "continuous":
        if started := [agent.name for agent in problem.agents if agent.P0 is not None]:
            raise error(
                ("agents", started[0], "P0"), "a filter that starts from P0 needs sampled gains", _SAMPLED
            )
        if at := needs_sampled_gains(problem):
            raise error(at, f"{at[-1]} needs sampled gains, and these are continuous", _SAMPLED)
    check_horizon(problem)


def check_horizon(problem: Problem) -> None:
    if not problem.horizon:
        return
    steady: list[KeyPath] = [
        *(
            ("agents", a.name, key)
            for a in problem.agents
            for key in ("bias_time", "join_time")
            if a.m and getattr(a, key)
        ),
        *[("tolerance",)] * bool(problem.tolerance),
    ]
    if steady:
        cause = f"{steady[0][-1]} is for steady gains, and under a `horizon` they vary"
        raise problem.source.error(steady[0], cause, "Remove one of the two. `duration` sets a run's length.")
