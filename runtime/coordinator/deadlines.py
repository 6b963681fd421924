"""Who has been silent or stalled for too long, not counting time that is no fault of theirs."""

from collections.abc import Iterator

from ...agents.plan import SharedSettings
from ...agents.plants.watchdog import FACTORY_LIMIT
from .roster import Roster, Seat


class Deadlines:
    def __init__(self, roster: Roster, rules: SharedSettings, now: float, *, local: bool) -> None:
        self.moved = now  # when the swarm last made progress
        self._roster, self._rules = roster, rules
        # Only local agents in lock-step wait for a coordinator that does not answer.
        self._impatient = rules.realtime or not local
        self._checked = now
        self._absence = 0.0, now  # the coordinator's last long one: for how long, and until when

    def failed(self, now: float) -> Iterator[tuple[Seat, str]]:
        """Each agent whose time is up, and what happened to it."""
        self._forgive_own_pause(now)
        for seat in self._roster.processes.values():
            silence = now - seat.heard
            # Hardware may take its time to start.
            starting = (
                seat.hello
                and (seat.outside or seat.hello.own_controller)
                and seat.identity
                and not seat.address
            )
            limit = self._rules.timeout * (FACTORY_LIMIT if starting else 1)
            if seat.ended and silence > 1:
                yield seat, self._own_fault(seat) or f"{seat.title} {seat.ended}"
            elif (seat.identity or seat.pass_code) and silence > limit:
                plant = " (it may be stuck in its plant)" * (seat.outside and not self._roster.simulator)
                yield seat, self._own_fault(seat) or f"{seat.title} was silent for {limit:g} s{plant}"

    def overdue(self, now: float) -> list[Seat]:
        """The agents that have used up a third of the silence that is allowed."""
        return [
            seat for seat in self._roster.by_identity.values() if now - seat.heard > self._rules.timeout / 3
        ]

    def forgive(self, seat: Seat, seconds: float, now: float) -> None:
        seat.heard, self.moved = min(seat.heard + seconds, now), now

    def _forgive_own_pause(self, now: float) -> None:
        """We were not listening (Ctrl-Z, a slow disk), so that silence is not the agents' doing."""
        pause, self._checked = now - self._checked, now
        if pause <= 2 * self._rules.heartbeat:
            return
        if self._impatient and pause > self._rules.timeout - 2 * self._rules.heartbeat:
            self._absence = pause, now
        self.moved = min(self.moved + pause, now)
        for seat in self._roster.processes.values():
            seat.heard = max(seat.heard, min(seat.heard + pause, now))

    def _own_fault(self, seat: Seat) -> str | None:
        away, until = self._absence
        if not away or seat.heard > until + self._rules.timeout:
            return None
        return (
            f"the coordinator was suspended or blocked for {away:.1f} s, and agents stop after "
            f"{self._rules.timeout:g} s without it, as {seat.title} did"
        )
