"""Names that are safe for services, secrets, node labels and files, whatever a scenario calls things."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

COORDINATOR = "coordinator"
_LENGTH = 24  # Docker allows 63 characters, with the stack's name in front


def slug(name: str) -> str:
    """Lower-case ASCII letters, digits and inner dashes. It may be empty."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))[:_LENGTH].rstrip("-")


def service_names(agents: Sequence[str]) -> dict[str, str]:
    """A distinct `agent-...` for each agent. A name that needs no change always keeps its spelling."""
    services = {name: f"agent-{name}" for name in agents if slug(name) == name}
    taken = set(services.values())
    for place, name in enumerate(agents, 1):
        if name not in services:
            stem = f"agent-{slug(name) or place}"
            choices = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
            services[name] = next(choice for choice in choices if choice not in taken)
            taken.add(services[name])
    return {name: services[name] for name in agents}
