"""A whole run as a short GIF. Its size and the time to draw it do not grow with the run."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree

from ...agents.arrays import Array
from ...agents.errors import InputError
from ...runtime.record.reader import Record
from .formation import Formation, trace_formation
from .gaps import Gaps, measure_gaps, plot_gaps
from .names import short
from .output import log, note_shortfall, replacing
from .scene import GROUND, Scene
from .style import FAINT, INK, MUTED, agent_colours, styled

_WIDTH, _HEIGHT = 880, 440  # pixels, each a point
_EDGE, _TOP, _BOTTOM = 14, 40, 26
_FRAMES = 150
_FRAME_MS, _LAST_MS = 70, 1200
_SHADES = 6  # of each colour: more would be smoother, and a larger file


def write_gif(record: Record, output: Path, ticks: range) -> Path:
    if not record.ticks:
        raise InputError(f"{record.path} holds no ticks, so there is nothing to animate")
    with replacing(output, record) as file, styled(outlines=True):
        note_shortfall(record)
        formation = trace_formation(record, ticks)
        for text in formation.notes:
            log.warning("%s", text[0].lower() + text[1:-1])
        palette = _palette(len(record.problem.agents))
        first, *rest = (_indexed(pixels, palette) for pixels in _pictures(record, formation))
        times = [_FRAME_MS] * len(rest) + [_LAST_MS]
        first.save(
            file,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=times if rest else _LAST_MS,
            loop=0,
            optimize=True,
        )
    return output


def _pictures(record: Record, formation: Formation) -> Iterator[Array]:
    problem, last = record.problem, len(formation.frames) - 1
    figure = Figure((_WIDTH / 72, _HEIGHT / 72), dpi=72)
    figure.set_layout_engine("none")
    canvas, line = FigureCanvasAgg(figure), 1 - 26 / _HEIGHT
    figure.text(_EDGE / _WIDTH, line, short(problem.name, 60), size=15, weight="bold")
    clock = figure.text(1 - _EDGE / _WIDTH, line, "", size=13, ha="right", color=MUTED)
    painters = _views(figure, record, formation)
    frame_time = formation.stride * problem.dt
    decimals = max(2 - math.floor(math.log10(max(last, 1) * frame_time)), 0)
    for frame in np.linspace(0, last, min(_FRAMES, 4 * last + 1)).tolist():
        clock.set_text(f"{formation.ticks.start * problem.dt + frame * frame_time:,.{decimals}f} s")
        for paint in painters:
            paint(frame)
        canvas.draw()
        yield np.asarray(canvas.buffer_rgba())


def _views(figure: Figure, record: Record, formation: Formation) -> list[Callable[[float], None]]:
    """The whole run, and beside it a close view and a side view where they add something.

    A line leaves room for the gaps beneath it.
    """
    width, height, plane = _WIDTH - 2 * _EDGE, _HEIGHT - _TOP - _BOTTOM, formation.plane

    def box(left: float, bottom: float, wide: float, tall: float) -> Axes:
        place = (_EDGE + left) / _WIDTH, (_BOTTOM + bottom) / _HEIGHT, wide / _WIDTH, tall / _HEIGHT
        return figure.add_axes(place)

    def scene(axes: Axes, plane: tuple[int, ...], follow: bool) -> Callable[[float], None]:
        return Scene(axes, record.problem, formation, plane, follow=follow).show

    if len(plane) == 1:
        if gaps := measure_gaps(record, formation):
            chart = _gap_chart(box(44, 12, width - 44, height - 170), gaps, formation.stride)
            return [scene(box(0, height - 120, width, 120), plane, formation.roams), chart]
        return [scene(box(0, 0, width, height), plane, formation.roams)]
    asides = [plane] * formation.roams
    asides += [(plane[0], axis) for axis in range(formation.slots.shape[1]) if axis not in plane]
    aside = 330 if asides else -_EDGE
    painters = [scene(box(0, 0, width - aside - _EDGE, height), plane, False)]
    for i, pair in enumerate(reversed(asides)):
        pitch = (height + _BOTTOM) // len(asides)
        painters.append(scene(box(width - aside, i * pitch, aside, pitch - _BOTTOM), pair, formation.roams))
    return painters


def _gap_chart(axes: Axes, gaps: Gaps, stride: int) -> Callable[[float], None]:
    plot_gaps(axes, gaps)
    axes.tick_params(labelsize=10)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set(size=10, color=MUTED)
    for outage in axes.patches[:1]:
        axes.legend([outage], ["outage"], loc="upper right", fontsize=10)
    first, dt = gaps.envelope.ticks.start, gaps.record.problem.dt
    cursor = axes.axvline(first * dt, color=INK, linewidth=1)
    return lambda frame: cursor.set_xdata([(first + frame * stride) * dt] * 2)


def _palette(agents: int) -> Array:
    """One for all frames, so that what stands still neither flickers nor is stored again."""
    inks = to_rgba_array([INK, MUTED, *agent_colours(min(agents, 24))])[:, None, :3]
    plain = to_rgba_array(["white", GROUND, FAINT])[:, :3]
    shades = plain[1] + np.linspace(0, 1, _SHADES + 1)[1:, None] * (inks - plain[1])
    return np.unique(np.rint(255 * np.vstack([plain, shades.reshape(-1, 3)])), axis=0)


def _indexed(rgba: Array, palette: Array) -> Image.Image:
    """Each pixel takes the nearest colour. Pillow's own search is too coarse to tell the pale ones apart."""
    pixels = rgba.view(np.uint32).ravel()
    starts = np.r_[0, 1 + np.flatnonzero(pixels[1:] != pixels[:-1])]  # of runs of one colour
    colours, which = np.unique(pixels[starts], return_inverse=True)
    nearest = np.asarray(KDTree(palette).query(colours.view(np.uint8).reshape(-1, 4)[:, :3])[1], np.uint8)
    indexes = np.repeat(nearest[which], np.diff(starts, append=len(pixels)))
    picture = Image.frombytes("P", (rgba.shape[1], rgba.shape[0]), indexes.tobytes())
    picture.putpalette(palette.astype(np.uint8).tobytes())
    return picture
