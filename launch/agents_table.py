"""Each agent's RMS and share of the cost at the end of a run. It stays short however big the swarm is."""

from typing import Any

from .console import out, print_table

ROWS = 10
ENTRIES = 3  # of a state or an input


def print_agents(agents: dict[str, dict[str, Any]]) -> None:
    """From the `agents` of a summary. Each prediction stands in brackets after what was measured."""
    shown, title = list(agents), "agent"
    if len(agents) > ROWS:
        shown = sorted(agents, key=lambda name: -(agents[name]["cost_share"] or 0))[: ROWS // 2]
        title = f"costliest {len(shown)} of {len(agents):,}"
    # Far from the origin, as in free motion, the agents' parts are large and cancel.
    cancel = sum(abs(agent["cost_share"] or 0) for agent in agents.values()) > 3
    rows: list[list[str]] = []
    for name in shown:
        agent = agents[name]
        share = _beside(_percent(agent["cost_share"]), _percent(agent["predicted_cost_share"]))
        rows.append([name, "-" if cancel else share, _rms(agent, "rms"), _rms(agent, "input_rms")])
    predicted = " (predicted)" * any(agents[name]["predicted_rms"] for name in shown)
    print_table([title, "cost share", f"RMS of the states{predicted}", "RMS of the inputs"], rows, left=4)
    if cancel:
        out.print("The shares are left out: they are large and cancel, as when a swarm drifts.")
    out.print()


def _rms(agent: dict[str, Any], key: str) -> str:
    def entries(values: list[float | None] | None, unknown: str) -> str:
        return " ".join(unknown if value is None else f"{value:.3g}" for value in (values or [])[:ENTRIES])

    more = " .." * (len(agent[key]) > ENTRIES)
    return _beside(entries(agent[key], "-") + more, entries(agent[f"predicted_{key}"], "drifts"))


def _beside(measured: str, predicted: str) -> str:
    return (measured or "-") + (f" ({predicted})" if predicted else "")


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"
