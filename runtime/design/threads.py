"""How many threads BLAS may use. The caller's own setting is always put back."""

from collections.abc import Generator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import scipy.linalg  # noqa: F401  # pyright: ignore[reportUnusedImport]  (loads the BLAS to be limited)
from threadpoolctl import ThreadpoolController

_MANY_STATES = 800  # below this, threads cost more than they give, above all on a busy machine
_callers_threads: ContextVar[int | None] = ContextVar("callers_threads", default=None)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Generator[None]:
    """Use one thread, except inside `threads_for`. The bits then do not depend on the core count."""
    callers = _callers_threads.get() or min((pool["num_threads"] for pool in _blas().info()), default=1)
    token = _callers_threads.set(callers)
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _callers_threads.reset(token)


@contextmanager
def threads_for(states: int) -> Generator[None]:
    """Give a large equation the threads that the caller had."""
    if states < _MANY_STATES:
        yield
    else:
        with _blas().limit(limits=_callers_threads.get()):
            yield
