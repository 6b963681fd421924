"""Two Linux settings that are worth 1.3 to 2 times in speed. Elsewhere they do nothing.

They change the whole process, so they are for our own processes, never for a caller of the API.
"""

import ctypes
import os
from contextlib import suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Or glibc hands each block's buffers back to the kernel, and the next block faults them in again."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**24)
        mallopt(_M_TRIM_THRESHOLD, 2**25)


def favour_throughput() -> None:
    """A thread that wakes waits its turn, and so finds many messages at once rather than one."""
    with suppress(OSError, AttributeError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            for thread in Path("/proc/self/task").iterdir():
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
