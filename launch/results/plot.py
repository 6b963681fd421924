"""The report's figures as files for papers, and its moving picture as a GIF."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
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
from .figures import draw_cost
from .formation_figure import draw_formation
from .gaps import compared_gaps, draw_gaps
from .inline import Figures, PaperFigure
from .network import draw_graph, graph_inches
from .output import log, note_shortfall, replacing
from .pair_errors import PairChoice, choose_pairs, draw_errors, error_rows
from .signal_figures import MOST_ROWS, draw_overlaid, draw_signals, overlaid_rows, rows_of
from .style import styled
from .window import Window, ticks_within

Format: TypeAlias = Literal["png", "svg", "pdf", "gif"]

_FORMATS: tuple[str, ...] = get_args(Format)
_OTHER_PICTURES = ("jpg", "jpeg", "eps", "ps", "tif", "tiff", "webp", "bmp", "html")
_PAGE, _COLUMN = 7.16, 4.8  # inches
_MOST_COLUMNS, _MOST_OVERLAID = 8, 20
_BINS = 2400
_MOST_MAGNIFY = 10**12


class _Panel(NamedTuple):
    draw: Callable[[FigureBase], None]
    width: float
    height: float


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What to draw, as the user gave it. `Run.figures` explains each."""

    agents: Iterable[object] | None = None
    magnify: float | str = 1
    compare: Record | None = None
    window: Window | None = None
    overlay: bool = False
    pairs: PairChoice | None = None


def make_figures(record: Record, choices: Choices, only: Sequence[object] = ()) -> Figures:
    """By name: all of them, or `only` these."""
    panels = _panels(record, choices, only)
    names = list(map(str, only or panels))
    if unknown := [name for name in names if name not in panels]:
        remedy = "Give `pairs` for it" if unknown[0] == "errors" else f"Choose from {', '.join(panels)}"
        raise InputError(f"there is no figure {unknown[0]!r} of this run. {remedy}")
    with styled(outlines=True):
        figures = Figures({name: _stack([panels[name]]) for name in names})
        for figure in figures.values():
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
    return figures


def write_plots(record: Record, output: Path | None, format: Format | None, choices: Choices) -> list[Path]:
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
        given = {
            "--agent": choices.agents,
            "--magnify": _factor(choices.magnify) != 1,
            "--compare": choices.compare,
            "--overlay": choices.overlay,
            "--pair": choices.pairs,
        }
        if unused := [option for option, value in given.items() if value]:
            raise InputError(f"a GIF shows one whole swarm, true to scale. Leave out {' and '.join(unused)}")
        ticks = ticks_within(record, choices.window)
        return [write_gif(record, output if sheet else output / "formation.gif", ticks)]
    panels = _panels(record, choices)
    if sheet:
        files = {output: list(panels.values())}
    else:
        files = {output / f"{name}.{kind}": [panel] for name, panel in panels.items()}
    with styled(outlines=kind != "svg"):
        for path, parts in files.items():
            with replacing(path, record) as file:
                _stack(parts).savefig(file, format=kind)
    return list(files)


def _choose(problem: Problem, agents: Iterable[object] | None, most: int) -> list[Agent]:
    names = list(dict.fromkeys(map(str, [agents] if isinstance(agents, str) else agents or ())))
    if unknown := [name for name in names if name not in problem.by_name]:
        raise InputError(f"the run has no {wording.agents(unknown)}, only {wording.agents(problem.names)}")
    if len(names) > most:
        other_way = ", or with --overlay" * (len(names) <= _MOST_OVERLAID)
        raise InputError(
            f"a figure has room for {most} agents, not {len(names)}. Plot them in groups{other_way}"
        )
    count = len(problem.names)
    if not names and count > most:
        names = [problem.names[i * (count - 1) // 4] for i in range(5)]
    return [problem.by_name[name] for name in names or problem.names]


def _factor(magnify: float | str) -> float | None:
    """None leaves the choice to the run."""
    if magnify == "auto":
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if 1 <= (factor := float(magnify)) <= _MOST_MAGNIFY:
            return factor
    raise InputError(f"cannot magnify by {magnify}. Give a number from 1 to {_MOST_MAGNIFY:.0e}, or auto")


def _panels(record: Record, choices: Choices, only: Sequence[object] = ()) -> dict[str, _Panel]:
    """Notes are logged for all figures, or `only` for these."""
    agents = _choose(record.problem, choices.agents, _MOST_OVERLAID if choices.overlay else _MOST_COLUMNS)
    magnify, pairs = _factor(choices.magnify), choose_pairs(record.problem, choices.pairs)
    ticks = ticks_within(record, choices.window)
    note_shortfall(record)
    run = digest(record, _BINS, ticks)
    other = choices.compare and compared_gaps(run.gaps, choices.compare, choices.window)
    panels = {"graph": _Panel(partial(draw_graph, run=run), *graph_inches(record.problem))}
    if not ticks:
        return panels
    magnify = magnify or run.formation.magnify
    panels["formation"] = _Panel(partial(draw_formation, run=run, magnify=magnify), _COLUMN, 3.5)
    panels["cost"] = _Panel(partial(draw_cost, run=run), _COLUMN, 3.2)
    for name, letter in [("states", "x"), ("inputs", "u")]:
        if having := [agent for agent in agents if rows_of(agent, letter)]:
            panels[name] = _signals_panel(run, having, letter, choices.overlay)
    if run.gaps:
        width = _PAGE if len(run.gaps.pairs) > 1 else _COLUMN
        panels["gaps"] = _Panel(partial(draw_gaps, gaps=run.gaps, other=other), width, 3.2)
    if pairs:
        height = 1.2 + 0.06 * len(pairs) + 1.1 * len(error_rows(pairs))
        panels["errors"] = _Panel(partial(draw_errors, run=run, pairs=pairs), _COLUMN, height)
    for text in run.formation.notes if not only or "formation" in only else ():
        log.warning("%s", text[0].lower() + text[1:-1])
    if only and "states" not in only and "inputs" not in only:
        return panels
    if not choices.agents and len(agents) < len(record.problem.agents):
        shown = wording.agents(agent.name for agent in agents)
        log.warning("states and inputs are shown for %s. Choose others with --agent", shown)
    if any(max(agent.n, agent.m) > MOST_ROWS for agent in agents):
        log.warning("only the first %d states and inputs are drawn. The report has them all", MOST_ROWS)
    return panels


def _signals_panel(run: Digest, agents: list[Agent], letter: str, overlay: bool) -> _Panel:
    draw = partial(draw_overlaid if overlay else draw_signals, run=run, agents=agents, letter=letter)
    if overlay:
        return _Panel(draw, _COLUMN, 1.1 + 0.06 * len(agents) + 0.9 * len(overlaid_rows(agents, letter)))
    rows = max(len(rows_of(agent, letter)) for agent in agents)
    return _Panel(draw, _PAGE if len(agents) > 2 else _COLUMN, 0.9 + 0.72 * rows)


def _stack(panels: list[_Panel]) -> Figure:
    heights = [panel.height for panel in panels]
    figure = PaperFigure((max(panel.width for panel in panels), sum(heights)))
    grid = figure.add_gridspec(len(panels), height_ratios=heights)
    for row, panel in enumerate(panels):
        panel.draw(figure.add_subfigure(grid[row]) if len(panels) > 1 else figure)
    return figure
