"""The figures of states and inputs: a column for each agent, or all agents on the same axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...runtime.problem import Agent
from ...runtime.signal_names import labels
from .digest import Digest
from .envelope import Envelope
from .names import short, units, with_unit
from .style import INK, MUTED, agent_colours, inches, say
from .traces import binning, draw_trace, readable
from .window import time_limits

MOST_ROWS = 16


class Row(NamedTuple):
    """Signals share axes only if they agree in all of these."""

    name: str
    unit: str
    repeat: int = 0  # how many of the agent's earlier signals have this name

    @property
    def label(self) -> str:
        return with_unit(short(self.name, 12), self.unit, "\n")


def rows_of(agent: Agent, letter: str, most: int | None = MOST_ROWS) -> tuple[Row, ...]:
    names = labels(agent, letter)[:most]
    return tuple(
        Row(name, unit, names[:i].count(name))
        for i, (name, unit) in enumerate(zip(names, units(agent, letter), strict=False))
    )


def overlaid_rows(agents: Sequence[Agent], letter: str) -> list[Row]:
    return list(dict.fromkeys(row for agent in agents for row in rows_of(agent, letter)))


def draw_signals(figure: FigureBase, run: Digest, agents: Sequence[Agent], letter: str) -> None:
    """A column for each agent, and a row for each of its states (x) or inputs (u)."""
    problem, rows = run.record.problem, [rows_of(agent, letter) for agent in agents]
    colours = dict(zip(problem.names, agent_colours(len(problem.names)), strict=True))
    # Unnamed signals of unlike agents need not have the same units.
    alike = len(set(rows)) == 1
    grid = figure.subplots(max(map(len, rows)), len(agents), squeeze=False, sharey="row" if alike else "none")
    columns = [_columns(run, agent, letter) for agent in agents]
    envelope = readable(
        run.envelopes[letter], np.concatenate(columns).tolist(), chart_inches(figure) / len(agents)
    )
    for agent, own_rows, own_columns, charts in zip(agents, rows, columns, grid.T, strict=True):
        charts[0].set_title(short(agent.name, max(70 // len(agents), 10)))
        for unused in charts[len(own_rows) :]:
            unused.set_axis_off()
        for row, column, axes in zip(own_rows, own_columns, charts, strict=False):
            draw_trace(axes, envelope, column, problem.dt, colours[agent.name])
            _draw_reference(axes, run, letter, column, INK)
            if np.isnan(envelope.low[:, column]).all():
                say(axes, "not recorded")
            if agent is agents[0] or not alike:
                axes.set_ylabel(row.label, size=8)
            frame_chart(axes, run, max(10 // len(agents), 2), lowest=row is own_rows[-1])
    write_caption(figure, run, envelope, *["the reference is dashed"] * bool(run.references))


def draw_overlaid(figure: FigureBase, run: Digest, agents: Sequence[Agent], letter: str) -> None:
    """A row for each state (x) or input (u), with a line for each agent that has it."""
    problem, rows = run.record.problem, overlaid_rows(agents, letter)
    charts = dict(zip(rows, figure.subplots(len(rows), squeeze=False)[:, 0], strict=True))
    # The colours of a large swarm are too close to tell a few of its agents apart.
    coloured = problem.names if len(problem.names) <= 10 else [agent.name for agent in agents]
    colours = dict(zip(coloured, agent_colours(len(coloured)), strict=True))
    columns = [_columns(run, agent, letter) for agent in agents]
    width = chart_inches(figure) / len(agents) ** 0.5
    envelope = readable(run.envelopes[letter], np.concatenate(columns).tolist(), width)
    for agent, own_columns in zip(agents, columns, strict=True):
        colour = colours[agent.name]
        for row, column in zip(rows_of(agent, letter), own_columns, strict=True):
            draw_trace(charts[row], envelope, column, problem.dt, colour, label=agent.name, crowd=len(agents))
            _draw_reference(charts[row], run, letter, column, colour)
    for row, axes in charts.items():
        axes.set_ylabel(row.label, size=8)
        frame_chart(axes, run, 8, lowest=row is rows[-1])
    names = [
        short(agent.name) + " (not recorded)" * bool(np.isnan(envelope.low[:, own]).all())
        for agent, own in zip(agents, columns, strict=True)
    ]
    write_legend(figure, names, [colours[agent.name] for agent in agents])
    write_caption(figure, run, envelope, *["references are dashed"] * bool(run.references))


def _columns(run: Digest, agent: Agent, letter: str) -> list[int]:
    part: slice = getattr(run.record.problem, f"{letter}_slices")[agent.name]
    return list(range(part.start, part.stop)[:MOST_ROWS])


def _draw_reference(axes: Axes, run: Digest, letter: str, column: int, colour: str) -> None:
    if reference := run.references.get(letter):
        time = reference.times(run.record.problem.dt)
        axes.plot(time, reference.mean[:, column], color=colour, linewidth=0.5, linestyle=(0, (4, 3)))


def chart_inches(figure: FigureBase) -> float:
    """The width that is left beside the labels."""
    return inches(figure)[0] - 0.8


def frame_chart(axes: Axes, run: Digest, most_times: int, *, lowest: bool) -> None:
    axes.set_xlim(time_limits(run.ticks, run.record))
    axes.xaxis.set_major_locator(MaxNLocator(most_times, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.yaxis.set_major_formatter("{x:.9g}")
    axes.tick_params(labelbottom=lowest, labelsize=7, length=2)
    if lowest:
        axes.set_xlabel("time (s)", size=8)


def write_legend(figure: FigureBase, names: Sequence[str], colours: Sequence[str]) -> None:
    entry = 0.45 + 0.08 * max(map(len, names))  # inches
    across = max(min(int((chart_inches(figure) + 0.6) / entry), len(names)), 1)
    handles = [Line2D([], [], color=colour, linewidth=1.5) for colour in colours]
    texts = [" " * name.startswith("_") + name for name in names]
    figure.legend(
        handles, texts, loc="outside upper center", ncols=across, handlelength=1.4, columnspacing=1.2
    )


def write_caption(figure: FigureBase, run: Digest, envelope: Envelope, *remarks: str) -> None:
    """How to read the lines."""
    figure.align_ylabels()
    caption = "; ".join([*binning(envelope, run.record.problem.dt), *remarks])
    if caption:
        figure.supxlabel(caption, size=7, color=MUTED)
