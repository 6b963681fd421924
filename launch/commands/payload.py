"""`launch payload`: what each protocol sends, and what fewer bytes cost."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

from typer import Option

from ...agents.choices import Precision, Protocol
from ...agents.errors import InputError
from ..console import err, note, print_json
from . import options

if TYPE_CHECKING:
    from ...runtime.problem import Problem


if TYPE_CHECKING:
    _Protocol = Protocol
else:  # Typer takes no list of literals
    _Protocol = StrEnum("_Protocol", get_args(Protocol))


def payload(
    graph: options.ScenarioFile,
    model: options.ModelName = None,
    sweep: Annotated[
        bool, Option("--sweep", help="Trade bytes for cost, over precisions and tick lengths.")
    ] = False,
    protocol: Annotated[
        list[_Protocol] | None, Option(help="Repeatable. Default: all three, or input in a sweep.")
    ] = None,
    precision: Annotated[
        Precision | None,
        Option(help="Of numbers on the wire. Default: float64, or all three in a sweep."),
    ] = None,
    dt: Annotated[
        list[float] | None,
        Option("--dt", metavar="S", help="Tick length. Repeatable in a sweep, which tries five by default."),
    ] = None,
    ticks: Annotated[
        int | None, Option(metavar="N", help="Length of each run. Default: 5,000 or fewer.")
    ] = None,
    seed: options.Seed = None,
    gains: options.Gains = None,
    estimator: options.Estimator = None,
    curve: Annotated[bool, Option("--curve", help="Encrypt the links, and count what that adds.")] = False,
    output: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Also write a .csv, .png, .svg or .pdf. Repeatable.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Compare the protocols' bytes and costs, as predicted and as measured in real runs."""
    from ...runtime.settings import Settings
    from ..payload import outputs, tables
    from ..payload.study import Study, default_tick_lengths, default_ticks

    tick_lengths, paths = list(dict.fromkeys(dt or [])), list(dict.fromkeys(output or []))
    if len(tick_lengths) > 1 and not sweep:
        raise InputError("the protocols are compared at one --dt. Add --sweep to try several")
    for path in paths:
        outputs.check_output(path)
    problem = _load(graph, model, tick_lengths, seed=seed, gains=gains, estimator=estimator)
    if sweep and problem.time == "discrete":
        note("a discrete scenario has one tick length, so only the precision varies")

    protocols: list[Protocol] = [
        name
        for name in get_args(Protocol)
        if name in (protocol or (["input"] if sweep else get_args(Protocol)))
    ]
    precisions: list[Precision] = [precision or "float64"]
    if sweep:
        precisions = [name for name in get_args(Precision) if precision in (None, name) or name == "float64"]
    study = Study(
        problem,
        Settings(ticks=default_ticks(problem, sweep=sweep) if ticks is None else ticks, curve=curve),
        protocols,
        precisions,
        tick_lengths or (default_tick_lengths(problem) if sweep else [problem.dt]),
    )
    study.run()

    for text in study.notes:
        note(text)
    if json:
        print_json(outputs.document(study))
    else:
        (tables.print_sweep if sweep else tables.print_comparison)(study)
    for path in paths:
        outputs.write_output(study, path, sweep=sweep)
        err.print(f"Wrote {path}")


def _load(graph: str, model: str | None, tick_lengths: list[float], **overrides: object) -> "Problem":
    """The problem at the first tick length, once the scenario's reader has accepted them all."""
    from ..scenario import read

    for dt in tick_lengths[1:]:
        read(graph, model, {"dt": dt})
    return options.load_problem(graph, model, dt=next(iter(tick_lengths), None), **overrides)


COMMANDS = (payload,)
