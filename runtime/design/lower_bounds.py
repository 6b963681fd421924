"""The costs that an optimum is set beside. Under `reach` they may be far more work than the design."""

from collections.abc import Callable
from dataclasses import dataclass

from ...agents.errors import InputError
from ..information import Information
from .solvers.effort import Effort, TooMuchWork, cutting
from .synthesis import GainSet, Synthesis

_SECONDS = 4.0  # of effort for each, or else a tenth of the design's own if that is more
_MOST_LINKS = 200_000  # more are not even listed


@dataclass(frozen=True)
class LowerBounds:
    """Each is None if it is left out, and the notes then say why."""

    centralized: float | None
    unlimited: float | None
    notes: tuple[str, ...] = ()

    @classmethod
    def within_effort(
        cls,
        information: Information,
        effort: Effort,
        optimal: float,
        centralized: Callable[[], float],
        unlimited: Callable[[Information], float],
    ) -> "LowerBounds":
        if not information.graph.bounded:
            return cls(centralized(), optimal)

        def without_reach() -> float:
            if not information.limited:
                return optimal
            if information.unlimited.link_count > _MOST_LINKS:
                raise TooMuchWork
            return unlimited(information.unlimited)

        allowed, notes = max(_SECONDS, effort.spent / 10), list[str]()

        def attempt(what: str, compute: Callable[[], float]) -> float | None:
            effort.limit = effort.spent + allowed
            try:
                return compute()
            except TooMuchWork:
                notes.append(f"the {what} is left out: it is only for comparison, and would take long")
            except InputError as error:
                notes.append(f"the {what} is left out, as it cannot be computed: {error}")
            finally:
                effort.limit = float("inf")
            return None

        found = attempt("centralized cost", centralized), attempt("unlimited optimum", without_reach)
        return cls(*found, tuple(notes))


def steady_lower_bounds(synthesis: Synthesis, information: Information, gains: GainSet) -> LowerBounds:
    problem, effort = synthesis.problem, synthesis.regulators.effort

    def centralized() -> float:
        whole = (each for each in gains.regulators.values() if len(each.x_slices) == len(problem.agents))
        everyone = next(whole, None) or synthesis.regulator(problem.names)
        return sum((synthesis.share(name, everyone) for name in problem.names), synthesis.floor)

    def unlimited(wider: Information) -> float:
        synthesis.check(wider)
        shares = {name: each.cost for name, each in gains.responses.items()}
        changed = [name for name in problem.names if wider.delays_from(name) != information.delays_from(name)]
        audiences = {frozenset(wider.audience[name]) for name in changed}
        # A part of a regulator has at least a state and an input for each agent.
        effort.expect(sum(cutting(2 * len(audience)) for audience in audiences))
        # Large problems first, so that little is spent before it is given up.
        for name in sorted(changed, key=lambda name: -len(wider.audience[name])):
            regulator = synthesis.regulator(wider.audience[name])
            shares[name] = synthesis.response_gains(name, regulator, wider.delays_from(name)).cost
        return sum(shares.values(), synthesis.floor)

    return LowerBounds.within_effort(information, effort, gains.optimal, centralized, unlimited)
