"""Each agent's RMS and share of the cost at the end of a run. It stays short however big the swarm is."""

import math
from typing import Any

from .console import out, print_table

ROWS = 10
ENTRIES = 4  # of a state or an input; a longer one is shown by its largest entry


def print_agents(agents: dict[str, dict[str, Any]]) -> None:
    """From the `agents` of a summary. Each prediction stands in brackets after what was measured."""
    shown, title = list(agents), "agent"
    if len(agents) > ROWS:
        shown = sorted(agents, key=lambda name: -(agents[name]["cost_share"] or 0))[: ROWS // 2]
        title = f"costliest {len(shown)} of {len(agents):,}"
    rows: list[list[str]] = []
    for name in shown:
        agent = agents[name]
        share = _beside(*(_percent(agent[key]) for key in ("cost_share", "predicted_cost_share")))
        rows.append([name, share, _rms(agent, "rms", "x"), _rms(agent, "input_rms", "u")])
    predicted = " (predicted)" * any(agents[name]["predicted_rms"] for name in shown)
    print_table([title, f"cost share{predicted}", "RMS of the states", "RMS of the inputs"], rows, left=4)
    out.print()


def _rms(agent: dict[str, Any], key: str, letter: str) -> str:
    measured, predicted = agent[key], agent[f"predicted_{key}"]
    entries, label = range(len(measured)), ""
    if len(measured) > ENTRIES:
        largest = max(entries, key=lambda i: measured[i] or -math.inf)
        entries, label = [largest], f"largest, {letter}[{largest}]: "
    if not entries:
        return "-"
    expected = predicted and " ".join(_number(predicted[i], "drifts") for i in entries)
    return label + _beside(" ".join(_number(measured[i], "-") for i in entries), expected)


def _beside(measured: str | None, predicted: str | None) -> str:
    return (measured or "-") + (f" ({predicted})" if predicted else "")


def _number(value: float | None, otherwise: str) -> str:
    return otherwise if value is None else f"{value:.3g}"


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"
