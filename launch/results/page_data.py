"""The numbers that the report's script draws, as small integers in base 64."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...agents.arrays import Array
from ...runtime.problem import Agent
from ...runtime.signal_names import labels
from .digest import Digest
from .envelope import Envelope
from .layout import edge_pairs
from .names import short, units, with_unit
from .network import MOST_LINES
from .style import agent_colours

_LEVELS = 254  # of a signal's range, in one byte; 255 is a gap
_STEPS = 32767  # of an agent's largest offset, in two bytes; -32768 is a gap


def page_data(run: Digest) -> dict[str, Any]:
    problem, formation = run.record.problem, run.formation
    return {
        "dt": problem.dt,
        "ticks": run.record.ticks,
        "edges": edge_pairs(problem)[:MOST_LINES],
        "agents": [
            {
                "name": agent.name,
                "label": short(agent.name),
                "colour": colour,
                "x": {"first": problem.x_slices[agent.name].start, "names": _titles(agent, "x")},
                "u": {"first": problem.u_slices[agent.name].start, "names": _titles(agent, "u")},
            }
            for agent, colour in zip(problem.agents, agent_colours(len(problem.agents)), strict=True)
        ],
        "formation": {
            "axes": list(map(with_unit, formation.axes, formation.units)),
            "plane": formation.plane,
            "thin": formation.thin,
            "magnify": formation.magnify,
            "laidOut": formation.laid_out,
            "spacing": formation.spacing,
            "stride": formation.stride,
            "slots": _packed(formation.slots, "<f8"),
            "drifts": formation.drifts,
            "roams": formation.roams,
            # Only the common path needs all its digits, so a gap stays sharp far down the road.
            "path": _packed(formation.path, "<f8"),
            "shape": _steps(formation.travel - formation.path[:, None]) if problem.has_route else None,
            "offsets": _steps(formation.frames - formation.travel),
            "corners": formation.corners.tolist() if formation.routed else [],
        },
        "signals": {letter: _levels(envelope) for letter, envelope in run.envelopes.items()},
        "references": {letter: _levels(envelope) for letter, envelope in run.references.items()},
    }


def _titles(agent: Agent, letter: str) -> list[str]:
    return list(map(with_unit, labels(agent, letter), units(agent, letter)))


def _steps(frames: Array) -> dict[str, str]:
    reach = np.nan_to_num(np.fmax.reduce(np.abs(frames), axis=0))
    steps = np.rint(_STEPS * (frames / np.where(reach > 0, reach, 1)))
    return {"reach": _packed(reach, "<f8"), "steps": _packed(np.nan_to_num(steps, nan=-_STEPS - 1), "<i2")}


def _levels(envelope: Envelope) -> dict[str, Any]:
    """Rounded outwards, so that the band holds every sample."""
    least, most = np.fmin.reduce(envelope.low), np.fmax.reduce(envelope.high)
    span = np.where(most > least, most - least, 1)

    def packed(levels: Array) -> str:
        return _packed(np.nan_to_num(levels, nan=_LEVELS + 1).T, "u1")

    return {
        "width": envelope.width,
        "bins": len(envelope.low),
        "least": _packed(least, "<f8"),
        "most": _packed(most, "<f8"),
        "low": packed(np.floor((envelope.low - least) / span * _LEVELS)),
        "mean": packed(np.rint((envelope.mean - least) / span * _LEVELS)),
        "high": packed(np.ceil((envelope.high - least) / span * _LEVELS)),
    }


def _packed(values: NDArray[Any], kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
