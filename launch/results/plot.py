"""The report's figures as files for papers, and its moving picture as a GIF."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, get_args

from matplotlib.figure import Figure, FigureBase

from ...agents.errors import InputError
from ...runtime import wording
from ...runtime.problem import Agent, Problem
from ...runtime.record.reader import Record
from .animation import write_gif
from .digest import Digest, digest
from .figures import MOST_ROWS, draw_cost, draw_signals, signal_rows
from .formation_figure import draw_formation
from .gaps import Gaps, compared_gaps, draw_gaps
from .names import labels
from .network import draw_graph
from .output import log, note_shortfall, replacing
from .style import styled

Format: TypeAlias = Literal["png", "svg", "pdf", "gif"]

_FORMATS: tuple[str, ...] = get_args(Format)
_OTHER_PICTURES = ("jpg", "jpeg", "eps", "ps", "tif", "tiff", "webp", "bmp", "html")
_PAGE, _COLUMN = 7.16, 4.8  # inches
_MOST_AGENTS = 8
_BINS = 600
_MOST_MAGNIFY = 10**12


class _Panel(NamedTuple):
    draw: Callable[[FigureBase], None]
    width: float
    height: float


def write_plots(
    record: Record,
    output: Path | None,
    format: Format | None,
    agents: Iterable[object] | None,
    magnify: float | str,
    compare: Record | None = None,
) -> list[Path]:
    """Write a file for each figure into a folder, or all figures on one sheet if `output` names a picture."""
    output = output or record.path
    suffix = "" if output.is_dir() else output.suffix.lower().removeprefix(".")
    sheet = suffix in (*_FORMATS, *_OTHER_PICTURES)
    kind = suffix if sheet else format or "png"
    if kind not in _FORMATS:
        raise InputError(f"cannot plot as {kind}. Choose one of {', '.join(_FORMATS)}")
    if format not in (None, kind):
        raise InputError(f"{output} is not a {format} file. Leave out --format, or give a folder")
    if kind == "gif":
        given = {"--agent": agents, "--magnify": _factor(magnify) != 1, "--compare": compare}
        if unused := [option for option, value in given.items() if value]:
            raise InputError(f"a GIF shows one whole swarm, true to scale. Leave out {' and '.join(unused)}")
        return [write_gif(record, output if sheet else output / "formation.gif")]
    chosen, factor = _choose(record.problem, agents), _factor(magnify)
    note_shortfall(record)
    run = digest(record, _BINS)
    panels = _panels(run, chosen, factor, compare and compared_gaps(run.gaps, compare))
    if sheet:
        files = {output: list(panels.values())}
    else:
        files = {output / f"{name}.{kind}": [panel] for name, panel in panels.items()}
    with styled(outlines=kind != "svg"):
        for path, parts in files.items():
            with replacing(path, record) as file:
                _stack(parts).savefig(file, format=kind)
    return list(files)


def _choose(problem: Problem, agents: Iterable[object] | None) -> list[Agent]:
    names = list(dict.fromkeys(map(str, [agents] if isinstance(agents, str) else agents or ())))
    if unknown := [name for name in names if name not in problem.by_name]:
        raise InputError(f"the run has no {wording.agents(unknown)}, only {wording.agents(problem.names)}")
    if len(names) > _MOST_AGENTS:
        raise InputError(
            f"a figure has room for {_MOST_AGENTS} agents, not {len(names)}. Plot them in groups"
        )
    count = len(problem.names)
    if not names and count > _MOST_AGENTS:
        names = [problem.names[i * (count - 1) // 4] for i in range(5)]
        log.warning("states and inputs are shown for %s. Choose others with --agent", wording.agents(names))
    return [problem.by_name[name] for name in names or problem.names]


def _factor(magnify: float | str) -> float | None:
    """None leaves the choice to the run."""
    if magnify == "auto":
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if 1 <= (factor := float(magnify)) <= _MOST_MAGNIFY:
            return factor
    raise InputError(f"cannot magnify by {magnify}. Give a number from 1 to {_MOST_MAGNIFY:.0e}, or auto")


def _panels(run: Digest, agents: list[Agent], magnify: float | None, other: Gaps | None) -> dict[str, _Panel]:
    panels = {"graph": _Panel(partial(draw_graph, run=run), _COLUMN, 3.5)}
    if not run.record.ticks:
        return panels
    magnify = magnify or run.formation.magnify
    panels["formation"] = _Panel(partial(draw_formation, run=run, magnify=magnify), _COLUMN, 3.5)
    panels["cost"] = _Panel(partial(draw_cost, run=run), _COLUMN, 3.2)
    for name, letter in [("states", "x"), ("inputs", "u")]:
        if having := [agent for agent in agents if labels(agent, letter)]:
            draw = partial(draw_signals, run=run, agents=having, letter=letter)
            width = _PAGE if len(having) > 2 else _COLUMN
            panels[name] = _Panel(draw, width, 0.8 + 0.72 * signal_rows(having, letter))
    if run.gaps:
        width = _PAGE if len(run.gaps.pairs) > 1 else _COLUMN
        panels["gaps"] = _Panel(partial(draw_gaps, gaps=run.gaps, other=other), width, 3.2)
    for text in run.formation.notes:
        log.warning("%s", text[0].lower() + text[1:-1])
    if any(max(agent.n, agent.m) > MOST_ROWS for agent in agents):
        log.warning("only the first %d states and inputs are drawn. The report has them all", MOST_ROWS)
    return panels


def _stack(panels: list[_Panel]) -> Figure:
    heights = [panel.height for panel in panels]
    figure = Figure((max(panel.width for panel in panels), sum(heights)))
    grid = figure.add_gridspec(len(panels), height_ratios=heights)
    for row, panel in enumerate(panels):
        panel.draw(figure.add_subfigure(grid[row]) if len(panels) > 1 else figure)
    return figure
