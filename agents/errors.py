"""The errors that a user is meant to read. Anything else that escapes is a bug."""

from typing import Any


class SwarmError(Exception):
    """A run or a check failed. The command exits 1."""


class InputError(SwarmError, ValueError):
    """A scenario, setting or file cannot be used. The command exits 2."""


class TickError(SwarmError):
    """An agent's numbers went wrong at this tick, which need not be the one that it has reached."""

    def __init__(self, message: str, tick: int) -> None:
        super().__init__(message)
        self.tick = tick


class Strayed(TickError):
    """An agent left its envelope, or is diverging. The ticks that led there are worth keeping."""

    rows: Any = None  # an array of [x, u, y], from the start of its block
