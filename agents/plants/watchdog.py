"""Calls into a user's plant or simulator, so that it is closed however the process ends.

A signal only sets the `verdict`, which is raised between calls: it cuts neither a command nor `close()`.
A call that does not come back is interrupted. If it is stuck in C, a thread ends the process in its place.
"""

import os
import select
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from time import monotonic
from typing import Any, NoReturn, TextIO

from ..errors import SwarmError
from ..plan import SharedSettings

# How we wake our own processes. Libraries take the other signals for themselves, as rclpy does.
END_SIGNAL = signal.SIGALRM
_SIGNALS = (END_SIGNAL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
# In timeouts. A call is overdue before the coordinator's deadline, so that the message can give the cause.
CALL_LIMIT, FACTORY_LIMIT = 0.7, 6
_FACTORY, _CLOSE = "factory", "close"


class PlantError(SwarmError):
    """An outside plant or simulator raised, hung, or returned something unusable."""


class _Lenient:
    """A standard stream whose terminal may have gone. A landing must not end at a `print`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str, /) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _Interrupted(BaseException):
    """Not an Exception, so that a plant's own `except Exception` cannot swallow it."""


class Watchdog:
    def __init__(self, title: str = "its plant") -> None:
        self.title = title
        self.plant: Any = None
        self.verdict: BaseException | None = None  # why the process must end
        self.signalled: int | None = None
        self._timeout = self._close_timeout = 1.0
        self._calls = 0
        self._calling: str | None = None
        self._callee = ""  # the title of what is called, if that is not the plant
        self._interrupting = -1  # the number of a call
        self._closing = self._factory_cut = self._taking_over = False
        self._takeover = threading.Lock()
        self._take_signals: Callable[[], object] = lambda: None

    @contextmanager
    def watching(self, rescue: Callable[[BaseException], NoReturn]) -> Generator[None]:
        """In the main thread. `rescue` is called from another, with the verdict, if that one is stuck."""
        wake, ring = os.pipe()
        os.set_blocking(ring, False)
        ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # as under nohup
        before = {n: signal.getsignal(n) for n in _SIGNALS if n != signal.SIGHUP or not ignored}

        def take() -> None:
            for number in before:
                signal.signal(number, self._on_signal)
            signal.set_wakeup_fd(ring, warn_on_full_buffer=False)

        def give_back() -> None:
            if before:
                signal.set_wakeup_fd(-1)
            while before:
                number, handler = before.popitem()
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

        self._take_signals = take
        take()
        os.register_at_fork(after_in_child=give_back)  # a plant's own processes must stay easy to end
        thread = threading.Thread(target=self._watch, args=(wake, rescue), name="watchdog", daemon=True)
        thread.start()
        try:
            yield
        finally:
            before[END_SIGNAL] = signal.SIG_IGN  # it may still be on its way
            give_back()
            os.close(ring)
            thread.join()
            os.close(wake)

    def open(self, factory: Callable[[], Any], rules: SharedSettings) -> None:
        self._timeout, self._close_timeout = rules.timeout, rules.close_timeout

        def make() -> None:
            try:
                self.plant = factory()
            except _Interrupted:
                self._factory_cut = True
                raise
            finally:
                self._take_signals()

        self.call(_FACTORY, function=make)

    def make(self, factory: Callable[[], Any], rules: SharedSettings, title: str) -> Any:
        """Call the factory of something else that is the user's, and needs no closing."""
        self._timeout = rules.timeout
        try:
            return self.call(_FACTORY, function=factory, title=title)
        finally:
            self._take_signals()

    def check(self) -> None:
        if self.verdict:
            raise self.verdict

    def call(
        self, method: str, *arguments: Any, function: Callable[..., Any] | None = None, title: str = ""
    ) -> Any:
        if self.verdict:
            raise self.verdict
        try:
            try:
                self._calls += 1
                self._calling, self._callee = method, title
                return (function or getattr(self.plant, method))(*arguments)
            finally:
                self._calling = None
        except _Interrupted:
            self._calling = None
            assert self.verdict
            raise self.verdict from None
        except BaseException as error:  # sys.exit() in a plant is a fault, and no signal
            if not function and not hasattr(self.plant, method):
                raise PlantError(f"{self.title} has no {method}() method") from None
            raise PlantError(self._raised(method, error)) from None
        finally:
            if self._taking_over:
                with self._takeover:  # too late: the plant is being closed, and must get no more inputs
                    pass

    def close(self) -> str | None:
        """Close the plant, and return what went wrong with that."""
        cut = f"{self.title}'s close() was cut after {self._close_timeout:g} s. --close-timeout allows longer"
        if self._closing:
            return cut
        self._closing = True
        if self._factory_cut or self._calling == _FACTORY:
            return f"{self.title}'s factory did not return, so there was nothing to close"
        if not hasattr(self.plant, _CLOSE):
            return None
        outcome: list[str | None] = []
        if threading.current_thread() is not threading.main_thread():
            thread = threading.Thread(target=lambda: outcome.append(self._try_to_close()), daemon=True)
            thread.start()
            thread.join(self._close_timeout)
            return outcome[0] if outcome else cut
        self._calls += 1
        self._calling, self._callee = _CLOSE, ""
        fault = self._try_to_close()
        self._calling = None
        with self._takeover:
            return fault

    def _try_to_close(self) -> str | None:
        try:
            # Not the others, since processes that close() starts would inherit that.
            with (
                undisturbed([END_SIGNAL]),
                redirect_stdout(_Lenient(sys.stdout)),
                redirect_stderr(_Lenient(sys.stderr)),
            ):
                self.plant.close()
        except BaseException as error:
            return self._raised(_CLOSE, error)
        return None

    def _raised(self, method: str, error: BaseException) -> str:
        title = self.title if method == _CLOSE else self._callee or self.title
        return f"{title}'s {_called(method)} raised {type(error).__name__}: {error}"

    def _on_signal(self, number: int, _frame: object = None) -> None:
        self._note(number)
        if number == END_SIGNAL and self._calling and self._interrupting == self._calls:
            self._interrupting = -1
            raise _Interrupted

    def _note(self, number: int) -> None:
        if number != END_SIGNAL:
            self.signalled = self.signalled or number
        self.verdict = self.verdict or SystemExit(128 + number)

    def _watch(self, wake: int, rescue: Callable[[BaseException], NoReturn]) -> None:
        """It looks now and then, so that a call costs no system call."""
        poller = select.poll()
        poller.register(wake, select.POLLIN)
        watched, then = -1, monotonic()
        lasted = unwanted = 0.0  # for how long the call has run, and how much of that since the verdict
        interrupted: float | None = None
        while True:
            patience = min(0.25, self._timeout / 20)
            if poller.poll(1000 * patience / 3):
                if not (numbers := os.read(wake, 256)):
                    return
                for number in set(numbers).intersection(_SIGNALS):
                    self._note(number)
            now = monotonic()
            passed, then = min(now - then, 0.5), now  # a process that was suspended has not hung
            call, method = self._calls, self._calling
            if method is None or call != watched:
                watched, lasted, unwanted, interrupted = call if method else -1, 0.0, 0.0, None
                continue
            lasted += passed
            unwanted += passed * bool(self.verdict)
            if method == _CLOSE:
                if lasted > self._close_timeout:
                    self._take_over(call, rescue)
            elif interrupted is not None:
                if lasted > interrupted + patience:
                    self._take_over(call, rescue)
            elif self._is_overdue(method, lasted, unwanted, patience):
                self._interrupting, interrupted = call, lasted
                signal.pthread_kill(threading.main_thread().ident or 0, END_SIGNAL)

    def _is_overdue(self, method: str, lasted: float, unwanted: float, patience: float) -> bool:
        limit = self._timeout * (FACTORY_LIMIT if method == _FACTORY else CALL_LIMIT)
        if lasted > limit and not self.verdict:
            self.verdict = PlantError(
                f"{self._callee or self.title} hung in {_called(method)} for {limit:.3g} s"
            )
        # Only a factory that returns gives us something to close, and it may have taken off.
        return lasted > limit or unwanted > (self._close_timeout if method == _FACTORY else patience)

    def _take_over(self, call: int, rescue: Callable[[BaseException], NoReturn]) -> None:
        with self._takeover:
            self._taking_over = True
            if self._calling and self._calls == call:
                rescue(self.verdict or SystemExit(1))
            self._taking_over = False


@contextmanager
def undisturbed(numbers: Iterable[int] = _SIGNALS) -> Generator[None]:
    """Keep signals from this thread. One would cut short a wait in C."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _called(method: str) -> str:
    return method if method == _FACTORY else f"{method}()"
