"""The figure of the formation. Its axes have values only where they are true positions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.ticker import MultipleLocator

from ...agents.arrays import Array
from .digest import Digest
from .formation import Formation, round_down
from .layout import edge_pairs
from .names import short
from .network import MOST_LINES
from .style import INK, MUTED, agent_colours

_MOST_NAMES = 16
_TRACK_POINTS = 40_000


def draw_formation(figure: FigureBase, run: Digest, magnify: float) -> None:
    """Each agent's track, route and slot, and where it was last seen.

    In one dimension it is position against time. Offsets from the slots are drawn `magnify` times their size.
    """
    axes, problem, formation = figure.subplots(), run.record.problem, run.formation
    plane, count = list(formation.plane), len(problem.agents)
    homes, places = (formation.slots + formation.travel)[..., plane], formation.places(magnify)[..., plane]
    slots, routes = homes[-1], homes[formation.corners]
    known = np.isfinite(places[..., 0])
    last_seen = np.where(known, np.arange(len(places))[:, None], 0).max(axis=0)
    ends = places[last_seen, np.arange(count)]
    ends = np.where(np.isnan(ends), slots, ends)
    every = max(known.size // _TRACK_POINTS, 1)
    drawn = np.arange((len(places) - 1) % every, len(places), every)
    tracks, titles = places[drawn], [short(formation.axes[i], 30) for i in plane]
    colours, size = np.array(agent_colours(count)), float(np.clip(300 / count, 5, 40))
    if len(plane) == 1:
        frame_time = problem.dt * formation.stride
        tracks, routes = _timed(frame_time * drawn, tracks), _timed(frame_time * formation.corners, routes)
        titles = ["time (s)", *titles]
        ends = np.column_stack([frame_time * last_seen, ends])
        axes.add_collection(LineCollection(list(tracks.swapaxes(0, 1)), colors=colours, linewidths=0.6))
    else:
        axes.add_collection(
            LineCollection(
                list(tracks.swapaxes(0, 1)),
                colors=colours,
                linewidths=0.8 if formation.roams else 0.45,
                alpha=0.5,
            )
        )
        edges = [ends[list(pair)] for pair in edge_pairs(problem)[:MOST_LINES]]
        axes.add_collection(LineCollection(edges, colors=MUTED, linewidths=0.9 if count < 50 else 0.3))
        if not formation.drifts:
            axes.scatter(
                *slots.T, s=size, marker="+", color=INK, linewidths=0.7 if count < 50 else 0.3, zorder=3
            )
        up = known[-1]
        axes.scatter(*ends[up].T, s=size, color=colours[up], edgecolors="white", linewidths=0.5, zorder=4)
        axes.set_aspect("equal", adjustable="datalim")
    if formation.routed:
        lines = list(routes.swapaxes(0, 1))
        axes.add_collection(LineCollection(lines, colors=MUTED, linewidths=0.4, linestyles="--", zorder=1))
    if (gone := ~known[-1]).any():
        axes.scatter(*ends[gone].T, s=0.7 * size, color="white", edgecolors=list(colours[gone]), zorder=4)
    if count <= _MOST_NAMES:
        _write_names(axes, problem.names, ends, (4, -3) if len(plane) == 1 else (6, 6))
    axes.margins(x=0.05 * (len(plane) - 1))
    axes.autoscale_view()
    axes.set(xlabel=titles[0], ylabel=titles[1])
    axes.grid()
    if magnify > 1 or formation.laid_out:
        _scale_by_grid(axes, formation, magnify)


def _timed(times: Array, points: Array) -> Array:
    return np.concatenate([np.broadcast_to(times[:, None, None], points.shape), points], axis=2)


def _write_names(axes: Axes, names: tuple[str, ...], points: Array, shift: tuple[int, int]) -> None:
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for name, point in zip(names, points, strict=True):
        axes.annotate(short(name), tuple(point), shift, textcoords="offset points", size=8, bbox=plate)


def _scale_by_grid(axes: Axes, formation: Formation, magnify: float) -> None:
    """Values on the axes would be read as true positions, so the grid alone gives the scale."""
    of_space = [axes.yaxis, axes.xaxis][: len(formation.plane)]
    step = round_down(max(float(np.ptp(axis.get_view_interval())) for axis in of_space) / 4)
    for axis in of_space:
        axis.set_major_locator(MultipleLocator(step))
        axis.set_tick_params(label1On=False, length=0)
    warnings = [f"offsets from the slots × {magnify:,.12g}"] * (magnify > 1)
    warnings += ["slots placed as the graph"] * formation.laid_out
    scale = f"a grid step is {step / magnify:.3g} of offset"
    if not formation.laid_out:
        scale += f", or {step:g} between slots"
    axes.set_title(f"Not true positions: {', '.join(warnings)};\n{scale}", loc="left", size=8)
