"""Tells a local agent that waits for a processor from one that is frozen or stuck. It needs Linux."""

import os
from contextlib import suppress
from pathlib import Path


class StarvationMeter:
    def __init__(self) -> None:
        self._last: dict[int, tuple[float, float]] = {}  # by process: when it was looked at, and its CPU time

    def waited(self, pids: list[int], now: float) -> dict[int, float]:
        """For those that have work to do, the seconds since the last call in which they could not run."""
        before, self._last = self._last, {}
        waits: dict[int, float] = {}
        for pid in pids:
            with suppress(OSError, ValueError, IndexError):
                threads = [_status(path / "stat") for path in Path(f"/proc/{pid}/task").iterdir()]
                used = sum(int(fields[11]) + int(fields[12]) for fields in threads) / os.sysconf("SC_CLK_TCK")
                self._last[pid] = now, used
                if pid in before and any(fields[0] == "R" for fields in threads):
                    waits[pid] = max(now - before[pid][0] - (used - before[pid][1]), 0.0)
        return waits


def _status(path: Path) -> list[str]:
    """The fields after the name: the state first, and user and system time at 11 and 12."""
    return path.read_bytes().rpartition(b")")[2].decode().split()
