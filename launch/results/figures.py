"""The figures of the cost and the signals. Each draws on a figure or a part of one."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...runtime.problem import Agent
from .digest import Digest
from .names import labels, short
from .style import BLUE, GREEN, INK, MUTED, RED, agent_colours, figure_text, percent

MOST_ROWS = 16
_REFERENCES = {"predicted": (INK, "-"), "centralized": (GREEN, "--"), "isolated": (RED, "-.")}


def draw_cost(figure: FigureBase, run: Digest) -> None:
    axes, costs = figure.subplots(), run.record.summary["cost"]
    time, mean, error = run.running_cost.T
    label = f"measured {figure_text(costs['measured'])}"
    if 0 < run.share_with_cost < 1:
        label += f"\nover {percent(run.share_with_cost)} of the ticks"
    measured = np.flatnonzero(np.isfinite(mean))
    end = measured[-1:].tolist()
    axes.plot(time, mean, color=BLUE, linewidth=1.5, marker="o", markersize=3, markevery=end, label=label)
    band = mean - 2 * error, mean + 2 * error
    if np.isfinite(error).any():
        axes.fill_between(time, *band, color=BLUE, alpha=0.16, linewidth=0, label="± 2 standard errors")
    references = {name: costs[name] for name in _REFERENCES if costs[name] is not None}
    for name, value in references.items():
        colour, dashes = _REFERENCES[name]
        axes.axhline(value, color=colour, linestyle=dashes, linewidth=1, label=f"{name} {figure_text(value)}")
    if costs["isolated"] is None:
        axes.plot([], [], linestyle="none", label="isolated infinite")

    # The mean of the first few ticks is wild, and would squash the rest.
    settled = measured[len(measured) // 10 :]
    lines = np.concatenate([mean[settled], list(references.values())])
    lines = lines[np.isfinite(lines)]
    values = np.concatenate([lines, band[0][settled], band[1][settled]])
    if len(lines) and 0 < 12 * lines.min() < lines.max():
        axes.set(yscale="log", ylim=(lines.min() / 1.5, lines.max() * 1.5))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if lines.max() < 500 * lines.min() else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))  # pyright: ignore[reportUnknownLambdaType]
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif len(lines) and (span := np.nanmax(values) - np.nanmin(values)):
        axes.set_ylim(max(np.nanmin(values) - 0.1 * span, 0), np.nanmax(values) + 0.1 * span)
    if not len(measured):
        _say(axes, "not measured: no tick has every state")
    axes.set(xlim=(0, time[-1] * 1.005), xlabel="time (s)", ylabel="mean cost so far")
    axes.grid(axis="y")
    handles, texts = axes.get_legend_handles_labels()
    figure.legend(handles, texts, loc="outside upper center", ncols=3, columnspacing=1.5)


def signal_rows(agents: Sequence[Agent], letter: str) -> int:
    return min(max(len(labels(agent, letter)) for agent in agents), MOST_ROWS)


def draw_signals(figure: FigureBase, run: Digest, agents: Sequence[Agent], letter: str) -> None:
    """A column for each agent, and a row for each of its states (x) or inputs (u)."""
    problem, envelope = run.record.problem, run.envelopes[letter]
    slices = problem.x_slices if letter == "x" else problem.u_slices
    colours = dict(zip(problem.names, agent_colours(len(problem.names)), strict=True))
    # Unnamed signals of unlike agents need not have the same units.
    alike = len({labels(agent, letter) for agent in agents}) == 1
    rows = signal_rows(agents, letter)
    grid = figure.subplots(rows, len(agents), squeeze=False, sharey="row" if alike else "none")
    time = envelope.times(problem.dt)
    reference = run.references[letter].middle if run.references else None
    for agent, column in zip(agents, grid.T, strict=True):
        names, first = labels(agent, letter)[:rows], slices[agent.name].start
        column[0].set_title(short(agent.name, max(70 // len(agents), 10)))
        for unused in column[len(names) :]:
            unused.set_axis_off()
        for i, (name, axes) in enumerate(zip(names, column, strict=False)):
            low, high = envelope.low[:, first + i], envelope.high[:, first + i]
            axes.fill_between(time, low, high, color=colours[agent.name], linewidth=0.45, joinstyle="round")
            if reference is not None:
                axes.plot(time, reference[:, first + i], color=INK, linewidth=0.5, linestyle=(0, (4, 3)))
            if np.isnan(low).all():
                _say(axes, "not recorded")
            if agent is agents[0] or not alike:
                axes.set_ylabel(short(name, 12), size=8)
            axes.set_xlim(0, run.record.ticks * problem.dt)
            axes.xaxis.set_major_locator(MaxNLocator(max(10 // len(agents), 2), steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=3))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.tick_params(labelbottom=i == len(names) - 1, labelsize=7, length=2)
    figure.align_ylabels()
    figure.supxlabel("time (s); the reference is dashed" if run.references else "time (s)", size=9)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED, size=8)
