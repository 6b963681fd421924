"""A cap on work that is only for comparison. It counts operations, so the load does not change the answer."""


class TooMuchWork(Exception):
    pass


class Effort:
    """In about the seconds of one core. Each step is announced before it is taken."""

    def __init__(self) -> None:
        self.spent, self.limit = 0.0, float("inf")

    def spend(self, seconds: float) -> None:
        """Raises TooMuchWork, and spends nothing, if the step would pass the limit."""
        self.expect(seconds)
        self.spent += seconds

    def expect(self, seconds: float) -> None:
        if self.spent + seconds > self.limit:
            raise TooMuchWork


def cutting(variables: int) -> float:
    """To cut a part from the swarm's matrices, and to split it into modes if its agents are alike."""
    return 1e-3 + 1e-7 * variables**2


def solving(states: int) -> float:
    """A Riccati equation."""
    return 1e-8 * states**3


def stepping(states: int, ticks: int) -> float:
    """A Riccati recursion."""
    return ticks * (1e-4 + 3e-10 * states**3 + 2e-8 * states**2)
