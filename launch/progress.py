"""Shows a run or a study on standard error: a bar in a terminal, and a plain line now and then in a log."""

from pathlib import Path
from time import monotonic
from typing import Self

from rich import box
from rich.console import Group
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from ..runtime import wording
from ..runtime.coordinator.watcher import AgentStatus, Watcher
from .console import err, note
from .signals import signals
from .study.watcher import StudyWatcher

LOG_INTERVAL = 5.0
TABLE_ROWS = 10


class Display(Watcher):
    def __init__(self) -> None:
        columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        self._bar = Progress(*columns, console=err)
        self._task = self._bar.add_task("designing", total=None)
        self._live = Live(self._bar, console=err, transient=True, auto_refresh=False)
        self._shown = monotonic()

    def __enter__(self) -> Self:
        if err.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def note(self, text: str) -> None:
        note(text)

    def designing(self, done: int, total: int) -> None:
        self._show("designing", done, total, [])

    def starting(self) -> None:
        # This stays in force: a signal that comes while the summary is printed must not undo a complete run.
        signals.defer = lambda reason: setattr(self, "stop_requested", reason)
        self._bar.reset(self._task, description="starting")
        if err.is_terminal:
            self._live.refresh()

    def running(self, ticks: int, total: int, agents: list[AgentStatus]) -> None:
        self._show("ticks", ticks, total, agents)

    def _show(self, what: str, done: int, total: int, agents: list[AgentStatus]) -> None:
        if monotonic() - self._shown < (0.1 if err.is_terminal else LOG_INTERVAL):
            return
        self._shown = monotonic()
        if err.is_terminal:
            self._bar.update(self._task, description=what, completed=done, total=total)
            self._live.update(Group(self._bar, _table(agents)) if agents else self._bar, refresh=True)
        else:
            quiet = [agent.name for agent in agents if agent.state != "ok"]
            err.print(
                f"{what}: {done:,} of {total:,}"
                + (f"; no word from {wording.agents(quiet)}" if quiet else "")
            )


class StudyDisplay(Display, StudyWatcher):
    """A signal unwinds the study, which ends its runs on the way out."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._kept = folder, ""

    def __exit__(self, *ending: object) -> None:
        super().__exit__()
        if ending[0] and self._kept:
            note(f"{self._kept} are kept in {self._folder}. The same command goes on from there")

    def studying(self, done: int, total: int, failed: int) -> None:
        if not self._kept:
            self._bar.reset(self._task, completed=done, total=total)
        self._kept = f"{done:,} of {total:,} runs"
        self._show("runs" + f" ({failed:,} failed)" * bool(failed), done, total, [])


def _table(agents: list[AgentStatus]) -> Table:
    """The agents that need attention most."""
    table = Table("agent", "state", "tick", "missed", "latency p99", box=box.SIMPLE_HEAD, show_edge=False)
    for agent in sorted(agents, key=lambda agent: (agent.state == "ok", -agent.missed))[:TABLE_ROWS]:
        state = "slow" if agent.state == "ok" and agent.missed > 0.01 * agent.tick else agent.state
        latency = "" if agent.latency is None else f"{1000 * agent.latency:.2f} ms"
        style = {"ok": "", "slow": "yellow"}.get(state, "red")
        table.add_row(agent.name, state, f"{agent.tick:,}", f"{agent.missed:,}", latency, style=style)
    return table
