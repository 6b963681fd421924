"""A study's folder: which study it holds, and a line for each finished run."""

import fcntl
import json
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...agents.errors import InputError, SwarmError
from ..results.output import replacing
from .axes import described
from .grid import Point
from .runs import Result

FORMAT = 1
MANIFEST, LOG = "study.json", "runs.jsonl"


class Folder:
    """Nothing is written before `claim`, so a study that is refused leaves nothing behind."""

    def __init__(self, path: Path, points: Sequence[Point]) -> None:
        self.path = path
        self._points = [{"settings": p.labels, "digest": p.setup and p.setup.digest} for p in points]
        self._log: int | None = None
        self._check()

    def claim(self) -> dict[tuple[int, int], Result]:
        """Lock the folder, and return its finished runs by point and seed."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._log = os.open(self.path / LOG, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            self._lock(self._log)
            if not self._check():
                with replacing(self.path / MANIFEST) as file:
                    file.write(json.dumps({"format": FORMAT, "points": self._points}, indent=1).encode())
            for draft in self.path.glob(".*.part"):
                draft.unlink()
            # A kill may have cut the last line short.
            whole, newline, _ = (self.path / LOG).read_bytes().rpartition(b"\n")
            os.ftruncate(self._log, len(whole + newline))
        except OSError as error:
            raise InputError(f"cannot use {self.path} for the study: {error.strerror}") from None
        return dict(self._entry(line, number) for number, line in enumerate(whole.splitlines(), 1))

    def add(self, point: int, seed: int, result: Result) -> None:
        assert self._log is not None
        line = json.dumps({"point": point, "seed": seed, **asdict(result)}).encode() + b"\n"
        try:
            while line:
                line = line[os.write(self._log, line) :]
        except OSError as error:
            raise SwarmError(f"cannot write {self.path / LOG}: {error.strerror}") from None

    def run_folder(self, point: int, seed: int) -> Path:
        return self.path / "runs" / f"row{point}-seed{seed}"

    def clear(self, point: int, seed: int) -> Path:
        """The folder for a run's trajectories, without what an unfinished try has left there."""
        shutil.rmtree(folder := self.run_folder(point, seed), ignore_errors=True)
        return folder

    def close(self) -> None:
        if self._log is not None:
            os.close(self._log)

    def _lock(self, descriptor: int) -> None:
        with suppress(OSError):  # a file system without locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"a study is still running in {self.path}. Let it end first") from None

    def _entry(self, line: bytes, number: int) -> tuple[tuple[int, int], Result]:
        try:
            entry = json.loads(line)
            return (entry.pop("point"), entry.pop("seed")), Result(**entry)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self.path / LOG}:{number}: this line is damaged. Remove it, and its run is made again"
            ) from None

    def _check(self) -> bool:
        """Whether this study is there already. Raises InputError if anything else is."""
        try:
            if not (self.path / MANIFEST).exists():
                if self.path.exists() and not all(map(_is_leftover, self.path.iterdir())):
                    raise InputError(f"{self.path} is not empty, and holds no study. Choose another --out")
                return False
            stored = json.loads((self.path / MANIFEST).read_bytes())
            difference = (
                self._difference(stored["points"]) if stored["format"] == FORMAT else "its format is newer"
            )
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot use {self.path} for the study: {error.strerror}") from None
        except (ValueError, LookupError, TypeError):
            difference = f"its {MANIFEST} cannot be read"
        if difference:
            raise InputError(
                f"{self.path} holds another study: {difference}. "
                "Choose another --out. To continue a study, change nothing but --seeds"
            )
        return True

    def _difference(self, stored: list[dict[str, Any]]) -> str | None:
        if [point["settings"] for point in stored] != [point["settings"] for point in self._points]:
            keys = ", ".join(stored[0]["settings"]) or "nothing"
            return f"it has other keys or values (it varies {keys}, from {described(stored[0]['settings'])})"
        return None if stored == self._points else "its scenario, options, controller or plant are not these"


def _is_leftover(path: Path) -> bool:
    """Of a study that was killed as it began."""
    return path.match(".*.part") or (path.name == LOG and not path.stat().st_size)
