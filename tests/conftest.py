import gc
import os
import sys
from pathlib import Path

import pytest

from swarmlqg.runtime.coordinator import pool
from swarmlqg.runtime.coordinator.fork_server import Spares


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries and the tests stay to the end, so the garbage collector need not go through them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def spares():
    yield (kept := Spares())
    kept.close()


@pytest.fixture(autouse=True)
def warm_fork_server(monkeypatch, spares):
    """Runs from Python share a fork server, as a study's do, while all that it inherits stays the same."""
    start = pool.Pool.__init__

    def warm(self, transport, keys, plants, given=None, *more):
        inherited = [list(sys.path), os.environ | {"PYTEST_CURRENT_TEST": ""}, Path.cwd()]
        if getattr(spares, "inherited", None) != inherited:
            spares.close()
            spares.inherited = inherited
        start(self, transport, keys, plants, given or spares, *more)

    monkeypatch.setattr(pool.Pool, "__init__", warm)
