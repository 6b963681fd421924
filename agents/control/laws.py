"""The law of each protocol. All give the same input."""

from ..choices import Protocol
from ..plan import Plan
from .filter_law import FilterLaw
from .law import Law
from .request_laws import InnovationLaw, InputLaw
from .state_law import StateLaw

LAWS: dict[Protocol, type[Law]] = {"state": StateLaw, "innovation": InnovationLaw, "input": InputLaw}


def law_for(plan: Plan) -> Law:
    return FilterLaw(plan) if plan.own_controller else LAWS[plan.protocol](plan)
