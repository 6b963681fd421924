"""How many threads BLAS may use. The caller's own setting is always put back."""

from collections.abc import Generator
from contextlib import contextmanager
from functools import cache
from threading import RLock

import scipy.linalg  # noqa: F401  # pyright: ignore[reportUnusedImport]  (loads the BLAS to be limited)
from threadpoolctl import ThreadpoolController

_MANY_STATES = 800  # below this, threads cost more than they give, above all on a busy machine
_turn = RLock()  # the setting belongs to the process, so two Python threads must not interleave their changes
_found: list[int] = []  # the setting at each entry to `one_thread`; the first is the caller's


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Generator[None]:
    """Use one thread, except inside `threads_for`. The bits then do not depend on the core count."""
    with _turn:
        _found.append(min((pool["num_threads"] for pool in _blas().info()), default=1))
        try:
            with _blas().limit(limits=1):
                yield
        finally:
            _found.pop()


@contextmanager
def threads_for(states: int) -> Generator[None]:
    """Give a large equation the threads that the caller had."""
    if states < _MANY_STATES or not _found:
        yield
    else:
        with _blas().limit(limits=_found[0]):
            yield
