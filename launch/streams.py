"""Standard output and error that take any text, and whose failure does not cut a command's work short."""

import codecs
import io
import os
import re
import select
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_PLAIN = "swarmlqg-plain"
_SYMBOLS = {"±": "+/-", "×": "x", "·": "*", "→": "->", "…": "...", "µ": "u"}
_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_POWER = re.compile(f"[{_RAISED}]+")
_LOWER = str.maketrans(_RAISED, "-0123456789")


def _spell_plainly(error: UnicodeError) -> tuple[str | bytes, int]:
    """Stand in for a character that the encoding lacks: S⁻¹ becomes S^-1, and a name's letters escapes."""
    assert isinstance(error, UnicodeEncodeError)
    if power := _POWER.match(error.object, error.start):
        return "^" + power[0].translate(_LOWER), power.end()
    character, end = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name, which goes out as it came in
        return character.encode("ascii", "surrogateescape"), end
    return _SYMBOLS.get(character) or character.encode("ascii", "backslashreplace").decode(), end


codecs.register_error(_PLAIN, _spell_plainly)


def as_shown(text: str, encoding: str) -> str:
    """The text as a stream of this encoding will show it, so that its width can be measured."""
    return text.encode(encoding, _PLAIN).decode(encoding, "surrogateescape")


class _Outlet(io.FileIO):
    """A standard stream's descriptor. It keeps a failure to write, where a plain file would raise it."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        try:
            # Whoever shares the descriptor may have made it non-blocking.
            while (written := super().write(data)) is None:  # pyright: ignore[reportUnnecessaryComparison]
                select.select([], [self], [])
            return written
        except OSError as error:
            self.failure = self.failure or error
            return memoryview(data).nbytes


class Streams:
    """Takes over standard output and error for the command line. The Python API leaves them alone."""

    def __init__(self) -> None:
        # A closed one is filled, or the next file to be opened would get its number and all that is printed.
        for number, flags in enumerate([os.O_RDONLY, os.O_RDONLY, os.O_WRONLY]):
            try:
                os.fstat(number)
            except OSError:
                os.set_inheritable(os.open(os.devnull, flags), True)
        self._output = _Outlet(1, "w", closefd=False)
        sys.stdout = _text(self._output, sys.stdout)
        sys.stderr = _text(_Outlet(2, "w", closefd=False), sys.stderr)

    def output_failure(self) -> OSError | None:
        """Why not all that was printed reached standard output."""
        sys.stdout.flush()
        return self._output.failure


def _text(outlet: _Outlet, old: TextIO | None) -> TextIO:
    encoding = old.encoding if old else "utf-8"
    return io.TextIOWrapper(io.BufferedWriter(outlet), encoding, _PLAIN, line_buffering=True)
