"""A design as a notebook shows it."""

from collections.abc import Iterable

from ..html_table import html_table
from ..problem import Problem

_COSTS = {
    "optimal": "the least that this graph allows",
    "unlimited": "the same with no limit to `reach`",
    "centralized": "if everyone heard everyone at once",
    "isolated": "with no links",
    "predicted": "of the controller as it is run, on perfect links",
    "nominal": "the part of each that the route and the start cause",
}


def design_table(problem: Problem, costs: object, notes: Iterable[str]) -> str:
    """`costs` has an attribute for each row."""
    values = {name: getattr(costs, name) for name in _COSTS}
    idle = {"nominal": 0, "unlimited": values["optimal"]}  # rows that would say nothing
    rows = [(key, value, _COSTS[key]) for key, value in values.items() if (key, value) not in idle.items()]
    title = f"Design for {problem.name}: {problem.gains} gains, {problem.estimator} estimator"
    return html_table(title, ["cost", "value", ""], rows, notes)
