"""Adds blocks up into the summary that `launch swarm --json` prints."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from ...agents.arrays import Index
from ...agents.transport.frames import Count
from .. import wording
from ..problem import Problem
from .cost import CostMeter, RunCost
from .format import Block, Header

Status: TypeAlias = Literal["complete", "interrupted", "failed"]
REFUSED, CLIPPED, MISSED = range(3)
MISFIT = 1.5  # the innovations' variance over its prediction, above which a model does not fit


@dataclass
class Outcome:
    """What only the live coordinator knows."""

    status: Status
    error: str | None = None
    agents: dict[str, dict[str, Any]] = field(default_factory=dict[str, dict[str, Any]])
    coordinator: dict[str, Any] | None = None
    timing: dict[str, float | None] = field(
        default_factory=lambda: dict.fromkeys(["design_s", "startup_s", "run_s"])
    )
    first_tick: int = 0
    notes: list[str] = field(default_factory=list[str])


class Totals:
    def __init__(self, problem: Problem, header: Header) -> None:
        self._problem, self.header = problem, header
        self.ticks = 0
        self.run_cost = RunCost(problem)
        self.cost = CostMeter()
        self._round_off = 0.0  # in the sum of the costs
        # Less the nominal's, which comes and goes with the route, and is no matter of chance.
        self._spread = CostMeter() if problem.has_route else self.cost
        self.received = np.zeros((len(header.links), len(Count)), np.int64)
        self.sent = self.received.copy()
        self.events = np.zeros((len(problem.agents), 3), np.int64)
        self._fit = np.zeros((len(problem.agents), 2))
        self.unmeasured = np.zeros(len(problem.agents), np.int64)  # numbers in y
        self.down = dict.fromkeys(problem.names, 0)  # ticks
        self.absent: set[str] = set()  # from the last block
        self._clipped: deque[tuple[int, Index]] = deque(maxlen=2)  # the last blocks' ticks, and clipped ones
        self.outside: set[str] = set()
        self.states: dict[str, bytes] = {}

    def add(self, block: Block) -> None:
        self.cost.add(costs := self.run_cost.of(block))
        self._round_off += len(costs) * self.run_cost.round_off(block)
        if self._spread is not self.cost:
            self._spread.add(costs if block.nominal_cost is None else costs - block.nominal_cost)
        self.received += block.received
        self.sent += block.sent
        self.events += block.events
        self._clipped.append((len(block.u), block.events[:, CLIPPED]))
        if block.fit is not None:
            self._fit += np.clip(np.nan_to_num(block.fit, nan=np.inf), 0, 1e290)
        self.outside.update(block.outside)
        if block.outside and (gaps := np.isnan(block.y).sum(axis=0)).any():
            for i, (name, part) in enumerate(self._problem.y_slices.items()):
                self.unmeasured[i] += gaps[part].sum() * (name in block.states)
        self.states.update(block.states)
        self.absent = self.down.keys() - block.states.keys()
        for name in self.absent:
            self.down[name] += len(block.u)
        self.ticks = block.stop

    def summary(self, outcome: Outcome) -> dict[str, Any]:
        problem, header = self._problem, self.header
        index = {name: i for i, name in enumerate(problem.names)}
        by_agent = np.zeros((2, len(index), len(Count)), np.int64)
        for end, tallies in enumerate([self.sent, self.received]):
            np.add.at(by_agent[end], [index[link[end]] for link in header.links], tallies)
        return {
            "status": outcome.status,
            "error": outcome.error,
            "name": problem.name,
            "ticks": self.ticks,
            "first_tick": outcome.first_tick,
            "settings": {
                "dt": problem.dt,
                "seed": problem.seed,
                "gains": problem.gains,
                "estimator": problem.estimator,
                "protocol": header.protocol,
                **vars(header.settings),
            },
            "cost": {
                "measured": self.cost.mean,
                "stderr": None if problem.horizon else self._spread.stderr,
                **self._design_costs(),
            },
            "agents": {
                name: {
                    "pid": None,
                    **outcome.agents.get(name, {}),
                    "sent": traffic(by_agent[0, i]),
                    "received": traffic(by_agent[1, i]),
                    **dict(
                        zip(
                            ["refused", "clipped_ticks", "missed_ticks"], self.events[i].tolist(), strict=True
                        )
                    ),
                    "down_ticks": self.down[name],
                    "missing_measurements": int(self.unmeasured[i]),
                    "innovation_ratio": float(self._fit[i, 0] / self._fit[i, 1]) if self._fit[i, 1] else None,
                }
                for name, i in index.items()
            },
            "links": [
                {
                    "from": source,
                    "to": target,
                    **traffic(received),
                    **dict(zip(["lost", "late", "refused"], received[Count.LOST :].tolist(), strict=True)),
                    "sent": traffic(sent),
                }
                for (source, target), received, sent in zip(
                    header.links, self.received, self.sent, strict=True
                )
            ],
            "coordinator": outcome.coordinator,
            "timing": outcome.timing,
            "notes": [*header.notes, *outcome.notes],
            "caveats": self._caveats(),
        }

    def _design_costs(self) -> dict[str, float | None]:
        """A route's part of them is taken over the ticks that have a measured cost."""
        costs, whole = self.header.costs, self.header.costs.get("nominal")
        if not whole or self._problem.horizon or self.cost.ticks in (0, self.header.rules.ticks):
            return costs
        part = (self.cost.mean or 0) - (self._spread.mean or 0)
        return {key: None if cost is None else cost - whole + part for key, cost in costs.items()}

    def _misfits(self) -> list[str]:
        """The agents whose innovations are well above their prediction, and beyond chance, worst first."""
        squares, count = self._fit.T
        ratio = squares / np.maximum(count, 1)
        # Laurent and Massart's bound on a chi-square, for odds of 1 in 1e9.
        odds = np.log(1e9) / np.maximum(count, 1)
        over = np.flatnonzero(ratio > np.maximum(MISFIT, 1 + 2 * np.sqrt(odds) + 2 * odds))
        return [f"{self._problem.names[i]} ({ratio[i]:.3g} times)" for i in over[np.argsort(-ratio[over])]]

    def _caveats(self) -> list[str]:
        """What to know before quoting the numbers."""
        problem, settings = self._problem, self.header.settings
        lost, late = self.received[:, Count.LOST].sum(), self.received[:, Count.LATE].sum()
        down = [name for name, ticks in self.down.items() if ticks]
        left_out = {
            "x0": any(a.known_start.any() for a in problem.agents)
            and not (problem.has_route or problem.horizon),
            "the flight to the slot": any(a.joins for a in problem.agents),
            "P0": any(a.P0 is not None for a in problem.agents) and not problem.horizon,
            "the disturbances": bool(problem.disturbances),
        }
        transients = " and ".join(what for what, holds in left_out.items() if holds)
        known, precision = self.cost.ticks, settings.precision
        doubt = self._spread.doubt(self.header.memory) if settings.noise else None
        if problem.horizon and settings.noise:
            doubt = "One run to a horizon has no standard error: the prediction is the mean over many seeds."
        misfits = self._misfits()
        # With the model's own plant, only time tells a long recovery from a slow divergence.
        share = sum(clipped for _, clipped in self._clipped) / max(
            sum(ticks for ticks, _ in self._clipped), 1
        )
        saturated = [problem.names[i] for i in np.flatnonzero(share > 0.5)]
        caveats = [
            (
                saturated,
                f"At the end the input of {wording.agents(saturated)} was still clipped at most ticks. "
                "Unless that is rounding, it has not recovered, and may be diverging.",
            ),
            (
                misfits,
                f"The model does not fit {wording.agents(misfits, 5)}: "
                "that is the variance of the innovations, over what the design predicts.",
            ),
            (
                lost or late,
                f"{lost:,} messages were lost and {late:,} late{' or never sent' * bool(down)}; "
                "the prediction is for perfect links.",
            ),
            (
                known
                and self._round_off / known
                > 1e-3 * max(self.cost.mean or 0, self.header.costs["optimal"] or 0),
                "The swarm has drifted so far that rounding spoils the measured cost. Use shorter runs.",
            ),
            (problem.horizon and known < self.header.rules.ticks, "The prediction is for the whole horizon."),
            (down, f"The record has gaps for {wording.agents(down)}."),
            (0 < known < self.ticks, f"The cost covers the {known:,} ticks at which every state is known."),
            (not known and self.ticks, "No tick has every state on record, so there is no measured cost."),
            (settings.batch > 1, f"The traffic was batched, {settings.batch:,} ticks to a message."),
            (precision != "float64", f"Numbers were sent as {precision}; the prediction is for float64."),
            (
                self.events[:, CLIPPED].any() and not self.outside,
                "Inputs were clipped at u_min or u_max; the prediction is for inputs with no limit.",
            ),
            (
                self.unmeasured.any(),
                f"{self.unmeasured.sum():,} measured numbers were missing; the prediction is for none.",
            ),
            (self.outside, "The prediction is for the linear model, not the outside plants."),
            (transients, f"The prediction leaves out {transients}."),
            (
                settings.noise != 1,
                f"The noise was scaled by {settings.noise:g}. The prediction allows for that; "
                "the optimum is the design's.",
            ),
            (doubt, doubt or ""),
        ]
        return [text for holds, text in caveats if holds]


def traffic(tally: Sequence[int] | Index) -> dict[str, int]:
    messages, payload, envelope, framing, curve = map(int, tally[: Count.LOST])
    return {
        "messages": messages,
        "payload_bytes": payload,
        "wire_bytes": payload + envelope + framing + curve,
        "envelope_bytes": envelope,
        "framing_bytes": framing,
        "curve_bytes": curve,
    }
