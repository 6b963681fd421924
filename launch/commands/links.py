"""`launch links`: which link is worth having?"""

import math
from collections.abc import Sequence
from json import dumps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...agents.choices import Protocol
from ...agents.errors import InputError
from ..console import note, out, print_json, print_table
from . import options

if TYPE_CHECKING:
    from ...runtime.design.analysis.links import Change
    from ...runtime.problem import Edge

_ROWS = 15


def links(
    graph: options.ScenarioFile,
    model: options.ModelName = None,
    budget: Annotated[int, Option(metavar="K", min=0, help="Propose K new edges, one after another.")] = 0,
    delay: Annotated[float, Option(metavar="S", min=0, help="Delay of a new edge, in seconds.")] = 0.0,
    protocol: Annotated[Protocol | None, Option(help="The protocol whose bytes are counted.")] = None,
    dt: options.Dt = None,
    gains: options.Gains = None,
    estimator: options.Estimator = None,
    json: options.Json = False,
) -> None:
    """Rank the links by what removing or adding each does to the optimal cost and to the bytes sent."""
    from ...runtime.design.analysis.links import link_values
    from ...runtime.information import Information
    from ...runtime.protocols import Conditions, choose_protocol
    from ..progress import Display

    if not math.isfinite(delay):
        raise InputError(f"--delay is {delay}. Give a number of seconds.")
    problem, cost_follows_edges = options.read_scenario(
        graph, model, dt=dt, gains=gains, estimator=estimator, protocol=protocol
    )
    information = Information(problem)
    notes = list(information.notes)
    protocol = choose_protocol(Conditions(problem=problem, information=information), notes)
    with Display() as display:
        values = link_values(problem, protocol, budget=budget, delay=delay, progress=display.designing)

    for text in notes:
        note(text)
    if cost_follows_edges:
        note(_how_to_fix_the_cost(problem.edges))
    if len(values.proposed) < budget:
        note(f"{len(values.proposed)} of {budget} edges are proposed: no further edge lowers the cost")
    if None in (values.payload_bytes, *(c.payload_bytes for c in (*values.add, *values.proposed))):
        note("`state` cannot serve a cycle or a delay; --protocol innovation or input counts those bytes too")
    if json:
        lists = {"remove": values.remove, "add": values.add, "proposed": values.proposed}
        head = {"protocol": protocol, "optimal": values.optimal, "payload_bytes": values.payload_bytes}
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
