"""Short tables for notebooks. All text is escaped on its way in."""

import math
from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 12

# Jupyter and Colab typeset what stands between two $ signs, except inside these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def number(value: float | None, digits: int = 5) -> str:
    """A cell's text. An unknown value is a dash."""
    if value is None or math.isnan(value):
        return "–"
    return "infinite" if value == math.inf else f"{value:.{digits}g}"


def html_table(
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    notes: Iterable[str] = (),
    *,
    most_rows: int = MOST_ROWS,
) -> str:
    """A title, a table and lines of notes, for `_repr_html_`. Rows past `most_rows` are only counted."""
    head = f"<thead>{_row('th', columns)}</thead>" if columns else ""
    body = "".join(_row("td", row) for row in rows[:most_rows])
    more = [f"and {len(rows) - most_rows:,} more"] * (len(rows) > most_rows)
    lines = "".join(f"<div><small>{escape(note)}</small></div>" for note in [*more, *notes])
    return (
        f'<div class="{_NO_MATHS}"><b>{escape(title)}</b>'
        f"<table>{head}<tbody>{body}</tbody></table>{lines}</div>"
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    texts = (number(cell) if cell is None or isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(t)}</{tag}>' for t in texts) + "</tr>"
