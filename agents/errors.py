"""The errors that a user is meant to read. Anything else that escapes is a bug."""


class SwarmError(Exception):
    """A run or a check failed. The command exits 1."""


class InputError(SwarmError, ValueError):
    """A scenario, setting or file cannot be used. The command exits 2."""
