"""Appends to a run folder. It never writes over another run."""

import fcntl
import json
import os
import re
import shutil
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from ...agents.arrays import Array
from ...agents.errors import InputError, SwarmError
from ..problem import Agent, Problem
from ..resolved import to_document
from .format import BLOCKS, HEADER, LAST_TICKS, SCENARIO, SUMMARY, Block, Header, frame


def check_free(folder: Path) -> None:
    try:
        taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
        is_run = taken and (folder / HEADER).is_file()
    except OSError as error:
        raise InputError(f"cannot use {folder} for the run: {error.strerror}") from None
    if taken:
        advice = ", or finish a run that was cut short with `launch resume`" * is_run
        raise InputError(
            f"{folder} already exists, and a run never overwrites anything. Choose another --out{advice}"
        )


def _claim_new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60].strip('-')}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
    raise AssertionError


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_files(folder: Path, *names: str) -> None:
    for name in names:
        with suppress(OSError):
            (folder / name).unlink()


class Writer:
    def __init__(self, folder: Path, *, new: bool) -> None:
        self.folder = folder
        self._written_back = 0
        self._file = (folder / BLOCKS).open("xb" if new else "r+b", buffering=0)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"{folder} is still being written by a running coordinator") from None
        except OSError:
            pass  # a file system without locks

    @classmethod
    def create(cls, out: Path | None, runs: Path, problem: Problem, header: Header) -> "Writer":
        """Start a run in `out`, or else in a new folder under `runs`. A failure leaves no file behind."""
        with ExitStack() as undo:
            try:
                if out:
                    check_free(out)
                    if not out.exists():
                        undo.callback(_remove_if_empty, out)
                    out.mkdir(parents=True, exist_ok=True)
                    folder = out
                else:
                    folder = _claim_new_folder(runs, problem.name)
                    undo.callback(_remove_if_empty, folder)
                writer = cls(folder, new=True)
            except OSError as error:
                raise InputError(f"cannot make a run folder in {out or runs}: {error.strerror}") from None
            # Whoever makes the blocks' file owns the folder, so none of these is another run's.
            undo.callback(_remove_files, folder, HEADER, SCENARIO, BLOCKS)
            undo.callback(writer.close)
            writer._write_json(SCENARIO, to_document(problem), indent=None)
            writer._write_json(HEADER, asdict(header), indent=None if len(header.links) > 50 else 1)
            undo.pop_all()
        return writer

    @classmethod
    def reopen(cls, folder: Path) -> "Writer":
        try:
            return cls(folder, new=False)
        except OSError as error:
            raise InputError(f"cannot go on writing {folder}: {error.strerror}") from None

    def go_on_from(self, offset: int) -> Path | None:
        """Move whatever follows this offset to a file of its own, and return that file."""
        try:
            aside = self._set_aside(offset) if self._file.seek(0, os.SEEK_END) > offset else None
            (self.folder / SUMMARY).unlink(missing_ok=True)
            (self.folder / LAST_TICKS).unlink(missing_ok=True)
            self._file.truncate(offset)
            self._file.seek(offset)
        except OSError as error:
            raise SwarmError(
                f"cannot go on writing {self.folder}: {error.strerror}. Nothing was cut"
            ) from None
        return aside

    def _set_aside(self, offset: int) -> Path:
        paths = (self.folder / f"blocks.cut-{number}.bin" for number in count(1))
        path = next(path for path in paths if not path.exists())
        self._file.seek(offset)
        try:
            with path.open("xb") as copy:
                shutil.copyfileobj(self._file, copy)
                copy.flush()
                os.fsync(copy.fileno())
        except OSError:
            path.unlink(missing_ok=True)
            raise
        return path

    def append(self, block: Block) -> None:
        try:
            for part in map(memoryview, frame(block)):
                while part:
                    part = part[self._file.write(part) :]
            self._start_write_back()
        except OSError as error:
            raise SwarmError(f"cannot write tick {block.tick:,} to {self.folder}: {error.strerror}") from None

    def flush(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise SwarmError(f"cannot write to {self.folder}: {error.strerror}") from None

    def write_summary(self, summary: dict[str, Any]) -> None:
        self._write_json(SUMMARY, summary, indent=1)

    def write_last_ticks(self, agent: Agent, tick: int, rows: Array) -> None:
        """One agent's [x, u, y] from this tick on, which is where the blocks end."""
        sizes = zip("xuy", (agent.n, agent.m, agent.p), strict=True)
        lines = [["tick", *(f"{letter}[{k}]" for letter, size in sizes for k in range(size))]]
        lines += [[str(at), *map(repr, row)] for at, row in enumerate(rows.tolist(), tick)]
        self._write_text(LAST_TICKS, "\n".join(map(",".join, lines)))

    def close(self) -> None:
        self._file.close()

    def _start_write_back(self) -> None:
        """Let the disk work during the run, and not all in the last flush."""
        if (end := self._file.tell()) - self._written_back > 2**23 and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self._file.fileno(), self._written_back, 0, os.POSIX_FADV_DONTNEED)
            self._written_back = end

    def _write_json(self, name: str, document: object, indent: int | None) -> None:
        self._write_text(name, json.dumps(document, indent=indent, allow_nan=False))

    def _write_text(self, name: str, text: str) -> None:
        draft = self.folder / f"{name}.part"
        try:
            draft.write_text(text + "\n")
            draft.replace(self.folder / name)
        except OSError as error:
            raise SwarmError(f"cannot write {self.folder / name}: {error.strerror}") from None
        finally:
            _remove_files(self.folder, draft.name)
