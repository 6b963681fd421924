"""A scenario's names, for places that cannot take any text of any length."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, count

from ...runtime.problem import Agent

_LONGEST = 61  # MATLAB allows 63 characters, and x_ takes two


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """For each name a distinct word of ASCII letters, digits and _. A name that is one already keeps it."""
    words = {name: name for name in names if re.fullmatch(rf"\w{{1,{_LONGEST}}}", name, re.ASCII)}
    taken = set(words)
    for name in names:
        if name not in words:
            letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
            stem = re.sub(r"\W+", "_", letters, flags=re.ASCII).strip("_") or "agent"
            endings = chain([""], (f"_{number}" for number in count(2)))
            choices = (stem[: _LONGEST - len(ending)] + ending for ending in endings)
            words[name] = next(word for word in choices if word not in taken)
            taken.add(words[name])
    return {name: words[name] for name in names}


def units(agent: Agent, letter: str) -> tuple[str, ...]:
    """Of each state (x) or input (u). It is empty where the scenario gives none."""
    given, size = (agent.state_units, agent.n) if letter == "x" else (agent.input_units, agent.m)
    return given or ("",) * size


def with_unit(name: str, unit: str, between: str = " ") -> str:
    return f"{name}{between}({short(unit)})" if name and unit else name


def short(name: str, most: int = 16) -> str:
    """Keeps both ends, since similar names tend to differ at the end."""
    return name if len(name) <= most else f"{name[: most - 6]}…{name[-5:]}"
