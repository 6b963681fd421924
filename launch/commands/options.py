"""Options that several commands take, and the problem that they select."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from ..console import note

if TYPE_CHECKING:
    from ...runtime.problem import Problem

Graph = Annotated[
    str, Option("--graph", metavar="FILE", help="Scenario file, bundled example, or graph file with --model.")
]
Model = Annotated[str | None, Option(metavar="NAME", help="Built-in model for the nodes of a graph file.")]
Dt = Annotated[float | None, Option("--dt", metavar="S", help="Tick length in seconds.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the noise.")]
Gains = Annotated[
    Literal["sampled", "continuous"] | None,
    Option(help="sampled: optimal at any tick length. continuous: the paper's gains."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def load_problem(graph: str, model: str | None, **overrides: Any) -> "Problem":
    """Load a scenario with the options that were given, and show the reader's notes."""
    from ..scenario import load

    given = {key: value for key, value in overrides.items() if value is not None}
    problem = load(graph, model=model, **given)
    for text in problem.notes:
        note(text)
    return problem
