"""A run as one table, for programs and for spreadsheets."""

import csv
import io
import re
from typing import BinaryIO

import numpy as np

from ...runtime.record.reader import Record
from .decimals import decimal_lines
from .output import log
from .sources import OnProgress, by_stretch, signals, stacked_columns

_EXCEL_TAKES = {"rows": 2**20, "columns": 2**14}


def write_csv(record: Record, file: BinaryIO, progress: OnProgress) -> None:
    titles = [f"{signal.key}_{i}" for signal in signals(record.problem)[1:] for i in range(signal.width)]
    for what, count in {"rows": 1 + record.ticks, "columns": 1 + len(titles)}.items():
        if count > _EXCEL_TAKES[what]:
            log.warning(
                "%s",
                f"the table has {count:,} {what}, and Excel opens only the first {_EXCEL_TAKES[what]:,}. "
                "The file holds them all",
            )
    file.write(_header(titles))
    order = np.array(stacked_columns(record.problem))
    for stretch in by_stretch(record, progress):
        file.write(decimal_lines(np.hstack(stretch).take(order, axis=1), [len(order)]))


def _header(titles: list[str]) -> bytes:
    line = io.StringIO()
    # x_ keeps a title from being a formula, unless a spreadsheet splits it at a semicolon.
    csv.writer(line, lineterminator="\n").writerow(
        ["t", *(re.sub(r""";(?=[\s"]*[=+\-@'])""", ";'", title) for title in titles)]
    )
    # Excel reads UTF-8 only after a byte-order mark, which some programs take for part of the first title.
    return line.getvalue().encode("ascii" if line.getvalue().isascii() else "utf-8-sig")
