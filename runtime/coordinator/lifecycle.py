"""A run's life cycle, with no I/O: events come in with their time, and actions are queued.

A failure ends the run, or starts a new epoch from the last whole block, or leaves the agent out.
"""

import math
import secrets
from collections.abc import Callable

from ...agents.errors import InputError
from ...agents.plan import SharedSettings
from ...agents.transport import messages as m
from ...agents.transport.codec import Malformed
from ...agents.transport.sockets import endpoint
from ..information import Information
from ..record.format import Block
from ..record.totals import Status
from .admission import Admission, Supervision
from .blocks import BlockAssembler
from .closings import Closings, time_to_close
from .deadlines import Deadlines
from .events import (
    PHASES,
    Action,
    Event,
    Exited,
    Note,
    Phase,
    Received,
    Replace,
    Send,
    Starved,
    TimePassed,
    Trigger,
    Written,
)
from .feed import NominalFeed
from .orders import Orders
from .roster import Roster, Seat


class Lifecycle:
    def __init__(
        self,
        information: Information,
        rules: SharedSettings,
        supervision: Supervision,
        assembler: BlockAssembler,
        welcome: Callable[[str], m.Welcome],
        now: float,
        feed: NominalFeed | None = None,
    ) -> None:
        self.roster = Roster(information.names, now, simulator=supervision.simulator)
        self.closings = Closings(rules, local=supervision.local)
        self._admission = Admission(self.roster, rules, supervision, now)
        self.deadlines = Deadlines(self.roster, rules, now, local=supervision.local)
        self.phase = Phase.GATHER
        self.result: tuple[Status, str | None] | None = None
        self.actions: list[Action] = []
        self.refused = 0
        self.started: float | None = None
        self._rules, self._supervision = rules, supervision
        self._assembler, self._welcome = assembler, welcome
        self._seats = self.roster.seats
        self._orders = Orders(self.actions, self.roster, information, rules, assembler, feed)
        self._now = now
        for name in supervision.down:
            self._seats[name].down = True
            assembler.excuse(name)
        # Agents connect to a simulator as they start, so it comes first.
        for seat in [self.roster.simulator] if self.roster.simulator else self.roster.flying():
            self._start(seat)
            # Until the first one speaks, the fork server may still be importing.
            seat.heard += 30 * supervision.local

    def handle(self, event: Event, now: float) -> Seat | None:
        """Take an event. For a message that is accepted, return its sender's seat."""
        self._now = now
        about_closing = self.closings.handle(event, now)
        self.actions += map(Note, self.closings.take_notes())
        match event:
            case _ if about_closing or self.phase is Phase.OVER:
                pass
            case Received():
                return self._received(event)
            case Exited():
                self._exited(event)
            case Starved():
                self.deadlines.forgive(self.roster.processes[event.name], event.seconds, now)
            case Written():
                self._written(event.block)
            case TimePassed():
                self._check_deadlines()
        return None

    def next_block(self, now: float) -> Block | None:
        if self.phase is not Phase.RUN:
            return None
        # With every agent down, nobody's reports hold the record back to the clock.
        not_after = self._orders.tick_at(now) + 1 if self._rules.realtime else math.inf
        return self._assembler.take_block(tuple(s.name for s in self._seats.values() if s.outside), not_after)

    def end(self, status: Status, reason: str | None) -> None:
        if self._fire(Trigger.END):
            self.result = status, reason
            stop = m.Stop(0, "the run is complete") if status == "complete" else m.Stop(1, reason or status)
            self._orders.tell_all(stop)
            self.actions += [Send(identity, stop) for identity in self._admission.rivals]
            # One that is frozen, or stuck in its plant, does not read that.
            if (open_plants := self.closings.end(self._now)) and self._supervision.local:
                self.actions += [Replace(name, None) for name in open_plants]

    def _fire(self, trigger: Trigger) -> bool:
        """Move on to the phase that the table gives, if it gives one."""
        if trigger not in PHASES[self.phase]:
            return False
        self.phase, self.deadlines.moved = PHASES[self.phase][trigger], self._now
        return True

    def _received(self, event: Received) -> Seat | None:
        seat = self.roster.by_identity.get(event.identity)
        if seat is None and isinstance(event.message, m.Hello):
            self._admit(event.identity, event.key_owner, event.message)
        elif seat and event.key_owner in (None, seat.name) and self._hear(seat, event.message):
            return seat
        else:
            self.refused += 1
        return None

    def _exited(self, event: Exited) -> None:
        seat = next((s for s in self.roster.processes.values() if s.pass_code == event.pass_code), None)
        if seat and event.abrupt:
            self._fail(seat, f"{seat.title} {event.how}")
        elif seat:
            seat.ended, seat.heard = event.how, self._now

    def _written(self, block: Block) -> None:
        for name in block.states:
            self._seats[name].failures = 0
        if block.stop == self._rules.ticks:
            self.end("complete", None)
        elif not self._rules.realtime:
            self._orders.hand_out_nominal(self._now)
            self._orders.tell_all(m.Recorded(block.stop))

    def _check_deadlines(self) -> None:
        for seat, what in self.deadlines.failed(self._now):
            self._fail(seat, what)
        if self._rules.realtime and self.phase is Phase.RUN:
            self._orders.hand_out_nominal(self._now)
        stalled = (self._now - self.deadlines.moved) / self._rules.timeout
        if self.phase is Phase.GATHER:
            self._check_vacancies()
        elif self.phase is Phase.CONNECT and stalled > 3:
            self._report_unreachable()
        elif (
            self.phase is Phase.RUN
            and stalled > 1.5
            and not self._rules.realtime
            and (seat := self.roster.unserved())
        ):
            self._link_broke(seat, seat.waiting_for or "", seat.tick)

    def _admit(self, identity: bytes, key_owner: str | None, hello: m.Hello) -> None:
        seat = self._admission.admit(identity, key_owner, hello, self._now)
        if isinstance(seat, str):
            self.refused += 1
            self.actions.append(Send(identity, m.Stop(2, seat)))
            if self.refused <= 20 and not self._supervision.local:
                self.actions.append(Note(f"refused an agent: {seat}"))
        elif seat:
            if seat is not self.roster.simulator:
                self.actions.append(Send(identity, self._welcome(seat.name)))
            if seat is self.roster.simulator or not self.roster.simulator:
                self.closings.expect(identity, hello, self._now)

    def _hear(self, seat: Seat, message: object) -> bool:
        assert seat.identity
        seat.heard = self._now
        match message:
            case m.Hello():
                pass  # it asked again while its plan was on the way
            case m.Alive():
                self._advance(seat, message.tick, message.waiting_for)
                self.actions.append(Send(seat.identity, m.Clock(message.clock, self._now)))
            case m.Bound() if seat.address is None and seat is self.roster.simulator:
                seat.address = message.address
                for agent in self.roster.flying():
                    agent.heard = self._now
                    self._start(agent)
            case m.Bound() if seat.address is None and _is_endpoint(message.address):
                seat.address = message.address
                if not seat.down:
                    self._connect_when_bound()
                elif (tick := self._orders.rejoin(seat, self._now)) is not None:
                    self.actions.append(Note(f"agent {seat.name} rejoins at tick {tick:,}"))
            case m.Ready() | m.Report() | m.Broken() if message.epoch < self._orders.epoch:
                pass  # to be expected just after a rewind
            case m.Ready() if message.epoch == self._orders.epoch:
                seat.ready, self.deadlines.moved = True, self._now
                self._go_when_ready()
            case m.Report() if message.epoch == self._orders.epoch and self.phase is Phase.RUN:
                if not self._assembler.add(seat.name, message):
                    self.end("failed", f"agent {seat.name} sent a report out of turn or of the wrong shape")
                    return False
                self._advance(seat, message.tick + len(message.rows), None)
            case m.Broken() if message.epoch == self._orders.epoch and message.source in self._seats:
                self._link_broke(seat, message.source, message.tick)
            case m.Leave():
                seat.tick = message.tick
                if message.rows is not None and seat.name in self._seats:
                    self._assembler.keep_last_ticks(seat.name, message.tick, message.rows)
                if message.fatal:
                    self.end("failed", f"{seat.title} failed at tick {seat.tick:,}: {message.cause}")
                else:
                    self._fail(seat, f"{seat.title} was told to end")
            case Malformed():  # it may have been a report, for which the run would wait for ever
                self.end("failed", f"cannot decode a message of agent {seat.name} ({message})")
                return False
            case _:
                return False
        return True

    def _advance(self, seat: Seat, tick: int, waiting_for: str | None) -> None:
        if tick != seat.tick:
            self.deadlines.moved = self._now
        seat.tick, seat.waiting_for = tick, waiting_for

    def _connect_when_bound(self) -> None:
        if all(seat.address for seat in self.roster.flying()) and self._fire(Trigger.ALL_BOUND):
            self._orders.connect_all()

    def _go_when_ready(self) -> None:
        if all(seat.ready for seat in self.roster.flying()) and self._fire(Trigger.ALL_READY):
            start = self._orders.go(self._now)
            self.started = self.started or start

    def _fail(self, seat: Seat, what: str) -> None:
        if self.result:
            return
        when = (
            f"at or soon after tick {seat.tick:,}"
            if self.started
            else f"before tick {self._assembler.ticks:,}"
        )
        cause = f"{what} {when}"
        if self._rules.on_failure == "stop":
            self.end("failed", cause)
            return
        self.closings.dismiss(seat.identity, self._now)
        self.roster.vacate(seat, self._now)
        if seat.outside and self._supervision.local:  # its successor starts once the plant is closed
            seat.heard += time_to_close(self._rules)
        if self._rules.rewinds or self.phase is not Phase.RUN:
            if self._rewind(seat, cause):
                self._start(seat)
            return
        seat.down, seat.pass_code = True, ""
        seat.failures += 1
        self._assembler.excuse(seat.name)
        self._orders.tell_descendants(seat)
        self.actions.append(Note(f"{cause}; the others go on without it"))
        if self._rules.realtime and seat.failures <= self._supervision.max_restarts:
            seat.restarts += 1
            self._start(seat)
        elif all(other.down and not other.pass_code for other in self._seats.values()):
            self.end("failed", f"{cause}, and no agent is left")
        elif self._supervision.local:
            self.actions.append(Replace(seat.name, None))

    def _link_broke(self, seat: Seat, source: str, tick: int) -> None:
        cause = f"the link from agent {source} to agent {seat.name} broke at tick {tick:,}"
        if self._rules.rewinds:
            self._rewind(seat, cause)
        elif self._rules.on_failure == "continue":
            self.deadlines.moved = self._now
            self._orders.tell(seat, m.Peer(source, None))
            self.actions.append(Note(f"{cause}; going on without it"))
        else:
            self.end("failed", cause)

    def _rewind(self, seat: Seat, cause: str) -> bool:
        seat.failures += 1
        if seat.failures > self._supervision.max_restarts:
            self.end(
                "failed",
                f"{cause}; giving up after {self._supervision.max_restarts} restarts with no progress",
            )
            return False
        seat.restarts += 1
        self.actions.append(Note(f"{cause}; going back to tick {self._assembler.ticks:,}"))
        self._fire(Trigger.REWIND)
        self._orders.epoch += 1
        self._assembler.rewind()
        for other in self._seats.values():
            other.ready = False
            if other.down:
                self._assembler.excuse(other.name)
        self._connect_when_bound()
        return True

    def _start(self, seat: Seat) -> None:
        if self._supervision.local:
            seat.pass_code = secrets.token_hex(8)
            self.actions.append(Replace(seat.name, seat.pass_code))

    def _check_vacancies(self) -> None:
        late, reminder = self._admission.awaited(self._now)
        if late:
            self.end("failed", late)
        elif reminder:
            self.actions.append(Note(reminder, lasting=False))

    def _report_unreachable(self) -> None:
        late = next(seat for seat in self.roster.flying() if not seat.ready)
        advice = "Check --advertise, and any firewall between them"
        if not self._supervision.local and (late.address or "").startswith("tcp://127."):
            advice = "Other hosts cannot reach loopback: give it --key or --insecure, and no such --bind"
        self.end(
            "failed",
            f"agent {late.waiting_for} could not subscribe to agent {late.name} at {late.address} within "
            f"{3 * self._rules.timeout:g} s. {advice}",
        )


def _is_endpoint(address: str) -> bool:
    try:
        return endpoint(address) == address
    except InputError:
        return False
