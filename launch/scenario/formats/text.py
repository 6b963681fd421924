"""The one place that opens people's files and decodes their text."""

import codecs
import difflib
import io
import re
import unicodedata
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from ..faults import Context, Fault, suggest

CURLY_QUOTES = "“”„‘’‚«»"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as `surrogateescape` marks what is not UTF-8
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")


@contextmanager
def opened(path: Path, limit: int) -> Generator[tuple[BinaryIO, int]]:
    """A file of at most `limit` bytes, in which one can seek, and its size."""
    with ExitStack() as stack:
        try:
            if path.is_dir():
                raise Fault("this is a folder", "Name a file in it.")
            file: BinaryIO = stack.enter_context(path.open("rb"))
            if not (size := path.stat().st_size):  # a pipe or a device has no size
                data = file.read(limit + 1)
                file, size = io.BytesIO(data), len(data)
        except FileNotFoundError:
            raise Fault("there is no such file", _neighbour(path)) from None
        except (OSError, ValueError) as error:
            raise _unreadable(error) from None
        if size > limit:
            raise Fault(
                f"the file is larger than {limit // 10**6} MB, the limit for its format",
                "Keep large matrices in .npz or .mat files, and large graphs in edge lists.",
            )
        try:
            yield file, size
        except OSError as error:
            raise _unreadable(error) from None


def _unreadable(error: Exception) -> Fault:
    cause = error.strerror if isinstance(error, OSError) else error
    return Fault(f"cannot read the file ({cause})", "Check its name and permissions.")


def read_bytes(path: Path, limit: int) -> bytes:
    with opened(path, limit) as (file, _):
        return file.read()


def read_text(path: Path, limit: int, context: Context) -> str:
    return decode(read_bytes(path, limit), path.name, context)


def decode(data: bytes, name: str, context: Context, declared: str | None = None) -> str:
    """Text with Unix line ends, from any Unicode encoding or else from the Western Windows code page."""
    encoding = _marked_encoding(data) or declared
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise Fault(f"the file is not valid {encoding} text", "Save it as UTF-8.") from None
        text = _western(data, name, context)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS tools end a file with Ctrl-Z
    text = re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text
    if found := _CONTROL.search(text):
        cause = f"the file holds the control character U+{ord(found[0]):04X}, so it is not plain text"
        raise Fault(cause, "Save it as UTF-8 text.", line_at(text, found.start()))
    # What comes along when text is copied from a web page: no-break spaces and a code fence.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    return _FENCE.sub("", text) if "```" in text else text


def plain_name(name: str) -> str:
    """One spelling for names that look the same: macOS stores accents apart from their letters."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ")


def named_character(character: str) -> str:
    return f"{character} (U+{ord(character):04X}, {unicodedata.name(character, 'unnamed').lower()})"


def suggest_file(path: Path, names: list[str], kind: str) -> str:
    """A shared suffix alone does not make two names alike."""
    stems = {Path(name).stem: name for name in names}
    if close := difflib.get_close_matches(path.stem, stems, n=1):
        return f"Did you mean {stems[close[0]]!r}?"
    return suggest("", names, kind)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _western(data: bytes, name: str, context: Context) -> str:
    """Read whatever is not UTF-8 as Windows-1252, since a file edited on two systems may hold both."""
    text = data.decode("utf-8", errors="surrogateescape")
    # Western words have an accent here and there. Other scripts give long runs, harmless only in comments.
    for run in re.finditer(r"#.*|//.*|([^\x00-\x7f]{3,})", text):
        if _STRAY_BYTE.search(run[1] or ""):
            cause = "this text is not UTF-8, and its code page cannot be told"
            raise Fault(cause, "Save the file as UTF-8.", line_at(text, run.start()))
    context.note(
        f"{name} is not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8"
    )
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 2 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 2 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None


def _neighbour(path: Path) -> str:
    try:
        names = sorted(other.name for other in path.parent.iterdir() if other.suffix == path.suffix)
    except OSError:
        return f"There is no folder {path.parent}."
    return suggest_file(path, names, f"{path.suffix} files in that folder".lstrip())
