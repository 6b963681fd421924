"""How a process leaves a run: it says why, closes its plant, and says how that went."""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn, Self

from ..errors import Strayed, SwarmError, TickError
from ..plants.watchdog import Watchdog, undisturbed
from ..transport.messages import Closed, Closing, Leave
from ..transport.uplink import CoordinatorLost, Stopped, UnreadableOrder, Uplink


class Ending(ExitStack):
    """Around a process's whole part in a run. Only with a watchdog can it have a plant that it `closes`."""

    def __init__(
        self,
        uplink: Uplink,
        watchdog: Watchdog | None,
        note: Callable[[str], None],
        *,
        expected: bool,
        closes: bool = True,
    ) -> None:
        super().__init__()
        self.watchdog = watchdog
        self.expected = expected  # whether the coordinator knows of this process
        self.tick: Callable[[], int] = lambda: 0
        self._uplink, self._note, self._closes = uplink, note, closes
        self._cause: BaseException | None = None

    def __enter__(self) -> Self:
        if self.watchdog:
            self._uplink.check = self.watchdog.check
            self.enter_context(self.watchdog.watching(self._rescue))
        self.push(self._finish)
        return self

    def _finish(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        assert error, "a run ends only by an exception"
        self._leave(error)
        if isinstance(error, CoordinatorLost) and self.watchdog and self.watchdog.signalled:
            raise SystemExit(128 + self.watchdog.signalled)  # it must not join again

    def _leave(self, error: BaseException) -> None:
        if not self.expected and not isinstance(error, UnreadableOrder):
            return
        if self._cause is None:
            self._cause = error
            if not isinstance(error, Stopped | CoordinatorLost):
                self._uplink.leave(self._last_words(error))
            if self.watchdog and self._closes:
                self._uplink.leave(Closing())
        if self.watchdog and self._closes:
            self._uplink.leave(Closed(fault := self.watchdog.close()))
            with undisturbed():
                self._uplink.socket.context.destroy()  # which sends what is left
            if fault:
                with suppress(OSError):  # its terminal may have hung up
                    self._note(fault)

    def _last_words(self, error: BaseException) -> Leave:
        tick = error.tick if isinstance(error, TickError) else self.tick()
        if not isinstance(error, Exception):
            return Leave("it was told to end", tick, fatal=False)
        cause = str(error) if isinstance(error, SwarmError) else f"{type(error).__name__}: {error}"
        return Leave(cause, tick, fatal=True, rows=error.rows if isinstance(error, Strayed) else None)

    def _rescue(self, verdict: BaseException) -> NoReturn:
        """The main thread is stuck in the plant, so the sockets are ours, and only an exit can stop it."""
        code = 1
        try:
            self._leave(verdict)
            if isinstance(cause := self._cause, Stopped):
                code = cause.order.code
            elif isinstance(cause, SystemExit) and isinstance(cause.code, int):
                code = cause.code
            else:
                self._note(str(cause))
            sys.stdout.flush()
        finally:
            os._exit(code)
