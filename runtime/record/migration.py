"""Brings the agents' saved states in a folder of format 1 up to date, so that the run can go on."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...agents.arrays import Array
from ...agents.control.laws import law_for
from ...agents.plan import Plan
from ...agents.process.checkpoint import Checkpoint, StepperState
from ...agents.transport import codec
from ...agents.transport.subscriber import LinkState
from .reader import Record


@dataclass(frozen=True, eq=False)
class _Format1:
    # [message, s, x], the last inbox, and the noise. s is ξ, η or [d; η], with no state of the filter.
    engine: tuple[Array, Array, str]
    links: tuple[LinkState, ...]


def current_states(record: Record, plan_of: Callable[[str], Plan]) -> dict[str, bytes]:
    """By agent, the state to go on from. One in any other form, such as a foreign agent's, is kept."""
    states = dict(record.contents.totals.states)
    old: dict[str, _Format1] = {}
    for name, state in states.items():
        with suppress(codec.Malformed):
            old[name] = codec.decode(_Format1, state)
    plans = {name: plan_of(name) for name in old}
    estimates = _estimates(record, plans) if plans and record.header.protocol != "state" else {}
    for name, saved in old.items():
        (row, inbox, noise), law = saved.engine, law_for(plans[name])
        s, x = row[-law.n - len(law.start) : -law.n], row[-law.n :]
        if name in estimates:
            s = np.concatenate([estimates[name], row[-len(law.start) : -law.n]])
        states[name] = codec.encode(
            Checkpoint(StepperState(law=s, x=x, inbox=inbox, noise=noise), saved.links)
        )
    return states


def _estimates(record: Record, plans: dict[str, Plan]) -> dict[str, Array]:
    """Each filter's state at the end of the record. It depends on the agent's own y and u alone."""
    problem, estimates = record.problem, {name: plan.model.x0 for name, plan in plans.items()}
    for block in record.blocks():
        for name in plans.keys() & block.states.keys():
            model, L = plans[name].model, plans[name].L
            loop, estimate = model.A + L @ model.C, estimates[name]
            for drive in (
                block.u[:, problem.u_slices[name]] @ model.B.T - block.y[:, problem.y_slices[name]] @ L.T
            ):
                estimate = loop @ estimate + drive
            estimates[name] = estimate
    return estimates
