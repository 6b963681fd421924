"""A run as a version 5 MAT file, for MATLAB and Octave."""

import struct
from typing import Any

import numpy as np

from ...agents.errors import InputError
from ...runtime.record.reader import Record
from .names import identifiers
from .output import log
from .sources import OnProgress, by_signal, signals

_MOST_BYTES = 2**31 - 1024  # that MATLAB loads in one variable
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18  # the format's data types
_CELL, _CHAR = 1, 4  # and its array classes


def write_mat(record: Record, file: Any, progress: OnProgress) -> None:
    from scipy.io import savemat

    widest = max(signals(record.problem), key=lambda signal: signal.width)
    if 8 * record.ticks * widest.width > _MOST_BYTES:
        raise InputError(f"{widest.key} is over 2 GB, the limit of a MAT variable. Export to .npz or .csv")
    words = identifiers(record.problem.names)
    if changed := [name for name, word in words.items() if name != word]:
        log.warning(
            "MATLAB cannot spell every name, so agent %s is in x_%s. The variable `names` lists them all",
            changed[0],
            words[changed[0]],
        )
    # Only the first call writes a file header; the later ones append a variable.
    savemat(file, {})
    cells = b"".join(map(_text, [*words, *words.values()]))
    file.write(_array(_CELL, (len(words), 2), b"names", cells))
    for signal, spool in by_signal(record, file, progress):
        rows = np.frombuffer(spool.read(8 * record.ticks * signal.width), "<f8")
        key = signal._replace(agent=words.get(signal.agent, "")).key
        savemat(file, {key: rows.reshape(record.ticks, signal.width)})


def _text(text: str) -> bytes:
    """SciPy would write UTF-8 and count characters, where Octave counts bytes and so cuts the text short.

    Here each character is one unit, so that all agree on the length. The byte order is the machine's own,
    as in SciPy's header.
    """
    codes = [ord(character) for character in text]
    kind, unit = (_UTF16, np.uint16) if max(codes, default=0) < 2**16 else (_UTF32, np.uint32)
    return _array(_CHAR, (1, len(codes)), b"", _element(kind, np.array(codes, unit).tobytes()))


def _array(array_class: int, shape: tuple[int, int], name: bytes, content: bytes) -> bytes:
    flags, size = struct.pack("=II", array_class, 0), struct.pack("=ii", *shape)
    return _element(
        _MATRIX, _element(_UINT32, flags) + _element(_INT32, size) + _element(_INT8, name) + content
    )


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
