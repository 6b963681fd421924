"""The look that all figures share. The caller's Matplotlib settings are left as they were."""

import warnings
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from .output import log

INK, MUTED, FAINT, BLUE, RED, GREEN = "#1c2530", "#5b6775", "#dfe4ea", "#2166ac", "#c43c2f", "#1b8a5a"
_PALETTE = (BLUE, "#e07b18", GREEN, "#b8467e", "#7157b5", "#1497ad", "#a07a10", "#8c564b", "#667788", RED)

SAVING: dict[str, Any] = {
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "swarmlqg",
}
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # a name with $ in it is still a name
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    **SAVING,
    **dict.fromkeys(["text.color", "axes.labelcolor"], INK),
    **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], MUTED),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 8),
}


@contextmanager
def styled(*, outlines: bool) -> Generator[None]:
    """`outlines` says that Matplotlib's font draws the text, where in SVG the viewer's fonts do."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
        yield
    glyphs = [warning for warning in caught if str(warning.message).startswith(("Glyph", "Matplotlib cur"))]
    if glyphs and outlines:
        log.warning("the font lacks some letters of the names. SVG leaves them to the viewer's fonts")
    for warning in caught:
        if warning not in glyphs:
            warnings.warn(warning.message, stacklevel=3)


def inches(figure: Any) -> tuple[float, float]:
    """The width and height of a figure, or of one part of a sheet."""
    return figure.bbox.width / figure.dpi, figure.bbox.height / figure.dpi


def say(axes: Axes, text: str) -> None:
    """In the middle of a chart that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED, size=8)


def agent_colours(count: int) -> list[str]:
    if count <= len(_PALETTE):
        return list(_PALETTE[:count])
    return [to_hex(colormaps["viridis"](share)) for share in np.linspace(0.05, 0.8, count).tolist()]


def percent(share: float, decimals: int = 0) -> str:
    """With more decimals where it would otherwise pass for none or for all."""
    while 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{share:.{decimals}%}"


def figure_text(value: float | None, digits: int = 4) -> str:
    if value is None or not np.isfinite(value):
        return "none"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"
