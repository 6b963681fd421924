"""What agents and their coordinator say to each other. No control signal passes this way."""

from dataclasses import dataclass
from typing import TypeAlias

from ..arrays import Array, Index
from ..control.silence import Spending
from ..plan import Plan, SharedSettings
from . import codec

# Raise this only with a change that an agent of the last version could neither ignore nor be refused for.
VERSION = 1
# What this release's agents can do beyond the first of that version. docs/wire.md describes each.
FEATURES = (
    "close",
    "current",
    "gone",
    "nominal",
    "varying",
    "free_motion",
    "actuators",
    "bias",
    "limits",
    "envelope",
    "join",
    "silence",
    "controller",
)


@dataclass(frozen=True)
class Hello:
    """Repeated until it is answered. Every version keeps `version` and `name`, so that it can be refused."""

    version: int
    name: str
    pid: int = 0
    host: str = ""
    outside: bool = False  # drives an outside plant
    pass_code: str = ""  # given to a process that the coordinator started itself
    features: tuple[str, ...] = ()
    own_controller: bool = False


@dataclass(frozen=True)
class Bound:
    address: str


@dataclass(frozen=True)
class Ready:
    """Every descendant's subscription is in force."""

    epoch: int


@dataclass(frozen=True)
class Alive:
    clock: float
    tick: int
    waiting_for: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """One agent's share of a block."""

    epoch: int
    tick: int
    rows: Array  # [x, u, y]
    state: bytes  # from which the agent can go on after this block
    received: Index  # a row of frames.Count for each ancestor
    sent: Index  # and for each strict descendant
    refused: int  # at its publishing socket
    clipped: int
    missed: int
    timing: Array  # in real time, each tick's [jitter, latency]
    fit: tuple[float, int] = (0.0, 0)  # the sum of its squared whitened innovations, and their number
    final: Array | None = None  # at the end of a horizon, the state after the last tick
    spending: Spending | None = None  # of a sender under a tolerance
    sync: Index | None = None  # and its markers: a row of frames.Count for each strict descendant
    joined_from: Array | None = None  # under `join_time`, its offset from the slot when it was first measured


@dataclass(frozen=True)
class Broken:
    """A link skipped a message."""

    epoch: int
    source: str
    tick: int


@dataclass(frozen=True)
class Leave:
    """The agent ends. If `fatal`, starting it again would not help."""

    cause: str
    tick: int
    fatal: bool
    rows: Array | None = None  # if it strayed: [x, u, y] from the start of its block up to this tick


@dataclass(frozen=True)
class Closing:
    """It has begun to close its outside plant."""


@dataclass(frozen=True)
class Closed:
    """The last message of one that has an outside plant."""

    error: str | None  # None if close() returned


@dataclass(frozen=True, eq=False)
class Welcome:
    plan: Plan
    rules: SharedSettings
    token: bytes  # for tickets
    keys: dict[str, str]  # public keys of its ancestors and descendants


@dataclass(frozen=True)
class Connect:
    """Go to `tick` with `state` (None: as at the start), and subscribe at these addresses."""

    epoch: int
    tick: int
    state: bytes | None
    addresses: dict[str, str | None]
    gone: tuple[str, ...] = ()  # descendants that will not subscribe
    tick_by_tick: bool = False  # whether it must pass each tick's messages on before it awaits the next


@dataclass(frozen=True)
class Go:
    epoch: int
    origin: float  # the time of tick 0 on the coordinator's clock


@dataclass(frozen=True)
class Clock:
    """The answer to Alive."""

    asked: float
    answered: float


@dataclass(frozen=True)
class Recorded:
    ticks: int


@dataclass(frozen=True, eq=False)
class NominalRows:
    """This agent's share of the nominal, for the block that starts at `tick`."""

    tick: int
    rows: Array  # [C x̄, ū], and then x̄ for an agent that has an envelope


@dataclass(frozen=True)
class Peer:
    """An ancestor has come back at `address`, or with None is gone."""

    name: str
    address: str | None


@dataclass(frozen=True)
class Stop:
    """End with this exit code. It keeps its form in every version."""

    code: int
    reason: str


FromAgent: TypeAlias = Hello | Bound | Ready | Alive | Report | Broken | Leave | Closing | Closed
ToAgent: TypeAlias = Welcome | Connect | Go | Clock | Recorded | NominalRows | Peer | Stop
# The tags and the fields' names are the wire format, whatever the classes are called.
_KINDS: dict[str, type] = {
    "Hello": Hello,
    "Bound": Bound,
    "Ready": Ready,
    "Alive": Alive,
    "Report": Report,
    "Broken": Broken,
    "Leave": Leave,
    "Closing": Closing,
    "Closed": Closed,
    "Welcome": Welcome,
    "Wire": Connect,
    "Go": Go,
    "Clock": Clock,
    "Recorded": Recorded,
    "Nominal": NominalRows,
    "Peer": Peer,
    "Stop": Stop,
}
_TAGS = {kind: tag for tag, kind in _KINDS.items()}
codec.prepare(*_KINDS.values())


def encode(message: FromAgent | ToAgent) -> bytes:
    return codec.encode([_TAGS[type(message)], message])


def decode(frame: bytes | memoryview) -> FromAgent | ToAgent:
    match codec.unpack(frame):
        case [str(name), fields] if name in _KINDS:
            try:
                return codec.build(_KINDS[name], fields)
            except codec.Malformed as error:
                raise codec.Malformed(f"{name}: {error}") from None
        case _:
            raise codec.Malformed("not a known message")
