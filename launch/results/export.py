"""A run's arrays in other tools' formats. None holds the whole run in memory."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...agents.errors import InputError
from ...runtime.record.reader import Record
from .csv_file import write_csv
from .mat_file import write_mat
from .output import note_shortfall, replacing
from .sources import OnProgress, by_signal

_CHUNK = 2**20


def export(record: Record, output: Path, progress: OnProgress = lambda _: None) -> Path:
    """Write `t` and each agent's x, u, y and any r, in the format that the extension names."""
    write = _WRITERS.get(output.suffix.lower())
    if write is None:
        raise InputError(f"cannot tell the format of {output}. End its name in one of {', '.join(_WRITERS)}")
    with replacing(output, record) as file:
        note_shortfall(record)
        write(record, file, progress)
    return output


def _write_npz(record: Record, file: BinaryIO, progress: OnProgress) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for signal, spool in by_signal(record, file, progress):
            shape = (record.ticks, signal.width) if signal.agent else (record.ticks,)
            size = 8 * record.ticks * signal.width
            with archive.open(f"{signal.key}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for done in range(0, size, _CHUNK):
                    member.write(spool.read(min(_CHUNK, size - done)))


def _write_mcap(record: Record, file: BinaryIO, progress: OnProgress) -> None:
    try:
        from .foxglove import write_mcap
    except ModuleNotFoundError as error:
        raise InputError(f"writing .mcap needs {error.name}: pip install 'swarmlqg[mcap]'") from None
    write_mcap(record, file, progress)


_WRITERS: dict[str, Callable[[Record, BinaryIO, OnProgress], None]] = {
    ".npz": _write_npz,
    ".csv": write_csv,
    ".mat": write_mat,
    ".mcap": _write_mcap,
}
