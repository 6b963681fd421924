"""From a problem to its optimal gains and costs. docs/design.md has the mathematics."""

from .analysis.memory import TimeConstants
from .result import Costs, Design, design
from .sampling import TickModel

__all__ = ["Costs", "Design", "TickModel", "TimeConstants", "design"]
