"""Who holds each agent's seat."""

from dataclasses import dataclass

from ...agents.process.simulator import SIMULATOR
from ...agents.transport.messages import Hello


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
    def title(self) -> str:
        return "the simulator" if self.name == SIMULATOR else f"agent {self.name}"

    @property
    def outside(self) -> bool:
        return bool(self.hello and self.hello.outside)


class Roster:
    def __init__(self, names: tuple[str, ...], now: float, *, simulator: bool) -> None:
        self.seats = {name: Seat(name, now) for name in names}
        self.simulator = Seat(SIMULATOR, now) if simulator else None
        self.processes = self.seats | ({SIMULATOR: self.simulator} if self.simulator else {})
        self.by_identity: dict[bytes, Seat] = {}

    def seat(self, identity: bytes, hello: Hello, now: float) -> Seat:
        seat = self.by_identity[identity] = self.processes[hello.name]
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
