"""Feeds the life cycle from the sockets and the clock, and carries out what it decides."""

from collections import defaultdict
from time import monotonic
from typing import Any

import zmq

from ...agents.errors import SwarmError
from ...agents.plan import SharedSettings
from ...agents.transport.messages import Report
from ..record.totals import MISSED, Totals
from ..record.writer import Writer
from .events import Note, Received, Replace, Send, Starved, TimePassed, Written
from .lifecycle import Lifecycle
from .pool import Pool
from .server import AgentServer
from .starvation import StarvationMeter
from .watcher import AgentStatus, Percentiles, Watcher

CHECK_INTERVAL = 0.05


class Coordinator:
    def __init__(
        self,
        life: Lifecycle,
        rules: SharedSettings,
        server: AgentServer,
        pool: Pool | None,
        writer: Writer,
        totals: Totals,
        watcher: Watcher,
    ) -> None:
        self._life, self._rules, self._server, self._pool = life, rules, server, pool
        self._writer, self._totals, self._watcher = writer, totals, watcher
        self._jitter: dict[str, Percentiles] = defaultdict(Percentiles)
        self._latency: dict[str, Percentiles] = defaultdict(Percentiles)
        self._starvation = StarvationMeter()
        self.notes: list[str] = []

    def run(self) -> None:
        """Return when the life cycle has a result, and the agents have been told."""
        life = self._life
        if self._pool:
            self._server.poller.register(self._pool.events, zmq.POLLIN)
        next_check = next_status = next_look = 0.0
        try:
            while life.result is None:
                self._exchange()
                now = monotonic()
                if self._watcher.stop_requested:
                    life.end("interrupted", f"{self._watcher.stop_requested} at tick {self._totals.ticks:,}")
                if self._pool and now > next_look:
                    next_look = now + self._rules.heartbeat / 2
                    self._forgive_the_starved(now)
                if now > next_check:
                    next_check = now + CHECK_INTERVAL
                    life.handle(TimePassed(), now)
                if now > next_status and life.started:
                    next_status = now + 0.2
                    self._watcher.running(self._totals.ticks, self._rules.ticks, self._statuses(now))
        except SwarmError as error:
            life.end("failed", str(error))
        except BaseException:
            life.end("interrupted", f"interrupted at tick {self._totals.ticks:,}")
            raise
        finally:
            self._act()

    def await_closing(self) -> BaseException | None:
        """Return when every plant is closed or given up. A Ctrl-C must wait till then: it is returned."""
        interruption = None
        while self._life.closings.awaited:
            try:
                self._exchange()
                self._life.handle(TimePassed(), monotonic())
                self._act()
            except SwarmError:  # the fork server has died, but the agents can still speak
                pass
            except (KeyboardInterrupt, SystemExit) as error:
                interruption = error
        return interruption

    def simulator(self) -> dict[str, Any] | None:
        seat = self._life.roster.simulator
        return seat and {
            "pid": seat.hello and seat.hello.pid,
            "close_error": self._life.closings.errors.get(seat.name),
        }

    def agents(self) -> dict[str, dict[str, Any]]:
        facts: dict[str, dict[str, Any]] = {}
        for name, seat in self._life.roster.seats.items():
            hello = seat.hello
            facts[name] = {
                "pid": hello and hello.pid,
                "host": hello and hello.host,
                "restarts": seat.restarts,
                "close_error": self._life.closings.errors.get(name),
            }
            if self._rules.realtime:
                facts[name] |= {
                    "latency_s": self._latency[name].summary(),
                    "jitter_s": self._jitter[name].summary(),
                }
        return facts

    def _forgive_the_starved(self, now: float) -> None:
        seats = {seat.hello.pid: seat for seat in self._life.deadlines.overdue(now) if seat.hello}
        for pid, seconds in self._starvation.waited(list(seats), now).items():
            self._life.handle(Starved(seats[pid].name, seconds), now)

    def _exchange(self) -> None:
        life, pool = self._life, self._pool
        self._act()
        ready = dict(self._server.poller.poll(1 if pool and pool.flush() else int(1000 * CHECK_INTERVAL)))
        for identity, owner, message in self._server.receive(most=100 + 2 * len(life.roster.seats)):
            seat = life.handle(Received(identity, owner, message), monotonic())
            if (
                seat
                and self._rules.realtime
                and isinstance(message, Report)
                and message.timing.shape[1:] == (2,)
            ):
                self._jitter[seat.name].add(message.timing[:, 0])
                self._latency[seat.name].add(message.timing[:, 1])
            self._act()
        if pool and pool.events in ready:
            try:
                for exited in pool.exits():
                    life.handle(exited, monotonic())
            except SwarmError:
                self._server.poller.unregister(pool.events)
                raise
        while block := life.next_block(monotonic()):
            self._writer.append(block)
            self._totals.add(block)
            if block.stop == self._rules.ticks:
                self._writer.flush()
            life.handle(Written(block), monotonic())

    def _act(self) -> None:
        actions = self._life.actions.copy()
        self._life.actions.clear()
        for action in actions:
            match action:
                case Send():
                    self._server.send(action.identity, action.message)
                case Replace():
                    assert self._pool
                    self._pool.replace(action.name, action.pass_code, self._server.address)
                case Note():
                    self._watcher.note(action.text)
                    if action.lasting and len(self.notes) < 200:
                        self.notes.append(action.text)

    def _statuses(self, now: float) -> list[AgentStatus]:
        if not self._rules.realtime:
            return []
        return [
            AgentStatus(
                seat.name,
                "down" if seat.down else "silent" if now - seat.heard > 3 * self._rules.heartbeat else "ok",
                seat.tick,
                int(self._totals.events[i, MISSED]),
                self._latency[seat.name].at(0.99),
            )
            for i, seat in enumerate(self._life.roster.seats.values())
        ]
