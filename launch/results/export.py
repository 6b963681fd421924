"""A run's arrays in other tools' formats. None holds the whole run in memory."""

import csv
import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...agents.arrays import Array
from ...agents.errors import InputError
from ...runtime.problem import Problem
from ...runtime.record.format import Block
from ...runtime.record.reader import Record
from .names import identifiers
from .output import log, note_shortfall, replacing

_MAT_BYTES = 2**31 - 1024  # the most that MATLAB loads in one variable
_CHUNK = 2**20


class _Signal(NamedTuple):
    """x, u or y of one agent, or the time."""

    letter: str
    agent: str = ""
    columns: slice = slice(0, 1)

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start

    @property
    def key(self) -> str:
        return f"{self.letter}_{self.agent}" if self.agent else self.letter

    def rows(self, block: Block, dt: float) -> Array:
        if self.agent:
            return getattr(block, self.letter)[:, self.columns]
        return dt * np.arange(block.tick, block.stop, dtype=float)[:, None]


def export(record: Record, output: Path) -> Path:
    """Write `t` and each agent's x, u and y, in the format that the extension names."""
    write = _WRITERS.get(output.suffix.lower())
    if write is None:
        raise InputError(f"cannot tell the format of {output}. End its name in one of {', '.join(_WRITERS)}")
    with replacing(output, record) as file:
        note_shortfall(record)
        write(record, file)
    return output


def _signals(problem: Problem) -> list[_Signal]:
    slices = {"x": problem.x_slices, "u": problem.u_slices, "y": problem.y_slices}
    return [
        _Signal("t"),
        *(_Signal(key, name, slices[key][name]) for name in problem.names for key in slices),
    ]


def _by_signal(record: Record, beside: BinaryIO) -> Iterator[tuple[_Signal, BinaryIO]]:
    """Each signal, with a file that stands at its first row.

    The record is in order of time, so it is sorted on disk: beside the output, as /tmp may be memory.
    """
    signals = _signals(record.problem)
    starts = np.cumsum([0, *(8 * record.ticks * signal.width for signal in signals[:-1])]).tolist()
    with tempfile.TemporaryFile(dir=Path(beside.name).parent) as spool:
        for block in record.blocks():
            for signal, start in zip(signals, starts, strict=True):
                spool.seek(start + 8 * block.tick * signal.width)
                spool.write(signal.rows(block, record.problem.dt).astype("<f8", copy=False).tobytes())
        for signal, start in zip(signals, starts, strict=True):
            spool.seek(start)
            yield signal, spool


def _write_npz(record: Record, file: BinaryIO) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for signal, spool in _by_signal(record, file):
            shape = (record.ticks, signal.width) if signal.agent else (record.ticks,)
            size = 8 * record.ticks * signal.width
            with archive.open(f"{signal.key}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for done in range(0, size, _CHUNK):
                    member.write(spool.read(min(_CHUNK, size - done)))


def _write_mat(record: Record, file: Any) -> None:
    from scipy.io import savemat

    widest = max(_signals(record.problem), key=lambda signal: signal.width)
    if 8 * record.ticks * widest.width > _MAT_BYTES:
        raise InputError(f"{widest.key} is over 2 GB, the limit of a MAT variable. Export to .npz or .csv")
    words = identifiers(record.problem.names)
    if changed := [name for name, word in words.items() if name != word]:
        log.warning(
            "MATLAB cannot spell every name, so agent %s is in x_%s. The variable `names` lists them all",
            changed[0],
            words[changed[0]],
        )
    # Only the first call writes a file header; the later ones append a variable.
    savemat(file, {"names": np.array(list(words.items()), dtype=object)})
    for signal, spool in _by_signal(record, file):
        rows = np.frombuffer(spool.read(8 * record.ticks * signal.width), "<f8").reshape(-1, signal.width)
        savemat(file, {signal._replace(agent=words.get(signal.agent, "")).key: rows})


def _write_csv(record: Record, file: BinaryIO) -> None:
    signals = _signals(record.problem)
    titles = [f"{signal.key}_{i}" for signal in signals[1:] for i in range(signal.width)]
    header = io.StringIO()
    # x_ keeps a title from being a formula, unless a spreadsheet splits it at a semicolon.
    csv.writer(header, lineterminator="\n").writerow(
        ["t", *(re.sub(r""";(?=[\s"]*[=+\-@'])""", ";'", title) for title in titles)]
    )
    file.write(header.getvalue().encode())
    for block in record.blocks():
        for row in np.hstack([signal.rows(block, record.problem.dt) for signal in signals]):
            file.write(f"{','.join(map(repr, row.tolist()))}\n".replace("nan", "NaN").encode())


def _write_mcap(record: Record, file: BinaryIO) -> None:
    try:
        from .foxglove import write_mcap
    except ModuleNotFoundError as error:
        raise InputError(f"writing .mcap needs {error.name}: pip install 'swarmlqg[mcap]'") from None
    write_mcap(record, file)


_WRITERS: dict[str, Callable[[Record, BinaryIO], None]] = {
    ".npz": _write_npz,
    ".csv": _write_csv,
    ".mat": _write_mat,
    ".mcap": _write_mcap,
}
