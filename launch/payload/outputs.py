"""A study as a JSON document, a CSV file or a picture."""

import csv
import io
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ...agents.errors import InputError
from ..results.output import replacing
from .study import Cost, Study
from .traffic import Traffic

SUFFIXES = (".csv", ".png", ".svg", ".pdf")


def document(study: Study) -> dict[str, Any]:
    problem, settings = study.problem, study.settings
    return {
        "name": problem.name,
        "ticks": settings.ticks,
        "seed": problem.seed,
        "gains": problem.gains,
        "curve": settings.curve,
        "rows": [asdict(row) for row in study.rows],
        "notes": study.notes,
    }


def check_output(path: Path) -> None:
    """Refuse before the runs, not after them."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell what to write to {path}. End its name with {', '.join(SUFFIXES)}")
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path} is not a file in a folder that exists. Choose another --output")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another --output") from None


def write_output(study: Study, path: Path, *, sweep: bool) -> None:
    kind = path.suffix.lower()[1:]
    content = _csv(study).encode() if kind == "csv" else _picture(study, kind, sweep)
    with replacing(path) as file:
        file.write(content)


def _picture(study: Study, kind: str, sweep: bool) -> bytes:
    from ..results.style import styled
    from . import plots

    buffer = io.BytesIO()
    with styled(outlines=kind != "svg"):
        (plots.sweep if sweep else plots.comparison)(study).savefig(buffer, format=kind)
    return buffer.getvalue()


def _csv(study: Study) -> str:
    """The rows of the JSON document, with `measured.wire_bytes` as the column `measured_wire_bytes`."""
    groups = {"predicted": Traffic, "measured": Traffic, "cost": Cost}
    lines: list[dict[str, Any]] = []
    for row in map(asdict, study.rows):
        nested = {
            f"{group}_{field.name}": row[group] and row[group][field.name]
            for group, kind in groups.items()
            for field in fields(kind)
        }
        lines.append({key: value for key, value in row.items() if key not in groups} | nested)
    text = io.StringIO()
    csv.writer(text).writerows([list(lines[0]), *(map(_as_text, line.values()) for line in lines)])
    return text.getvalue()


def _as_text(value: object) -> object:
    """A spreadsheet would take a name that starts like a formula for one."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value
