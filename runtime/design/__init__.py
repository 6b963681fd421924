"""From a problem to its optimal gains and costs. docs/design.md has the mathematics."""

from .analysis.memory import TimeConstants
from .assembly import design
from .result import Costs, Design
from .sampling import TickModel

__all__ = ["Costs", "Design", "TickModel", "TimeConstants", "design"]
