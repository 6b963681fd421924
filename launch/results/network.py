"""The figure of the graph, with the traffic on its links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import FigureBase
from matplotlib.patches import ArrowStyle, FancyArrowPatch
from matplotlib.typing import ColorType
from scipy.spatial import KDTree

from ...agents.arrays import Array
from ...runtime.problem import Problem
from .digest import Digest
from .label_placer import LabelPlacer
from .layout import edge_pairs, graph_layout
from .names import short
from .style import BLUE, INK, MUTED, RED, agent_colours, figure_text, inches, percent
from .traffic import LinkTraffic

MOST_LINES = 1500
_MOST_ARROWS = 70
_MOST_FIGURES = 12  # links that carry a printed figure
_MOST_NAMES = 45
_ALONG = [10, 8, 12, 6, 14, 5, 15]  # in twentieths, where on a link its figure may stand, best first
_SHADES = LinearSegmentedColormap.from_list("traffic", ["#b5cde6", BLUE, "#0b2545"])


class _Link(NamedTuple):
    source: int
    target: int
    listed: bool  # in the scenario, not only implied
    traffic: float  # wire bytes a tick
    shortfall: str  # what to say of the messages that did not arrive, if any


def _shortfall(link: LinkTraffic) -> str:
    causes = [cause for cause, count in link.missing.items() if count]
    if causes in (["lost"], ["late"]):
        return f"{percent(1 - link.delivered)} {causes[0]}"
    return f"{percent(link.delivered)} delivered" if causes else ""


def graph_inches(problem: Problem) -> tuple[float, float]:
    """Many names need a larger picture."""
    longest, count = max(len(short(name)) for name in problem.names), len(problem.names)
    crowded = count <= _MOST_NAMES and (count > 24 or count * longest > 160)
    return (7.16, 3.5 + count / 16) if crowded else (4.8, 3.5)


def draw_graph(figure: FigureBase, run: Digest) -> None:
    problem = run.record.problem
    index, listed = {name: i for i, name in enumerate(problem.names)}, set(edge_pairs(problem))
    links = [
        _Link(*pair, pair in listed, link.wire_rate, _shortfall(link))
        for link in run.links
        for pair in [(index[link.source], index[link.target])]
    ]
    shown = links if len(links) <= _MOST_ARROWS // 2 else [link for link in links if link.listed]
    shown = sorted(shown, key=lambda link: link.traffic)[-MOST_LINES:]
    axes, names = figure.subplots(), [short(name) for name in problem.names if len(index) <= _MOST_NAMES]
    longest = max(map(len, names), default=0)
    # In points: the whole picture less its key, and the room that names need beside the outermost agents.
    size = 72 * np.array(inches(figure)) - [10, 45]
    room = np.array([12 + 5.0 * longest * (longest > 2), 12 + 10 * (longest > 2)])
    points = _points(run, sideways=longest > 2) * (size - 2 * room)
    nearest = float(np.min(KDTree(points).query(points, [2])[0]))
    share = 0.3 if longest > 2 and len(points) > 8 else 0.45  # names beside the dots need the room more
    radius = float(np.clip(min(36 / np.sqrt(len(points)) - 0.5, share * nearest), 1.2, 11))
    # Many links are too close for printed figures, so colour tells their traffic, unless it is all the same.
    shaded = len(shown) > _MOST_FIGURES and shown[0].traffic < 0.99 * shown[-1].traffic
    colours = [_SHADES(link.traffic / shown[-1].traffic) if shaded else to_rgba(BLUE) for link in shown]
    curves = list[Array]()
    if len(shown) <= _MOST_ARROWS:
        curves = _draw_arrows(axes, points, shown, colours, radius)
    else:
        lines = [points[[link.source, link.target]] for link in shown]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.4 + radius / 8, zorder=1))
    axes.scatter(*points.T, s=(2 * radius) ** 2, c=agent_colours(len(points)), linewidths=0, zorder=3)
    placer = LabelPlacer(axes, points, radius, np.vstack([points[:0], *curves]))
    _write_names(placer, names, points, radius)
    if len(shown) <= _MOST_FIGURES:
        _write_traffic(placer, shown, curves)
    _draw_key(figure, axes, shown, len(links), shaded)
    axes.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0)
    axes.set_axis_off()


def _draw_key(figure: FigureBase, axes: Axes, shown: list[_Link], total: int, shaded: bool) -> None:
    caption, gap = "wire bytes a tick", "; "
    if any(link.shortfall for link in shown):
        caption, gap = f"{caption} that arrived, over the whole run", ";\n"
    if len(shown) < total:
        caption += f"{gap}{len(shown):,} of the {total:,} links are drawn"
    elif not all(link.listed for link in shown):
        caption += f"{gap}implied links are dashed"

    if not shown:
        figure.supxlabel("no links", color=MUTED, size=8)
    elif shaded:
        shades = ScalarMappable(Normalize(0, shown[-1].traffic), _SHADES)
        bar = figure.colorbar(shades, ax=axes, location="bottom", shrink=0.5, aspect=35, pad=0.01)
        bar.set_label(caption, size=8)
        bar.outline.set_linewidth(0)  # pyright: ignore[reportCallIssue]
    elif len(shown) <= _MOST_FIGURES:
        figure.supxlabel(caption, size=8)
    else:
        figure.supxlabel(f"each carries {figure_text(shown[-1].traffic, 3)} {caption}", size=8)


def _points(run: Digest, *, sideways: bool) -> Array:
    """The scenario's slots if they spread the agents out, or else a layout; stretched to the unit square.

    Long names do not fit beneath a crowded row, so `sideways` makes columns of such rows.
    """
    problem, formation = run.record.problem, run.formation
    points = formation.slots[:, formation.plane]
    spread = points.shape[1] == 2 and np.ptp(points, axis=0).all()
    distinct = len(np.unique(points, axis=0)) == len(points)
    # A few agents read best in layers; for many, the scenario's own shape is the clearer picture.
    if formation.laid_out or not (spread and distinct and len(points) > 8):
        points = graph_layout(problem)
        rows, columns = (np.unique(points[:, axis], return_counts=True)[1] for axis in (1, 0))
        if sideways and rows.max() > max(5, len(rows)) and columns.max() <= rows.max() / 2:
            points = -points[:, ::-1]
    size = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(size > 1e-3 * size.max(), size, np.inf)


def _bend(points: Array, link: _Link, two_way: bool) -> float:
    """Curve a link that would hide its opposite or run through a third agent, and away from that agent."""
    start, along = points[link.source], points[link.target] - points[link.source]
    others = np.delete(points, [link.source, link.target], axis=0) - start
    share = others @ along / (along @ along)
    left = others @ [-along[1], along[0]] / np.linalg.norm(along) / 200  # in heights of a usual figure
    between = left[(share > 0.05) & (share < 0.95)]
    nearest = min(between.tolist(), key=abs, default=np.inf)
    if two_way or abs(nearest) < 0.02:
        return 0.2 if abs(nearest) > 0.02 else -0.45
    return float(np.copysign(0.25, nearest)) if abs(nearest) < 0.2 and not link.listed else 0.0


def _draw_arrows(
    axes: Axes, points: Array, links: list[_Link], colours: Sequence[ColorType], radius: float
) -> list[Array]:
    """Returns evenly spaced points along each."""
    pairs, curves = {(link.source, link.target) for link in links}, list[Array]()
    busiest = max((link.traffic for link in links), default=0) or 1
    for link, colour in zip(links, colours, strict=True):
        start, end = points[link.source], points[link.target]
        bend = _bend(points, link, (link.target, link.source) in pairs)
        weight = link.traffic / busiest
        axes.add_patch(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                arrowstyle=ArrowStyle("-|>", head_length=0.55, head_width=0.2),
                connectionstyle=f"arc3,rad={bend}",
                mutation_scale=max(radius, 7),
                shrinkA=radius + 1,
                shrinkB=radius + 1,
                color=colour,
                linewidth=radius / 11 * (0.8 + 1.2 * weight) if link.listed else 0.5 + 0.5 * weight,
                linestyle="-" if link.listed else (0, (4, 2.5)),
            )
        )
        handle = (start + end) / 2 + bend * np.array([end[1] - start[1], start[0] - end[0]])
        t = np.linspace(0, 1, 21)[:, None]
        curves.append((1 - t) ** 2 * start + 2 * t * (1 - t) * handle + t**2 * end)
        axes.update_datalim(curves[-1])
    return curves


def _write_traffic(placer: LabelPlacer, links: list[_Link], curves: list[Array]) -> None:
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    for link, curve in zip(links, curves, strict=True):
        words = f"{figure_text(link.traffic, 3)} B\n{link.shortfall}".strip()
        placer.add(words, curve[_ALONG], "on", size=7.5, color=RED if link.shortfall else INK, bbox=plate)


def _write_names(placer: LabelPlacer, names: list[str], points: Array, radius: float) -> None:
    inside = radius >= 5.5 and all(len(name) <= 2 for name in names)
    plate = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for name, point in zip(names, points, strict=False):
        if inside:
            placer.add(name, point, "on", size=min(8.5, radius * 1.1), color="white", weight="bold")
        else:
            placer.add(name, point, "around", size=float(np.clip(radius * 1.1, 7, 8.5)), bbox=plate)
