"""Keeps labels off each other. They are measured at each drawing, so a restyled figure is clear too."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from ...agents.arrays import Array, Index
from .output import log
from .style import MUTED

Side: TypeAlias = Literal["on", "around", "right"]

_PAD = 0.7  # points around each label
_STEP = 9.0  # points from one ring of places to the next
_RINGS = 9
_AROUND = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)


class _Label(NamedTuple):
    text: Annotation
    anchors: Array  # in data, best first
    side: Side


class LabelPlacer(Artist):
    """`dots` are points in data, drawn with `radius` in points. Labels keep off them.

    `lines` are closely spaced points in data, which labels avoid if they can. Labels take their places in
    the order in which they were added.
    """

    def __init__(self, axes: Axes, dots: Array, radius: float, lines: Array | None = None) -> None:
        super().__init__()
        self._chart, self._dots, self._radius = axes, dots, radius
        self._lines = np.zeros((0, 2)) if lines is None else lines
        self._labels: list[_Label] = []
        self._warned = False
        self._leaders = LineCollection([], colors=MUTED, linewidths=0.4, zorder=2.5, clip_on=False)
        self.set(zorder=-1, in_layout=False)  # so it is drawn before what it moves
        self._leaders.set_in_layout(False)
        axes.add_artist(self)
        axes.add_collection(self._leaders, autolim=False)

    def add(self, words: str, anchors: Array, side: Side, **look: Any) -> None:
        """A label on one of the anchors, or beside it. One that has to stand far off gets a line to it."""
        anchors = np.atleast_2d(anchors)
        text = self._chart.annotate(
            words,
            tuple(anchors[0]),
            (self._radius + 2 * _PAD, 0),
            textcoords="offset points",
            ha="left" if side == "right" else "center",
            va="center",
            annotation_clip=False,
            zorder=5,
            **look,
        )
        text.set_in_layout(side == "right")  # those stand outside the axes, which must make room
        self._labels.append(_Label(text, anchors, side))

    def draw(self, renderer: RendererBase) -> None:
        axes, scale = self._chart, self._chart.figure.dpi / 72
        to_points = axes.transData + Affine2D().scale(1 / scale)
        frame = axes.bbox.get_points() / scale
        dots, lines = to_points.transform(self._dots), to_points.transform(self._lines)
        taken, leaders, left_out = np.zeros((0, 4)), [], 0  # a row is a label's middle and half its size
        for text, anchors, side in self._labels:
            text.set_visible(True)
            half = np.array(Text.get_window_extent(text, renderer).size) / scale / 2 + _PAD
            starts = to_points.transform(anchors)
            which, shifts, far = self._places(side, half, len(anchors))
            middles = starts[which] + shifts
            free = ~_touches(middles, half, taken[:, :2], taken[:, 2:]).any(axis=1)
            # A label on a dot is that dot's name.
            others = dots[np.abs(dots - starts[0]).max(axis=1) > 1e-6] if side == "on" else dots
            free &= ~_touches(middles, half, others, 0.8 * self._radius).any(axis=1)
            inside = (middles - half >= frame[0] - 6) & (middles + half <= frame[1] + 6)
            free &= inside[:, 1] if side == "right" else inside.all(axis=1)
            # What the user has zoomed away from needs no label.
            in_view = ((starts >= frame[0] - 1) & (starts <= frame[1] + 1)).all(axis=1)[which]
            if not (free & in_view).any():
                text.set_visible(False)
                left_out += in_view.any()
                continue
            # Beside another dot, a name would be taken for that one's. So might one off at a corner.
            mistaken = _touches(middles, half + 4, dots, self._radius).sum(axis=1) > (far == 0)
            covers = _touches(middles, half, lines, 0.0).sum(axis=1).clip(max=6)
            badness = far + (side != "on") * (0.1 * covers + 0.5 * mistaken + 0.7 * shifts.all(axis=1))
            best = int(np.where(free & in_view, badness, np.inf).argmin())
            text.xy = tuple(anchors[which[best]])
            text.xyann = tuple(shifts[best] - [(half[0] - _PAD) * (side == "right"), 0])
            taken = np.vstack([taken, [*middles[best], *half]])
            if far[best] or (side == "around" and mistaken[best] and shifts[best].all()):
                start = starts[which[best]]
                leaders.append([start, np.clip(start, middles[best] - half, middles[best] + half)])
        self._leaders.set_segments([to_points.inverted().transform(np.array(ends)) for ends in leaders])
        if left_out and not self._warned:
            self._warned = True
            log.warning("a figure has no room for %d of its labels, and leaves them out", left_out)

    def _places(self, side: Side, half: Array, anchors: int) -> tuple[Index, Array, Index]:
        """For each place that a label may take: its anchor's index, its shift in points, and its ring."""
        if side == "right":
            steps = np.array(sorted(range(-60, 61), key=abs))
            shifts = np.column_stack([0 * steps + self._radius + _PAD + half[0], 3 * steps])
            return 0 * steps, shifts, np.maximum(abs(steps) - 1, 0)
        reach = self._radius * (side == "around") / np.linalg.norm(_AROUND, axis=1, keepdims=True)
        shifts = np.vstack([_AROUND * (half + reach + 1.5 + _STEP * ring) for ring in range(_RINGS)])
        rings = np.repeat(np.arange(_RINGS), len(_AROUND))
        if side == "on":
            which = np.r_[np.arange(anchors), 0 * rings]
            return (
                which,
                np.vstack([np.zeros((anchors, 2)), shifts]),
                np.r_[np.zeros(anchors, int), rings + 1],
            )
        return 0 * rings, shifts, rings


def _touches(middles: Array, half: Array, others: Array, their_half: Array | float) -> NDArray[np.bool_]:
    """For each box and each other one, whether they overlap."""
    return np.asarray((np.abs(middles[:, None] - others) < half + their_half).all(axis=2))
