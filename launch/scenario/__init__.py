"""People's files and arrays, as a checked problem."""

from pathlib import Path
from typing import Any

from ...runtime.problem import Problem, Source
from . import limits
from .assemble import assemble
from .document import parse_json, parse_yaml
from .faults import Context
from .text import read_text
from .validation import validate_options


def load(path: str | Path, *, model: str | None = None, **overrides: Any) -> Problem:
    """Read a scenario file."""
    path = Path(path)
    context = Context()
    example = Path(__file__).parent.parent / "examples" / f"{path.name.removesuffix('.yaml')}.yaml"
    if not path.exists() and example.exists():
        context.note(f"there is no file {path} here, so this is the bundled example")
        path = example
    data, lines = (parse_json if path.suffix == ".json" else parse_yaml)(
        read_text(path, limits.DATA_BYTES, context)
    )
    context.source, context.folder = Source(str(path), lines), path.parent
    return assemble(data, context, path.stem, validate_options(overrides))


def build(agents: Any, edges: Any = (), cost: Any = None, **keys: Any) -> Problem:
    """Make a problem from arrays."""
    return assemble({"agents": agents, "edges": edges, "cost": cost, **keys}, Context(), "swarm", {})
