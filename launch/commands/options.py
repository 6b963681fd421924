"""Options that several commands take, and the problem that they select."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from ...agents import choices
from ..console import note

if TYPE_CHECKING:
    from ...runtime.problem import Problem
    from ..scenario import Reading

ScenarioFile = Annotated[
    str, Option("--graph", metavar="FILE", help="Scenario file, bundled example, or graph file with --model.")
]
ModelName = Annotated[
    str | None, Option(metavar="NAME", help="Built-in model for the nodes of a graph file.")
]
Dt = Annotated[float | None, Option("--dt", metavar="S", help="Tick length in seconds.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the noise.")]
Gains = Annotated[
    Literal["sampled", "continuous"] | None,
    Option(help="sampled: optimal at any tick length. continuous: the paper's gains."),
]
Estimator = Annotated[
    choices.Estimator | None, Option(help="delayed: u(t) uses y up to tick t - 1. current: up to t.")
]
Reach = Annotated[
    str | None, Option(metavar="K", help="How many listed edges news travels: a whole number, or all.")
]
Tolerance = Annotated[
    float | None,
    Option(metavar="T", help="Share of the optimal cost to spend on sending less, such as 0.02."),
]
Ticks = Annotated[int | None, Option(metavar="N", help="Length of the run in ticks.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Key = Annotated[
    Path | None, Option(metavar="FILE", envvar="SWARMLQG_KEY", help="This process's key from `launch keys`.")
]
Insecure = Annotated[
    bool, Option("--insecure", envvar="SWARMLQG_INSECURE", help="Listen beyond loopback without a key.")
]
Wait = Annotated[
    float,
    Option(metavar="S", min=0.1, max=1e7, envvar="SWARMLQG_WAIT", help="Seconds to wait for the others."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def read_scenario(graph: str, model: str | None, **overrides: Any) -> "Reading":
    """Read a scenario with the options that were given, and show the reader's notes."""
    from ..scenario import read

    reading = read(graph, model, {key: value for key, value in overrides.items() if value is not None})
    for text in reading.problem.notes:
        note(text)
    return reading


def load_problem(graph: str, model: str | None, **overrides: Any) -> "Problem":
    """The problem of `read_scenario`."""
    return read_scenario(graph, model, **overrides).problem
