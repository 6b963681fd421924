"""A design as a notebook shows it."""

from collections.abc import Iterable

from ..html_table import html_table
from ..problem import Problem

_COSTS = {
    "optimal": "the least that this graph allows",
    "centralized": "if everyone heard everyone at once",
    "isolated": "with no links",
    "predicted": "of the controller as it is run, on perfect links",
    "nominal": "the part of each that the route and the start cause",
}


def design_table(problem: Problem, costs: object, notes: Iterable[str]) -> str:
    """`costs` has an attribute for each row."""
    rows = [
        (name, getattr(costs, name), meaning)
        for name, meaning in _COSTS.items()
        if name != "nominal" or getattr(costs, name)
    ]
    title = f"Design for {problem.name}: {problem.gains} gains, {problem.estimator} estimator"
    return html_table(title, ["cost", "value", ""], rows, notes)
