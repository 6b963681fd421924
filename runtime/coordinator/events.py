"""What goes into a run's life cycle, what comes out of it, and the phases that it passes through."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from ...agents.transport.messages import ToAgent
from ..record.format import Block


class Phase(Enum):
    GATHER = auto()  # until every agent has joined and bound its publisher
    CONNECT = auto()  # until every subscription is in force
    RUN = auto()  # until the last block is recorded
    OVER = auto()  # but for plants that are still closing


class Trigger(Enum):
    ALL_BOUND = auto()
    ALL_READY = auto()
    REWIND = auto()  # a new epoch starts from the last whole block
    END = auto()


# A trigger that its phase does not list does nothing.
PHASES: dict[Phase, dict[Trigger, Phase]] = {
    Phase.GATHER: {Trigger.ALL_BOUND: Phase.CONNECT, Trigger.REWIND: Phase.GATHER, Trigger.END: Phase.OVER},
    Phase.CONNECT: {Trigger.ALL_READY: Phase.RUN, Trigger.REWIND: Phase.GATHER, Trigger.END: Phase.OVER},
    Phase.RUN: {Trigger.REWIND: Phase.GATHER, Trigger.END: Phase.OVER},
    Phase.OVER: {},
}


@dataclass(frozen=True)
class Received:
    identity: bytes  # of the connection
    key_owner: str | None
    message: object  # or why it is Malformed


@dataclass(frozen=True)
class Exited:
    """A process that the coordinator started has ended."""

    pass_code: str
    how: str
    abrupt: bool  # it had no time for last words


@dataclass(frozen=True)
class Starved:
    """For so long this agent could not get a processor, so its silence is not its doing."""

    name: str
    seconds: float


@dataclass(frozen=True)
class Written:
    block: Block


@dataclass(frozen=True)
class TimePassed:
    """Deadlines are due to be looked at."""


Event: TypeAlias = Received | Exited | Starved | Written | TimePassed


@dataclass(frozen=True)
class Send:
    identity: bytes
    message: ToAgent


@dataclass(frozen=True)
class Replace:
    """End the local process of this agent, if any. With a pass code, start another."""

    name: str
    pass_code: str | None


@dataclass(frozen=True)
class Note:
    """Tell the user. A `lasting` note goes into the summary too."""

    text: str
    lasting: bool = True


Action: TypeAlias = Send | Replace | Note
