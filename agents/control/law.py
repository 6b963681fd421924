"""What the tick loop needs of a controller.

Every method takes vectors or stacks of column vectors. `s` is the controller's state, and `inbox` the
messages that it hears, end to end. A tick is `measure`, `message` and `control`, and last `advance`.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto

from ..arrays import Array
from ..plan import Inlink, Plan
from .filter import KalmanFilter, News
from .stand_in import StandIn


class Sends(Enum):
    """The first moment at which the message of a tick is known."""

    AHEAD = auto()  # at the end of the tick before: it reads neither `news` nor `inbox`
    AFTER_MEASURING = auto()  # it reads `news`
    AFTER_RECEIVING = auto()  # it reads `inbox`


class Law(ABC):
    start: Array  # s at tick 0
    parts: list[slice]  # of `message`: one for each topic
    broadcasts = False  # whether all receivers get one message, and not each its own
    relays = False  # whether a message depends on the ancestors' messages of the same tick

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.n, self.m = plan.model.B.shape
        # Whether it is one linear map at every tick at which its filter is steady, and so may be fused.
        self.constant = plan.schedule is None
        self.filter = KalmanFilter(plan)
        self.sends = Sends.AFTER_MEASURING if plan.estimator == "current" else Sends.AHEAD

    def measure(self, tick: int, s: Array, y: Array) -> News:
        """`s` starts with the filter's state."""
        return self.filter.measure(tick, s[: self.filter.size], y)

    def estimate(self, s: Array, news: News | None) -> Array:
        """Of the plant's state at this tick, from as much as the estimator allows."""
        current = self.plan.estimator == "current"
        return self.filter.corrected(s[: self.filter.size], news if current else None)[: self.n]

    def stand_in(self, link: Inlink) -> StandIn:
        return StandIn(self.plan.fade if link.continuation is None else link.continuation)

    @abstractmethod
    def message(self, tick: int, s: Array, news: News | None, inbox: Array) -> Array:
        """All that the agent publishes at this tick."""

    @abstractmethod
    def control(self, tick: int, s: Array, news: News, inbox: Array) -> Array:
        """The input that it asks of its plant."""

    @abstractmethod
    def advance(self, tick: int, s: Array, news: News, inbox: Array, asked: Array, excess: Array) -> Array:
        """The next state. `excess` is the input really applied, less the one asked for."""
