"""Ctrl-C and SIGTERM for the command line. The Python API leaves signals alone."""

import signal
from collections.abc import Callable


class Signals:
    """The first signal ends the command, at once or by `defer`. Later ones would only spoil the clean-up."""

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self.defer: Callable[[str], None] | None = None

    def install(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._handle)

    def _handle(self, number: int, _frame: object) -> None:
        if self.received:
            return
        self.received = signal.Signals(number)
        if self.defer is None:
            raise SystemExit(128 + number)
        self.defer(f"stopped by {self.received.name}")


signals = Signals()
