"""What every command shares: results on standard output, everything else on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from .streams import as_shown

# Names from a scenario are text, so markup and emoji codes stay off.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def note(text: str) -> None:
    err.print(f"note: {text}", style="dim")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print a table whose first `left` columns are text and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, title in enumerate(header):
        table.add_column(
            as_shown(title, out.encoding), justify="left" if i < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(as_shown(cell, out.encoding) for cell in row))
    # A pipe has no width, and a folded number cannot be read back.
    wide = Console(markup=False, emoji=False, highlight=False, width=None if out.is_terminal else 250)
    wide.print(table)


def print_json(document: Any) -> None:
    """Print strict JSON: arrays become lists, and what is not finite becomes null."""
    sys.stdout.write(json.dumps(_plain(document), allow_nan=False) + "\n")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
