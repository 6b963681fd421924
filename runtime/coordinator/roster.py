"""Who holds each agent's seat, and who may take one."""

import secrets
from dataclasses import dataclass

from ...agents.plan import SharedSettings
from ...agents.transport.messages import VERSION, Hello
from .. import wording


@dataclass
class Seat:
    name: str
    heard: float  # when its holder last spoke, or when it fell vacant
    identity: bytes | None = None  # the holder's connection
    hello: Hello | None = None
    pass_code: str = ""
    address: str | None = None
    ready: bool = False
    down: bool = False  # the swarm flies on without it
    tick: int = 0
    waiting_for: str | None = None
    ended: str | None = None  # how its process ended, while its last words may still be on their way
    restarts: int = 0
    failures: int = 0  # since it last had a block recorded

    @property
    def outside(self) -> bool:
        return bool(self.hello and self.hello.outside)


class Roster:
    def __init__(
        self, names: tuple[str, ...], rules: SharedSettings, features: frozenset[str], now: float
    ) -> None:
        self.seats = {name: Seat(name, now) for name in names}
        self.by_identity: dict[bytes, Seat] = {}
        self._rules, self._features = rules, features

    def objection(self, hello: Hello, key_owner: str | None, *, local: bool) -> str | None:
        """Why this process can never have the seat that it asks for."""
        rules, seat = self._rules, self.seats.get(hello.name)
        if hello.version != VERSION:
            return (
                f"version mismatch: the agent speaks protocol version {hello.version} and the coordinator "
                f"{VERSION}. Install the same release of swarmlqg on both"
            )
        if seat is None:
            return f"the scenario has no agent {hello.name[:80]!r}, only {wording.agents(self.seats)}"
        if lacking := sorted(self._features.difference(hello.features)):
            return (
                f"this run needs the feature{'s' * (len(lacking) > 1)} {', '.join(lacking)}, which agent "
                f"{seat.name} does not have. Install the coordinator's release of swarmlqg on it"
            )
        if key_owner not in (None, hello.name):
            return f"this is the key of agent {key_owner}, not of agent {hello.name}"
        if local and not (
            seat.pass_code and secrets.compare_digest(hello.pass_code.encode(), seat.pass_code.encode())
        ):
            return "this coordinator starts its own agents"
        if hello.outside and (rules.batch > 1 or rules.rewinds):
            return "an outside plant cannot run with --batch, or in lock-step with --on-failure restart"
        if seat.down and not rules.realtime:
            return f"the lock-step run has gone on without agent {hello.name}"
        return None

    def seat(self, identity: bytes, hello: Hello, now: float) -> Seat:
        seat = self.by_identity[identity] = self.seats[hello.name]
        seat.identity, seat.hello, seat.heard = identity, hello, now
        return seat

    def vacate(self, seat: Seat, now: float) -> None:
        self.by_identity.pop(seat.identity or b"", None)
        seat.identity = seat.address = seat.waiting_for = seat.ended = None
        seat.ready, seat.heard = False, now

    def flying(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if not seat.down]

    def vacant(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.identity is None and not seat.down]

    def unserved(self) -> Seat | None:
        """In a swarm that has stalled, the agent that waits for a message which has been sent."""
        waiting = [seat for seat in self.by_identity.values() if seat.waiting_for in self.seats]

        def suspicion(seat: Seat) -> tuple[bool, int, int]:
            source = self.seats[seat.waiting_for or ""]
            return source.waiting_for is not None, seat.tick, -source.tick

        return min(waiting, key=suspicion, default=None)
