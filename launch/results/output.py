"""Writes derived files whole or not at all, and says what the record behind them lacks."""

import errno
import logging
import os
import secrets
import shutil
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...agents.errors import InputError, SwarmError
from ...runtime.record.format import BLOCKS, HEADER, SCENARIO, SUMMARY
from ...runtime.record.reader import Record

log = logging.getLogger("swarmlqg")

_RECORD_FILES = (HEADER, SCENARIO, BLOCKS, SUMMARY)
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@contextmanager
def replacing(output: Path, record: Record | None = None) -> Generator[BinaryIO]:
    """A draft that takes the place of `output` once it is complete."""
    target = Path(os.path.realpath(output))
    draft = target.parent / f".{secrets.token_hex(6)}.part"
    try:
        _check_replaceable(output, target, record)
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        kind = SwarmError if error.errno in _DISK_FAULTS else InputError
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise kind(f"cannot write {output}: {cause}. Choose another place with --output") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_replaceable(output: Path, target: Path, record: Record | None) -> None:
    """No format shares an extension with a record's files, but a symbolic link can lead to them."""
    own = [Path(os.path.realpath(record.path / name)) for name in _RECORD_FILES] if record else []
    for path in (target, *target.parents):
        if path in own or (path.name in _RECORD_FILES and (path.parent / HEADER).exists()):
            raise InputError(
                f"{output} leads to {path}, which is part of a run's record. Choose another name"
            )
    if target.exists() and not target.is_file():
        raise InputError(f"{output} exists and is not an ordinary file. Choose another name")


def shortfall(record: Record) -> str | None:
    """Why the record holds less than the run was meant to have, if it does."""
    planned, summary = record.header.rules.ticks, record.summary
    held = f"{record.ticks:,} of {planned:,} ticks" if record.ticks else "no ticks"
    if damage := record.contents.damage:
        return f"the record is damaged ({damage}), and {held} can be read"
    if summary["status"] == "complete":
        return None
    ending = "failed" if summary["status"] == "failed" else "was interrupted"
    cause = f" ({summary['error']})" if summary["error"] else " or is still going"
    return f"the run {ending}{cause}, and the record holds {held}"


def note_shortfall(record: Record) -> None:
    if text := shortfall(record):
        log.warning("%s", text)
