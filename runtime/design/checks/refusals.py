"""Check the assumptions of the design, and say which one is broken and what to do about it."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from ....agents.arrays import Index
from ....agents.errors import InputError
from ...problem import Agent, Problem
from ..sampling import Dynamics, for_all_models, too_fast
from ..solvers.free_motion import BarelySeen, FreeMotion, blind_motion, stuck_modes
from ..solvers.regulators import cost_matrix, dynamics_matrix
from .boundary_modes import runaway_mode, unreachable_mode, unseen_mode
from .screen import plainly_sound
from .sensors import exact_directions, foreseen_measurements
from .wording import listed, named_states, number, owners


def check_assumptions(problem: Problem, ticks: Mapping[str, Dynamics]) -> FreeMotion | None:
    """Refuse what is certainly unsolvable, and find the modes that must stay on the stability boundary.

    Round-off would let a solver return something for either. `ticks` has the sampled models, if the
    gains are for those. A motion that is free for some agents is free for the swarm, so one look at the
    cost is enough.
    """
    discrete = problem.time == "discrete"

    def has_stuck_mode(agent: Agent) -> bool:
        error = _out_of_reach(problem, agent, certain=True)
        if error := error or _too_exact(problem, agent) or _undisturbed(problem, agent):
            raise error
        return unreachable_mode(agent.A, agent.B, discrete=discrete, certain=True) is not None

    def stuck(agents: list[Agent]) -> list[bool]:
        sound = plainly_sound(agents, discrete=discrete)
        return [agent not in sound and has_stuck_mode(agent) for agent in agents]

    any_stuck = any(for_all_models(problem, stuck).values())
    dynamics, n = dynamics_matrix(problem.by_name), sum(agent.n for agent in problem.agents)
    A, B, cost = dynamics[:n, :n], dynamics[:n, n:], cost_matrix(problem)
    mode = unseen_mode(A, B, cost, discrete=discrete)
    if not mode and not any_stuck:
        return None
    try:
        blind = blind_motion(dynamics, cost, n, discrete=discrete)
        if mode and not len(blind):
            raise _barely_seen(problem, mode.states)
        # Sampling keeps a motion that needs no input. Under a cross term it needs one, and that is held.
        if ticks and problem.N.count_nonzero():
            blind = blind_motion(dynamics_matrix(ticks), cost, n, discrete=True)
    except BarelySeen as error:
        raise _barely_seen(problem, error.states) from None
    return FreeMotion(blind, stuck_modes(A, B, discrete=discrete))


def _barely_seen(problem: Problem, states: Index) -> InputError:
    return problem.source.error(
        ("cost",),
        f"the cost barely sees a mode on the stability boundary ({owners(problem, states)}): "
        "double precision cannot tell whether to hold it or to let it drift",
        "Give it a larger weight, or none at all. In a formation that weight is the anchor.",
    )


def unsolved(problem: Problem, members: Sequence[str], equation: str, *, sampled: bool) -> InputError:
    """Why the "control" or "estimation" Riccati equation of `members` had no solution."""
    at = ("agents", members[0]) if len(members) == 1 else ("cost",)
    agents = [problem.by_name[name] for name in members]
    for agent in agents:
        if error := _out_of_reach(problem, agent, certain=False):
            return error
    for agent in agents:
        if sampled and (error := _lost(problem, agent)):
            return error
    if equation == "estimation" and exact_directions(agents[0].V).size:
        return problem.source.error(
            (*at, "V"),
            "with this singular V there is no stable Kalman filter within double precision, as happens "
            "when the path from the noise to an exact measurement has a zero on the unit circle",
            "Give every measurement a little noise in V.",
        )
    return problem.source.error(
        at,
        f"the {equation} Riccati equation of {listed('agent', members)} has no stabilizing solution "
        "within double precision",
        "A mode near the stability boundary is barely reached, measured, disturbed or weighted, or dt is "
        "far from the plant's time scale. Check dt, and use units that bring the numbers closer together.",
    )


def _out_of_reach(problem: Problem, agent: Agent, *, certain: bool) -> InputError | None:
    discrete = problem.time == "discrete"
    for find, A, B, fault, verb, remedy in (
        (runaway_mode, agent.A, agent.B, "stabilizable", "no input moves", "Add an input that acts on it"),
        (
            unreachable_mode,
            agent.A.T,
            agent.C.T,
            "detectable",
            "no measurement sees",
            "Add a measurement of it",
        ),
    ):
        if mode := find(A, B, discrete=discrete, certain=certain):
            return problem.source.error(
                ("agents", agent.name, "A"),
                f"not {fault}{'' if certain else ' within double precision'}: {verb} its mode at "
                f"{number(mode.value)} ({named_states(agent, mode.states)}), which is not stable",
                f"{remedy}, or make the mode stable.",
            )
    return None


def _too_exact(problem: Problem, agent: Agent) -> InputError | None:
    at = ("agents", agent.name, "V")
    if not exact_directions(agent.V).size:
        return None
    if problem.time == "continuous":
        cause = "V is singular, but in continuous time it must be positive definite"
        return problem.source.error(at, cause, "Give every measurement some noise of its own.")
    if (rows := foreseen_measurements(agent)) is None:
        return None
    return problem.source.error(
        at,
        f"C Y C' + V is singular: {'a blend of ' * (len(rows) > 1)}"
        f"{listed('measurement', [f'y[{i}]' for i in rows])} has no noise, and is known before it is taken",
        "Remove a measurement that repeats what is known, or give it some noise in V.",
    )


def _undisturbed(problem: Problem, agent: Agent) -> InputError | None:
    exact = exact_directions(agent.V)  # U has no part along these, so noise there changes no mode
    noise = csr_array(np.block([[agent.W, agent.U], [agent.U.T, agent.V + exact @ exact.T]]))
    mode = unseen_mode(csr_array(agent.A.T), csr_array(agent.C.T), noise, discrete=problem.time == "discrete")
    return mode and problem.source.error(
        ("agents", agent.name, "W"),
        f"no process noise drives its mode at {number(mode.value)} ({named_states(agent, mode.states)}), "
        "which is on the stability boundary, so the optimal estimator would never correct it",
        "Add a little process noise there (W, or a column of B1), independent of the sensor noise.",
    )


def _lost(problem: Problem, agent: Agent) -> InputError | None:
    """What sampling did to an agent that is sound in continuous time."""
    at, dt = ("agents", agent.name, "A"), problem.dt
    values = np.linalg.eigvals(agent.A)
    rates, frequencies = np.real(values), np.imag(values)
    if rates.max() * dt > 5:
        return too_fast(problem, agent, float(rates.max()), dt)
    turns = frequencies * dt / np.pi
    # Sampling merges two modes whose frequencies differ by a whole number of turns a tick.
    gaps = (turns[:, None] - turns) / 2
    merged = (np.abs(gaps - np.round(gaps)) < 1e-6) & (np.round(gaps) > 0)
    merged &= (np.abs(rates[:, None] - rates) * dt < 1e-6) & (rates * dt > -1e-9)
    if not merged.any():
        return None
    value = complex(values[merged.any(axis=1)][0])
    return problem.source.error(
        at,
        f"its mode at {number(value)} is lost by sampling: at dt = {dt:g} s, ticks fall in step with it, "
        "so the inputs, the measurements or the cost miss it",
        f"Use a dt below {np.pi / np.abs(frequencies).max():.3g} s, half of the shortest period.",
    )
