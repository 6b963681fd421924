"""An agent that has its plan: the tick loop, and the orders that it follows between ticks."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import NoReturn

import numpy as np
import zmq

from ..arrays import Array
from ..control.law import Sends
from ..errors import Strayed, SwarmError
from ..plan import WINDOW, Plan, SharedSettings
from ..transport import codec
from ..transport.frames import table
from ..transport.holding import HoldingSubscriber
from ..transport.inbox import Inbox
from ..transport.keys import Key
from ..transport.messages import (
    Alive,
    Broken,
    Connect,
    Go,
    NominalRows,
    Peer,
    Ready,
    Recorded,
    Report,
    Welcome,
)
from ..transport.own_links import AnySizeSubscriber, MessageBox
from ..transport.publisher import Publisher
from ..transport.sockets import Context, wait_readable
from ..transport.subscriber import LinkBroken, Subscriber
from ..transport.uplink import CoordinatorLost, Uplink
from .checkpoint import Checkpoint
from .own_control import OwnControl
from .pacing import LockStep, WallClock
from .stepper import Stage, Stepper

# More would keep an agent with hundreds of links from its heartbeat for too long.
MESSAGES_AT_A_GO = 4096


class _NewEpoch(Exception):
    pass


def _stride(plan: Plan, rules: SharedSettings, outside: bool) -> int:
    """How many ticks an agent takes before it looks at its sockets again."""
    # A coordinator of an earlier release does not say who `answers`.
    on_cycle = {link.source for link in plan.inlinks} & {member.name for member in plan.descendants}
    if rules.realtime or outside or on_cycle or any(member.answers for member in plan.descendants):
        return 1
    # Nothing that it sends can come back to it. Each tick still has its own message, but sent in a run
    # they share their system calls and wake-ups.
    links = len(plan.inlinks) + len(plan.descendants)
    return rules.batch if rules.batch > 1 else min(64, max(MESSAGES_AT_A_GO // links, 1))


class AgentLoop:
    def __init__(
        self,
        context: Context,
        uplink: Uplink,
        welcome: Welcome,
        stepper: Stepper,
        publisher: Publisher,
        key: Key | None,
        coordinator_lives: Callable[[], bool],
        own: OwnControl | None = None,
    ) -> None:
        plan, rules = welcome.plan, welcome.rules
        self.tick = 0
        self._rules, self._uplink, self._stepper, self._publisher = rules, uplink, stepper, publisher
        self._coordinator_lives, self._own = coordinator_lives, own
        self._links = {
            link.source: (AnySizeSubscriber if own else HoldingSubscriber if link.refresh else Subscriber)(
                context, link, welcome, key, self._stalled
            )
            for link in plan.inlinks
        }
        self._inbox = inbox = (MessageBox if own else Inbox)(
            stepper.buffer, rules, list(self._links.values()), stepper.law
        )
        self._stand_ins = {source: each for source, each in inbox.stand_ins.items() if each.follows}
        self._nominal: dict[int, Array] = {}  # by a block's first tick
        self._pace = WallClock(inbox, rules, plan, uplink, self._rest) if rules.realtime else LockStep(inbox)
        self._stride = _stride(plan, rules, bool(stepper.apply or own))
        self._tick_stages = self._stages()
        stepper.pulse = self._pulse
        self._initial = self._save()
        self._order: Connect | None = None
        self._unsent: list[Callable[[], Report]] = []
        self._started = False
        self._recorded = 0
        self._next_heartbeat = 0.0
        self._poller = zmq.Poller()
        for sock in [uplink.socket, publisher.socket, *([publisher.gate.socket] if publisher.gate else [])]:
            self._poller.register(sock, zmq.POLLIN)

    def run(self) -> NoReturn:
        """Ends only by an exception; `Stopped` is the coordinator's word that the record is safe."""
        while True:
            with suppress(_NewEpoch):
                if self._order:
                    self._run_epoch(self._order)
                self._wait_until(lambda: False)

    def _run_epoch(self, order: Connect) -> None:
        rules = self._rules
        self._restore(order)
        # A publisher drops what nobody has subscribed to, so nobody starts before everyone has.
        self._wait_until(lambda: self._started or not self._publisher.absent(), self._publisher.absent)
        self._wait_until(lambda: self._uplink.has_clock or not rules.realtime)
        self._uplink.send(Ready(order.epoch))
        self._wait_until(lambda: self._started)
        # Out of step with the others' heartbeats.
        self._next_heartbeat = monotonic() + secrets.randbelow(1000) / 1000 * rules.heartbeat
        try:
            for start in range(order.tick, rules.ticks, rules.block):
                if not rules.realtime:
                    self._wait_until(lambda: self.tick < self._recorded + WINDOW * rules.block)
                self._report(order.epoch, start, self._run_block(start))
        except LinkBroken as broken:
            self._uplink.send(Broken(order.epoch, broken.source, broken.tick))

    def _stages(self) -> list[Stage]:
        """What a tick consists of, in order. A message leaves as soon as it is known."""
        stepper, pace, send = self._stepper, self._pace, self._publisher.send
        sending = [stepper.refer, send] if stepper.plan.listeners else [send]
        if self._stride > 1:
            return [pace.receive, stepper.run, *sending]
        if stepper.gate:
            sending.insert(0, stepper.decide)
        steer: Stage | None = None
        sends, inbox = stepper.sends, self._inbox
        if (own := self._own) and isinstance(inbox, MessageBox):
            sending, sends = [own.speak, send], Sends.AFTER_MEASURING
            steer = partial(own.steer, inbox)
        stages = [
            *sending * (sends is Sends.AHEAD),
            pace.start,
            stepper.measure,
            *sending * (sends is Sends.AFTER_MEASURING),
            pace.receive,
            steer,
            stepper.run,
            *sending * (sends is Sends.AFTER_RECEIVING),
            stepper.apply,
            pace.finish,
        ]
        return [stage for stage in stages if stage]

    def _run_block(self, start: int) -> Array:
        """Return the rows for the record."""
        self._wait_until(lambda: start in self._nominal or not self._stepper.plan.nominal)
        nominal, size = self._nominal.pop(start, None), self._stepper.chunk
        count = min(self._rules.block, self._rules.ticks - start)
        chunks: list[Array] = []
        for row in range(0, count, size):
            known = None if nominal is None else nominal[row : row + size]
            try:
                chunks.append(self._run_chunk(start + row, min(size, count - row), known))
            except Strayed as error:
                error.rows = np.concatenate([*chunks, self._stepper.rows(error.tick + 1 - start - row)])
                raise
        return np.concatenate(chunks)

    def _run_chunk(self, start: int, total: int, nominal: Array | None) -> Array:
        """The tick loop."""
        stages, stride = self._tick_stages, self._stride
        self._stepper.begin_chunk(start, total, nominal)
        for row in range(0, total, stride):
            self.tick = tick = start + row
            count = stride if row + stride <= total else total - row
            for stage in stages:
                stage(tick, row, count)
            if monotonic() > self._next_heartbeat:
                self._attend()
        self.tick = start + total
        return self._stepper.end_chunk(start, total)

    def _report(self, epoch: int, start: int, rows: Array) -> None:
        received = [link.take_tally() for link in self._links.values()]
        spending = self._stepper.gate and self._stepper.gate.take_spending()
        joined_from = self._stepper.joined_from
        sync = self._publisher.take_sync()
        sent, saved = self._publisher.take_tally(len(rows)), self._save()
        timing, missed = self._pace.take_timing(len(rows))
        refused, self._publisher.refused = self._publisher.refused, 0
        clipped, self._stepper.clipped = self._stepper.clipped, 0
        fit = self._stepper.monitor.take_fit()
        final = (
            self._stepper.plant_state()
            if self._stepper.plan.schedule and self.tick == self._rules.ticks
            else None
        )

        def report() -> Report:
            return Report(
                epoch=epoch,
                tick=start,
                rows=rows,
                state=codec.encode(saved),
                received=table(received),
                sent=table(sent),
                refused=refused,
                clipped=clipped,
                missed=missed,
                timing=timing,
                fit=fit,
                final=final,
                spending=spending,
                sync=sync,
                joined_from=joined_from,
            )

        self._unsent.append(report)
        # In real time it goes with the next heartbeat: all reporting at once would make all miss a tick.
        if not self._rules.realtime or self.tick == self._rules.ticks:
            self._send_reports()

    def _send_reports(self) -> None:
        while self._unsent:
            self._uplink.send(self._unsent.pop(0)())

    def _save(self) -> Checkpoint:
        links = tuple(link.save() for link in self._links.values())
        return Checkpoint(self._stepper.save(), links, {k: each.state for k, each in self._stand_ins.items()})

    def _restore(self, order: Connect) -> None:
        try:
            saved = codec.decode(Checkpoint, order.state) if order.state else self._initial
        except codec.Malformed as error:
            raise SwarmError(f"it cannot decode its saved state ({error})") from None
        self.tick = self._recorded = order.tick
        self._started = False
        self._stepper.restore(order.tick, saved.stepper)
        for source, stand_in in self._stand_ins.items():
            stand_in.state = saved.stand_ins[source]
        self._publisher.begin(order.epoch, order.gone)
        if order.tick_by_tick:
            self._stride = 1
            self._tick_stages = self._stages()
            self._publisher.hold_nothing_back()
        for (name, link), state in zip(self._links.items(), saved.links, strict=True):
            link.restore(state)
            link.connect(order.addresses[name], order.epoch)

    def _wait_until(
        self, done: Callable[[], bool], waiting_for: Callable[[], str | None] = lambda: None
    ) -> None:
        while not done():
            self._poller.poll(max(int(1000 * (self._next_heartbeat - monotonic())) + 1, 0))
            self._attend(waiting_for())

    def _rest(self, seconds: float, links: list[int]) -> None:
        """Sleep, but read the coordinator's clock as soon as it comes: that is what keeps ours close."""
        uplink = self._uplink.descriptor
        if uplink in wait_readable([uplink, *links], min(seconds, self._rules.heartbeat)):
            self._obey()
        self._pulse()

    def _pulse(self) -> None:
        if monotonic() > self._next_heartbeat:
            self._attend()

    def _stalled(self, source: str, tick: int) -> None:
        self.tick = tick
        self._attend(source)

    def _attend(self, waiting_for: str | None = None) -> None:
        """Everything but ticks. It runs in the loop's own thread, so a stuck loop falls silent."""
        self._publisher.serve()
        self._obey()
        now = monotonic()
        if now < self._next_heartbeat:
            return
        self._next_heartbeat = now + self._rules.heartbeat
        self._send_reports()
        silence = self._uplink.heartbeat(Alive(now, self.tick, waiting_for))
        if silence > self._rules.timeout and not self._coordinator_lives():
            raise CoordinatorLost(
                f"the coordinator was silent for {self._rules.timeout:g} s at tick {self.tick}"
            )

    def _obey(self) -> None:
        for order in self._uplink.read():
            match order:
                case Recorded():
                    self._recorded = order.ticks
                case Go() if order.epoch == self._publisher.epoch:
                    self._started, self._pace.origin = True, order.origin
                case NominalRows():
                    self._nominal[order.tick] = order.rows
                case Peer():
                    self._links[order.name].reconnect(order.address, self._publisher.epoch)
                case Connect():
                    self._order = order
                    raise _NewEpoch
                case _:
                    pass
