"""What an agent needs to go on after a block. Run folders store it, so its fields' names are a format."""

from dataclasses import dataclass, field

from ..arrays import Array
from ..control.silence import GateState
from ..transport import codec
from ..transport.subscriber import LinkState


@dataclass(frozen=True, eq=False, kw_only=True)
class StepperState:
    law: Array
    x: Array  # empty for an outside plant
    inbox: Array  # of the tick before
    noise: str
    pushed: Array | None = None  # minus the filter's error that scripted pushes account for; None is zero
    message: Array | None = None  # if it is sent ahead; None: form it again
    covariance: Array | None = None  # of the filter's error; None: the steady one
    joining: Array | None = None  # the tick at which it set out for its slot, and from which offset
    gate: GateState | None = None


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An agent between two blocks. No message is in flight then, so these add up to the whole swarm."""

    stepper: StepperState
    links: tuple[LinkState, ...]
    stand_ins: dict[str, Array] = field(default_factory=dict[str, Array])  # of those that have a state


codec.prepare(Checkpoint)
