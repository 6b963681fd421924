"""Who may take an agent's seat, and how long an empty one may stay so."""

import secrets
from dataclasses import dataclass

from ...agents.plan import SharedSettings
from ...agents.transport.messages import VERSION, Hello
from .. import wording
from .roster import Roster, Seat


@dataclass(frozen=True, kw_only=True)
class Supervision:
    local: bool  # whether the coordinator starts the agents
    wait: float  # seconds for agents to join
    max_restarts: int
    down: frozenset[str] = frozenset()  # agents that a resumed run had gone on without
    features: frozenset[str] = frozenset()  # that every agent must have
    simulator: bool = False  # whether one more process holds all vehicles


class Admission:
    def __init__(self, roster: Roster, rules: SharedSettings, supervision: Supervision, now: float) -> None:
        self.rivals: dict[bytes, float] = {}  # second claimants of a seat, and when each first asked
        self._roster, self._rules, self._supervision = roster, rules, supervision
        self._next_reminder = now + 2

    def admit(self, identity: bytes, key_owner: str | None, hello: Hello, now: float) -> Seat | str | None:
        """Return the seat that it now holds, or why it is refused, or None if it must ask again."""
        objection = self._objection(hello, key_owner)
        if not objection and (seat := self._roster.processes[hello.name]).identity:
            # The holder may be dead and this its successor, so refuse only once the holder has spoken since.
            self.rivals = {rival: asked for rival, asked in self.rivals.items() if now - asked < 60}
            if seat.heard <= self.rivals.setdefault(identity, now) + self._rules.heartbeat:
                return None
            assert seat.hello
            objection = f"{seat.title} has already joined, as process {seat.hello.pid} on {seat.hello.host}"
        self.rivals.pop(identity, None)
        if objection:
            return objection
        if self._supervision.local:
            for other in self._roster.vacant():
                other.heard = max(other.heard, now) if other.hello else now
        return self._roster.seat(identity, hello, now)

    def awaited(self, now: float) -> tuple[str | None, str | None]:
        """Of remote agents that have not joined: why the run must fail, or else a reminder that is due."""
        vacant = [] if self._supervision.local else self._roster.vacant()
        missing = wording.agents((seat.name for seat in vacant), 40)
        if any(now - seat.heard > self._supervision.wait for seat in vacant):
            return f"{missing} did not join within {self._supervision.wait:g} s", None
        if vacant and now > self._next_reminder:
            self._next_reminder = now + 5
            return None, f"waiting for {missing}"
        return None, None

    def _objection(self, hello: Hello, key_owner: str | None) -> str | None:
        """Why this process can never have the seat that it asks for."""
        rules, seat = self._rules, self._roster.processes.get(hello.name)
        if hello.version != VERSION:
            return (
                f"version mismatch: the agent speaks protocol version {hello.version} and the coordinator "
                f"{VERSION}. Install the same release of swarmlqg on both"
            )
        if seat is None:
            return f"the scenario has no agent {hello.name[:80]!r}, only {wording.agents(self._roster.seats)}"
        if lacking := sorted(self._supervision.features.difference(hello.features)):
            return (
                f"this run needs the feature{'s' * (len(lacking) > 1)} {', '.join(lacking)}, which agent "
                f"{seat.name} does not have. Install the coordinator's release of swarmlqg on it"
            )
        if key_owner not in (None, hello.name):
            return f"this is the key of agent {key_owner}, not of agent {hello.name}"
        if self._supervision.local and not (
            seat.pass_code and secrets.compare_digest(hello.pass_code.encode(), seat.pass_code.encode())
        ):
            return "this coordinator starts its own agents"
        if hello.outside and (rules.batch > 1 or rules.rewinds):
            return "an outside plant cannot run with --batch, or in lock-step with --on-failure restart"
        if seat.down and not rules.realtime:
            return f"the lock-step run has gone on without agent {hello.name}"
        return None
