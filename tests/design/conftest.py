import pytest

from swarmlqg.runtime.design.solvers.threads import one_thread


@pytest.fixture(autouse=True)
def single_threaded_blas():
    """The dense checks are small, and on a busy machine threads make them ten times slower."""
    with one_thread():
        yield
