"""What a notebook shows in place. Each is still the dictionary, list or path that a script expects."""

import base64
import io
from html import escape
from pathlib import Path, PosixPath
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .style import SAVING

_SCREEN_DPI = 130
_PICTURES = {".png": "image/png", ".svg": "image/svg+xml", ".gif": "image/gif"}


class PaperFigure(Figure):
    """Saves as `launch plot` does, where the caller has not changed Matplotlib's settings for saving."""

    def savefig(self, *args: Any, **options: Any) -> None:
        now: Any = matplotlib.rcParams
        defaults: Any = matplotlib.rcParamsDefault
        ours: Any = {key: SAVING[key] for key in SAVING if now[key] == defaults[key]}
        with matplotlib.rc_context(ours):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """A notebook knows how to show a plain Figure only once pyplot has drawn one."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=_SCREEN_DPI)
        return picture.getvalue()


class Figures(dict[str, Figure]):
    def _repr_html_(self) -> str:
        return "".join(_image(name, "image/png", PaperFigure._repr_png_(each)) for name, each in self.items())  # pyright: ignore[reportPrivateUsage, reportArgumentType]


class PlotPaths(list[Path]):
    def _repr_html_(self) -> str | None:
        shown = [path for path in self if path.suffix.lower() in _PICTURES and path.is_file()]
        images = (_image(str(path), _PICTURES[path.suffix.lower()], path.read_bytes()) for path in shown)
        return "".join(images) or None


class ReportPath(PosixPath):
    def __repr__(self) -> str:
        return repr(Path(self))

    def _repr_html_(self) -> str | None:
        """In a frame of its own, so that the page and the notebook cannot reach each other."""
        if self.suffix.lower() not in (".html", ".htm") or not self.is_file():
            return None  # a path made from this one, such as its parent
        page = escape(self.read_text(encoding="utf-8", errors="replace"))
        look = "width:100%;height:900px;border:0"
        return f'<iframe title="report" sandbox="allow-scripts" style="{look}" srcdoc="{page}"></iframe>'


def _image(name: str, kind: str, content: bytes) -> str:
    source = f"data:{kind};base64,{base64.b64encode(content).decode()}"
    return f'<div><img alt="{escape(name)}" style="max-width:min(100%,760px)" src="{source}"></div>'
