"""A signal against time: every tick where the eye can follow it, and otherwise a mean in a pale band."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .envelope import Envelope

_FEWEST_BINS = 40
_MOST_INK = 0.15  # the share of a chart that one line may cover
_LINE = 0.8  # points


def readable(envelope: Envelope, columns: Sequence[int], inches: float) -> Envelope:
    """Bins so wide that none of these columns' lines fills a chart of this width."""
    while len(envelope.low) >= 2 * _FEWEST_BINS and _ink(envelope, list(columns), inches) > _MOST_INK:
        envelope = envelope.merged(2)
    return envelope


def _ink(envelope: Envelope, columns: list[int], inches: float) -> float:
    spans = np.fmax.reduce(envelope.high[:, columns]) - np.fmin.reduce(envelope.low[:, columns])
    heights = np.abs(np.diff(envelope.mean[:, columns], axis=0)) / np.where(spans > 0, spans, np.inf)
    return float(np.nansum(heights, axis=0).max(initial=0)) * _LINE / (72 * inches)


def draw_trace(
    axes: Axes,
    envelope: Envelope,
    column: int,
    dt: float,
    colour: str,
    *,
    label: str | None = None,
    dashes: str | tuple[float, Sequence[float]] = "-",
    crowd: int = 1,
) -> None:
    """`crowd` is how many traces share the axes. Their bands are paler, so that together they stay pale."""
    time, mean = envelope.times(dt), envelope.mean[:, column]
    (line,) = axes.plot(time, mean, color=colour, linewidth=_LINE, linestyle=dashes)
    if label:
        line.set_label(" " * label.startswith("_") + label)  # a legend leaves out what starts with _
    known = np.pad(np.isfinite(mean), 1)
    if len(alone := np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])):  # a line needs two points
        line.set(marker=".", markersize=2, markevery=alone.tolist())
    if envelope.width > 1:
        band = envelope.low[:, column], envelope.high[:, column]
        axes.fill_between(time, *band, color=colour, alpha=max(0.25 / crowd**0.6, 0.03), linewidth=0)


def binning(envelope: Envelope, dt: float) -> list[str]:
    """What a caption must say of the lines and bands, if anything."""
    return [f"lines: means over {envelope.width * dt:.4g} s; bands: least to greatest"] * (envelope.width > 1)
