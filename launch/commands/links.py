"""`launch links`: which link is worth having?"""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from json import dumps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...agents.choices import Protocol
from ...agents.errors import InputError
from ..console import note, out, print_json, print_table
from . import options

if TYPE_CHECKING:
    from ...runtime.design.analysis.judge import Change
    from ...runtime.design.analysis.links import LinkValues
    from ...runtime.problem import Edge

_ROWS = 15
_REACH_ROWS = 7


def links(
    graph: options.ScenarioFile,
    model: options.ModelName = None,
    budget: Annotated[int, Option(metavar="K", min=0, help="Propose K new edges, one after another.")] = 0,
    delay: Annotated[float, Option(metavar="S", min=0, help="Delay of a new edge, in seconds.")] = 0.0,
    within: Annotated[
        float, Option(metavar="SHARE", min=0, help="Name the smallest reach this close to the optimum.")
    ] = 0.01,
    protocol: Annotated[Protocol | None, Option(help="The protocol whose bytes are counted.")] = None,
    dt: options.Dt = None,
    gains: options.Gains = None,
    estimator: options.Estimator = None,
    reach: options.Reach = None,
    json: options.Json = False,
) -> None:
    """Rank the links by what each does to the optimal cost and to the bytes sent, and likewise each reach."""
    from ...runtime.design.analysis.judge import reach_protocol
    from ...runtime.design.analysis.links import link_values
    from ...runtime.information import Information
    from ...runtime.protocols import Conditions, choose_protocol
    from ..progress import Display

    if not math.isfinite(delay):
        raise InputError(f"--delay is {delay}. Give a number of seconds.")
    if not math.isfinite(within):
        raise InputError(f"--within is {within}. Give a share of the optimum, such as 0.01.")
    problem, cost_follows_edges = options.read_scenario(
        graph, model, dt=dt, gains=gains, estimator=estimator, protocol=protocol, reach=reach
    )
    information = Information(problem)
    notes = list(information.notes)
    if problem.tolerance:
        problem = replace(problem, tolerance=0.0)
        notes.append("the tolerance is left out: costs and bytes are for a message at every tick")
    protocol = choose_protocol(Conditions(problem=problem, information=information), notes)
    with Display() as display:
        values = link_values(
            problem, protocol, budget=budget, delay=delay, within=within, progress=display.designing
        )

    for text in notes:
        note(text)
    if cost_follows_edges:
        note(_how_to_fix_the_cost(problem.edges))
    if len(values.proposed) < budget:
        note(f"{len(values.proposed)} of {budget} edges are proposed: no further edge lowers the cost")
    if None in (values.payload_bytes, *(c.payload_bytes for c in (*values.add, *values.proposed))):
        note(
            "`state` cannot serve a cycle, a delay or a short reach; --protocol input counts those bytes too"
        )
    if json:
        lists = {"remove": values.remove, "add": values.add, "proposed": values.proposed}
        head: dict[str, Any] = {
            "protocol": protocol,
            "optimal": values.optimal,
            "payload_bytes": values.payload_bytes,
        }
        head |= {
            "unlimited": values.unlimited,
            "reach": [asdict(row) for row in values.reaches],
            "reach_protocol": reach_protocol(protocol),
            "within": within,
            "smallest_reach": values.smallest_reach,
        }
        print_json(head | {key: [_entry(change) for change in changes] for key, changes in lists.items()})
        return

    payload = "" if values.payload_bytes is None else f", {values.payload_bytes:,} payload bytes a tick"
    out.print(f"{problem.name}: optimal cost {values.optimal:#.7g}{payload} under `{protocol}`")
    _show("remove", values.remove, values.optimal, _ROWS)
    _show("add", values.add, values.optimal, _ROWS)
    if values.proposed:
        _show("proposed, in order", values.proposed, values.optimal, budget)
        final = values.optimal + sum(change.cost for change in values.proposed)
        out.print(f"With these edges the optimal cost is {final:#.7g}.")
    _show_reaches(values, reach_protocol(protocol), within)


def _show_reaches(values: "LinkValues", protocol: Protocol, within: float) -> None:
    unlimited = values.unlimited
    rows = [
        [
            str(row.reach),
            "infinite" if math.isinf(row.optimal) else f"{row.optimal:#.7g}",
            f"{max(row.optimal / unlimited - 1, 0):+.3%}"
            if unlimited and math.isfinite(row.optimal)
            else "-",
            f"{row.links:,}",
            f"{row.payload_bytes:,}",
        ]
        for i, row in enumerate(values.reaches)
        if i < _REACH_ROWS or row.reach in (values.smallest_reach, "all")
    ]
    out.print()
    print_table(["reach", "cost", "over unlimited", "links", f"bytes a tick ({protocol})"], rows)
    goal = f"within {100 * within:g}% of the unlimited optimum, {unlimited:#.7g}"
    if values.smallest_reach is None:
        out.print(f"No reach is {goal}: the agents' own `reach` keys cost more.")
    else:
        out.print(f"The smallest reach {goal}, is {values.smallest_reach}.")


def _how_to_fix_the_cost(edges: Sequence["Edge"]) -> str:
    pairs = dumps([[edge.source, edge.target] for edge in edges], ensure_ascii=False)
    return (
        "the formation cost follows the edges, but these figures hold it fixed. To get them, pin it before "
        f"you change an edge: under `cost: formation`, add `pairs: {pairs}`"
    )


def _entry(change: "Change") -> dict[str, Any]:
    return {
        "from": change.source,
        "to": change.target,
        "cost_change": change.cost,
        "payload_bytes_change": change.payload_bytes,
    }


def _show(title: str, changes: Sequence["Change"], optimal: float, most: int) -> None:
    out.print()
    if not changes:
        out.print(f"There is no edge to {title}.")
        return
    rows = [
        [
            f"{change.source} -> {change.target}",
            "infinite" if math.isinf(change.cost) else f"{change.cost:+.6g}" if change.cost else "0",
            f"{change.cost / optimal:+.3%}" if optimal and math.isfinite(change.cost) else "-",
            "-" if change.payload_bytes is None else f"{change.payload_bytes:+,}",
        ]
        for change in changes[:most]
    ]
    print_table([title, "cost", "of optimal", "bytes a tick"], rows)
    if len(changes) > most:
        out.print(f"and {len(changes) - most:,} more that are worth no more: --json lists them all")


COMMANDS = (links,)
