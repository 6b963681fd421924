"""Phrases that stay short for a thousand agents."""

from collections.abc import Iterable


def agents(names: Iterable[str], most: int = 12) -> str:
    """ "agent 1", "agents 1, 2" or "agents 1, 2, .. and 900 more"."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"agent{'s' * (len(names) != 1)} {', '.join(names[:most])}{rest}"
