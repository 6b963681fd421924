"""How far one agent is from its place beside another, and the figure of that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import FigureBase

from ...agents.errors import InputError
from ...runtime import wording
from ...runtime.problem import Agent, Problem
from .digest import Digest
from .envelope import Envelope
from .layout import edge_pairs
from .names import short, with_unit
from .signal_figures import MOST_ROWS, Row, chart_inches, frame_chart, rows_of, write_caption, write_legend
from .style import MUTED, agent_colours
from .traces import draw_trace, readable

PairChoice: TypeAlias = str | Iterable[str | Sequence[object]]

_MOST_PAIRS = 20


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    rows: tuple[Row, ...]
    columns: tuple[tuple[int, int], ...]  # for each row, the two agents' states in the stacked x


def choose_pairs(problem: Problem, choice: PairChoice | None) -> list[Pair]:
    """Each choice is two names, the text "A,B", or "edges" for all edges. Raises InputError."""
    names: list[tuple[str, str]] = []
    given: Any = () if choice is None else choice
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        if isinstance(each, str) and each == "edges":
            if not problem.edges:
                raise InputError("the run has no edges. Name each pair, as in --pair A,B")
            edges = {frozenset(pair): pair for pair in reversed(edge_pairs(problem))}
            names += [(problem.names[a], problem.names[b]) for a, b in reversed(edges.values())]
        else:
            names.append(_two_names(problem, each))
    if len(names := list(dict.fromkeys(names))) > _MOST_PAIRS:
        raise InputError(
            f"a figure has room for {_MOST_PAIRS} pairs, not {len(names):,}. Name fewer, as in --pair A,B"
        )
    return [_pair(problem, problem.by_name[first], problem.by_name[second]) for first, second in names]


def _two_names(problem: Problem, given: Any) -> tuple[str, str]:
    if isinstance(given, str):  # a name may have a comma of its own
        cuts = [(given[:i], given[i + 1 :]) for i, letter in enumerate(given) if letter == ","]
        cuts += [(first.strip(), second.strip()) for first, second in cuts]
    else:
        cuts = [tuple(map(str, given))] if isinstance(given, Iterable) else []
    if not (pairs := [(cut[0], cut[1]) for cut in cuts if len(cut) == 2]):
        raise InputError(
            f"{given!r} is not a pair. Write --pair A,B or --pair edges; in Python, pairs=[(A, B)]"
        )
    if not (known := {pair for pair in pairs if set(pair) <= problem.by_name.keys()}):
        unknown = [name for name in pairs[-1] if name not in problem.by_name]
        raise InputError(f"the run has no {wording.agents(unknown)}, only {wording.agents(problem.names)}")
    if len(known) > 1:
        raise InputError(f"{given!r} can be read as more than one pair. Give it in Python, as pairs=[(A, B)]")
    first, second = known.pop()
    if first == second:
        raise InputError(f"the pair has agent {first} twice. Name two different agents")
    return first, second


def _pair(problem: Problem, first: Agent, second: Agent) -> Pair:
    """As in the formation cost, an agent with no `position` is compared by its whole state."""
    ours, theirs = (agent.position or range(agent.n) for agent in (first, second))
    refusal = f"cannot compare agents {first.name} and {second.name}"
    if len(ours) != len(theirs):
        raise InputError(
            f"{refusal}: one has {len(ours)} states to compare, and the other {len(theirs)}. "
            "Give each a `position` of the same length"
        )
    states = list(zip(ours, theirs, strict=True))[:MOST_ROWS]
    our_rows, their_rows = rows_of(first, "x", None), rows_of(second, "x", None)
    rows = [(our_rows[i], their_rows[j]) for i, j in states]
    for a, b in rows:
        if a.unit and b.unit and a.unit != b.unit:
            raise InputError(
                f"{refusal}: {a.name} is in {a.unit}, and {b.name} in {b.unit}. Choose another pair"
            )
    starts = problem.x_slices[first.name].start, problem.x_slices[second.name].start
    columns = tuple((starts[0] + i, starts[1] + j) for i, j in states)
    return Pair(first.name, second.name, tuple(row for _, row in rows), columns)


def measure_errors(run: Digest, pairs: list[Pair]) -> Envelope:
    """The second agent's x - r less the first's, with a column for each row of each pair."""
    first, second = np.array([columns for pair in pairs for columns in pair.columns]).T
    errors, reference = Envelope(run.ticks, len(first), run.envelopes["x"].width), run.record.cost.reference
    for block in run.record.blocks():
        x = block.x - reference.rows(block.tick, block.stop)[0] if reference else block.x
        errors.add(block.tick, x[:, second] - x[:, first])
    return errors


def error_rows(pairs: list[Pair]) -> list[Row]:
    return list(dict.fromkeys(row for pair in pairs for row in pair.rows))


def draw_errors(figure: FigureBase, run: Digest, pairs: list[Pair]) -> None:
    rows, colours, errors = error_rows(pairs), agent_colours(len(pairs)), measure_errors(run, pairs)
    charts = dict(zip(rows, figure.subplots(len(rows), squeeze=False)[:, 0], strict=True))
    errors = readable(errors, range(errors.low.shape[1]), chart_inches(figure) / len(pairs) ** 0.5)
    names = [f"{short(pair.second)} − {short(pair.first)}" for pair in pairs]
    traces = [(i, row) for i, pair in enumerate(pairs) for row in pair.rows]
    for column, (i, row) in enumerate(traces):
        dt = run.record.problem.dt
        draw_trace(charts[row], errors, column, dt, colours[i], label=names[i], crowd=len(pairs))
    for row, axes in charts.items():
        axes.axhline(0, color=MUTED, linewidth=0.4, zorder=0)
        axes.set_ylabel(with_unit(f"error in\n{short(row.name, 12)}", row.unit), size=8)
        frame_chart(axes, run, 8, lowest=row is rows[-1])
    write_legend(figure, names, colours)
    write_caption(figure, run, errors)
