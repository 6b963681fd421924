"""A swarm's traffic in one tick, from the design alone or from the tallies of a run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ...agents.choices import Protocol
from ...runtime.information import Information
from ...runtime.link_bytes import link_tallies
from ...runtime.problem import Problem
from ...runtime.protocols import PROTOCOLS
from ...runtime.settings import Settings

# Each link's totals for a run, under the keys of `launch swarm --json`.
Tallies: TypeAlias = Mapping[tuple[str, str], Mapping[str, int]]


@dataclass(frozen=True)
class Traffic:
    """Means over the ticks of a run, with a copy of each message for each link unless it says broadcast."""

    messages: float
    payload_bytes: float
    envelope_bytes: float
    framing_bytes: float
    curve_bytes: float
    wire_bytes: float
    bits_per_second: float
    broadcast_payload_bytes: float
    broadcast_wire_bytes: float
    broadcast_bits_per_second: float
    busiest_link_from: str | None
    busiest_link_to: str | None
    busiest_link_wire_bytes: float
    busiest_agent: str | None
    busiest_agent_wire_bytes: float  # sent and received


def predicted(problem: Problem, information: Information, protocol: Protocol, settings: Settings) -> Traffic:
    assert settings.ticks
    tallies = link_tallies(problem, information, protocol, settings)
    return _per_tick(tallies, protocol, settings.ticks, problem.dt)


def measured(summary: Mapping[str, Any]) -> Traffic:
    """As counted by the senders, since a message that is lost has taken up the link all the same."""
    settings = summary["settings"]
    tallies = {(link["from"], link["to"]): link["sent"] for link in summary["links"]}
    return _per_tick(tallies, settings["protocol"], summary["ticks"], settings["dt"])


def _per_tick(tallies: Tallies, protocol: Protocol, ticks: int, dt: float) -> Traffic:
    # A radio sends each different message once, and only under `state` do all descendants get the same one.
    distinct = {
        link[0] if PROTOCOLS[protocol].law.broadcasts else link: tally for link, tally in tallies.items()
    }
    unicast, broadcast, by_agent = Counter[str](), Counter[str](), Counter[str]()
    for link, tally in tallies.items():
        unicast.update(tally)
        by_agent.update(dict.fromkeys(link, tally["wire_bytes"]))
    for tally in distinct.values():
        broadcast.update(tally)
    link = max(tallies, key=lambda link: tallies[link]["wire_bytes"], default=None)
    agent = max(by_agent, key=lambda name: by_agent[name], default=None)
    return Traffic(
        messages=unicast["messages"] / ticks,
        payload_bytes=unicast["payload_bytes"] / ticks,
        envelope_bytes=unicast["envelope_bytes"] / ticks,
        framing_bytes=unicast["framing_bytes"] / ticks,
        curve_bytes=unicast["curve_bytes"] / ticks,
        wire_bytes=unicast["wire_bytes"] / ticks,
        bits_per_second=8 * unicast["wire_bytes"] / ticks / dt,
        broadcast_payload_bytes=broadcast["payload_bytes"] / ticks,
        broadcast_wire_bytes=broadcast["wire_bytes"] / ticks,
        broadcast_bits_per_second=8 * broadcast["wire_bytes"] / ticks / dt,
        busiest_link_from=link[0] if link else None,
        busiest_link_to=link[1] if link else None,
        busiest_link_wire_bytes=tallies[link]["wire_bytes"] / ticks if link else 0.0,
        busiest_agent=agent,
        busiest_agent_wire_bytes=max(by_agent.values(), default=0) / ticks,
    )
