"""What an agent needs to go on after a block. Run folders store it, so its fields' names are a format."""

from dataclasses import dataclass

from ..arrays import Array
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


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An agent between two blocks. No message is in flight then, so these add up to the whole swarm."""

    stepper: StepperState
    links: tuple[LinkState, ...]


codec.prepare(Checkpoint)
