"""What the agents are told in an epoch: where to subscribe, when to go, and their nominal. No I/O."""

import math
from collections.abc import Mapping, Sequence

from ...agents.plan import WINDOW, SharedSettings
from ...agents.transport import messages as m
from ..information import Information
from .blocks import BlockAssembler
from .events import Action, Send
from .feed import NominalFeed
from .roster import Roster, Seat


class Orders:
    def __init__(
        self,
        actions: list[Action],
        roster: Roster,
        information: Information,
        rules: SharedSettings,
        assembler: BlockAssembler,
        feed: NominalFeed | None,
    ) -> None:
        self.epoch = 0
        self._origin = 0.0  # the time of tick 0
        self._actions, self._roster, self._seats = actions, roster, roster.seats
        self._information, self._rules, self._assembler, self._feed = information, rules, assembler, feed

    def connect_all(self) -> None:
        # Plants may wait for each other at every tick, so no agent between two may hold messages back.
        plants = [name for name, seat in self._seats.items() if seat.outside]
        between = _reached(plants, self._information.senders) & _reached(plants, self._information.receivers)
        for seat in self._roster.flying():
            self._connect(seat, self._assembler.ticks, tick_by_tick=seat.name in between)
        self.hand_out_nominal(None)

    def go(self, now: float) -> float:
        """Return when they start."""
        lead = (0.1 + 0.002 * len(self._seats)) * self._rules.realtime  # for the order to reach everyone
        self._origin = now + lead - self._assembler.ticks * self._rules.dt
        self.tell_all(m.Go(self.epoch, self._origin))
        return now + lead

    def rejoin(self, seat: Seat, now: float) -> int | None:
        """In real time, bring an agent in at the next block. Return its tick, unless the run ends first."""
        block = self._rules.block
        tick = block * math.ceil(max(self.tick_at(now + 0.1), self._assembler.ticks) / block)
        if tick >= self._rules.ticks:
            return None
        seat.down, self._assembler.due[seat.name] = False, tick
        self._connect(seat, tick)
        self.hand_out_nominal(now)
        self.tell(seat, m.Go(self.epoch, self._origin))
        self.tell_descendants(seat)
        return tick

    def hand_out_nominal(self, now: float | None) -> None:
        """As far as any agent may get before the next call. `now` is None until they go."""
        if not self._feed:
            return
        rules, reached = self._rules, self._assembler.ticks
        if rules.realtime:  # the clock does not wait for the record, nor for a coordinator that is held up
            clock = reached if now is None else self.tick_at(now)
            reached = max(clock, reached) + min(rules.timeout / rules.dt, 100 * rules.block)
        for name, rows in self._feed.up_to(reached + WINDOW * rules.block):
            self.tell(self._seats[name], rows)

    def tick_at(self, time: float) -> float:
        return (time - self._origin) / self._rules.dt

    def tell(self, seat: Seat, message: m.ToAgent) -> None:
        if seat.identity:
            self._actions.append(Send(seat.identity, message))

    def tell_all(self, message: m.ToAgent) -> None:
        self._actions += [Send(identity, message) for identity in self._roster.by_identity]

    def tell_descendants(self, seat: Seat) -> None:
        for name in self._information.receivers[seat.name]:
            self.tell(self._seats[name], m.Peer(seat.name, seat.address))

    def _connect(self, seat: Seat, tick: int, *, tick_by_tick: bool = False) -> None:
        addresses = {k: self._seats[k].address for k in self._information.senders[seat.name]}
        gone = tuple(j for j in self._information.receivers[seat.name] if self._seats[j].down)
        state = self._assembler.states.get(seat.name)
        self.tell(seat, m.Connect(self.epoch, tick, state, addresses, gone, tick_by_tick))
        if self._feed:
            self._feed.restart(seat.name, tick)


def _reached(starts: list[str], neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    found, waiting = set[str](), list(starts)
    while waiting:
        new = set(neighbours[waiting.pop()]) - found
        found |= new
        waiting += new
    return found
