"""Which outside plants are still open, how long to wait for each, and which were not closed. No I/O."""

from dataclasses import dataclass

from ...agents.plan import SharedSettings
from ...agents.plants.watchdog import FACTORY_LIMIT
from ...agents.process.simulator import SIMULATOR
from ...agents.transport import messages as m
from .events import Event, Exited, Received, TimePassed

_MARGIN = 2.0  # seconds, for a process to notice the end and for its word to arrive


def time_to_close(rules: SharedSettings) -> float:
    """What a local process may need once it must end. Its factory may first take as long as close()."""
    return 2 * rules.close_timeout + _MARGIN


@dataclass
class _Holder:
    """A process that has a plant."""

    name: str
    pass_code: str
    heard: float
    bound: bool = False  # whether its factory has returned
    dismissed: float | None = None  # when it lost its seat, or the run ended
    closing: float | None = None  # since when
    exit: tuple[str, float] | None = None  # how its process ended, and until when its last word may come


class Closings:
    def __init__(self, rules: SharedSettings, *, local: bool) -> None:
        self.errors: dict[str, str] = {}  # by agent, the first
        self._rules, self._local = rules, local
        self._open: dict[bytes, _Holder] = {}  # by connection
        self._notes: list[str] = []
        self._over = False

    @property
    def awaited(self) -> bool:
        return bool(self._open)

    def expect(self, identity: bytes, hello: m.Hello, now: float) -> None:
        if hello.outside and "close" in hello.features:
            self._open[identity] = _Holder(hello.name, hello.pass_code, now)

    def dismiss(self, identity: bytes | None, now: float) -> None:
        if (holder := self._open.get(identity or b"")) and holder.dismissed is None:
            holder.dismissed = now

    def end(self, now: float) -> list[str]:
        """The run is over. Return whose plants are open."""
        self._over = True
        for identity in self._open:
            self.dismiss(identity, now)
        return [holder.name for holder in self._open.values()]

    def take_notes(self) -> list[str]:
        notes, self._notes = self._notes, []
        return notes

    def handle(self, event: Event, now: float) -> bool:
        """Return whether the event concerns nothing else."""
        match event:
            case Received() if holder := self._open.get(event.identity):
                return event.key_owner in (None, holder.name) and self._hear(event, holder, now)
            case Exited():
                for holder in self._open.values():
                    if holder.pass_code == event.pass_code:
                        holder.exit = event.how, now + (0.25 if event.abrupt else 1)
            case TimePassed():
                for identity, holder in list(self._open.items()):
                    if why := self._given_up(holder, now):
                        plant = "the simulator" if holder.name == SIMULATOR else "its plant"
                        self._settle(identity, f"{plant} may not have been closed: {why}")
            case _:
                pass
        return False

    def _hear(self, event: Received, holder: _Holder, now: float) -> bool:
        holder.heard = now
        match event.message:
            case m.Closing():
                holder.closing = holder.closing or now
            case m.Closed():
                self._settle(event.identity, event.message.error)
            case other:
                holder.bound |= isinstance(other, m.Bound)
                return holder.dismissed is not None
        return True

    def _given_up(self, holder: _Holder, now: float) -> str | None:
        rules = self._rules
        if holder.exit:
            return f"its process {holder.exit[0]}" if now > holder.exit[1] else None
        if not self._over or holder.dismissed is None:  # one that was cut off may yet get through
            return None
        if self._local:
            deadline = holder.dismissed + time_to_close(rules)
        elif holder.closing is not None:
            deadline = holder.closing + rules.close_timeout
        else:
            # One that was dismissed during the run is not told, and goes on until it misses us.
            last = min(holder.heard, holder.dismissed + rules.timeout)
            deadline = last + rules.timeout * (1 if holder.bound else FACTORY_LIMIT)
        return "no word came from its process" if now > deadline + _MARGIN else None

    def _settle(self, identity: bytes, error: str | None) -> None:
        name = self._open.pop(identity).name
        if error:
            self.errors.setdefault(name, error[:500])
            self._notes.append(f"agent {name}: " * (name != SIMULATOR) + error[:500])
