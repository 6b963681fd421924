"""Slow actuators as more states of an agent, with no cost and no noise.

An agent's states are then its own, the lagged input, and the inputs on their way, oldest first.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...agents.arrays import Array
from ..problem import Agent, Problem
from ..ticks import is_rounded, whole_ticks
from .checks.refusals import check_assumptions
from .sampling import TickModel, sample, tick_models

_MOST_STATES = 1000  # for the inputs on their way


def is_slow(agent: Agent) -> bool:
    return bool(agent.m and (agent.lag or agent.latency))


def with_actuators(problem: Problem) -> Problem:
    """If any agent is slow, the same problem per tick, with `stated` the one given. Raises InputError."""
    if not any(map(is_slow, problem.agents)):
        return problem
    models = tick_models(problem, problem.dt)
    # A fault in the user's own matrices is named in their terms.
    if not problem.horizon:
        check_assumptions(problem, models if problem.time == "continuous" else {})
    agents = tuple(_per_tick(problem, agent, models[agent.name]) for agent in problem.agents)
    larger = replace(problem, agents=agents, time="discrete", gains="sampled", origin=problem)
    own, shape = larger.own_states, (sum(agent.n for agent in agents), problem.Q.shape[0])
    place = csr_array((np.ones(len(own)), (own, np.arange(len(own)))), shape=shape)
    return replace(
        larger,
        Q=csr_array(place @ problem.Q @ place.T),
        N=csr_array(place @ problem.N),
        terminal=None if problem.terminal is None else csr_array(place @ problem.terminal_per_tick @ place.T),
    )


def actuator_notes(problem: Problem) -> tuple[str, ...]:
    dt = problem.dt
    rounded = sorted({a.latency for a in problem.stated.agents if is_slow(a) and is_rounded(a.latency, dt)})
    return tuple(
        f"the latency of {seconds:g} s is rounded up to {whole_ticks(seconds, dt) * dt:g} s, "
        f"a whole number of ticks of {dt:g} s"
        for seconds in rounded[:3]
    )


def _per_tick(problem: Problem, agent: Agent, model: TickModel) -> Agent:
    A, B = _lagged(problem, agent, model) if agent.lag and agent.m else (model.A, model.B)
    if held := whole_ticks(agent.latency, problem.dt) * agent.m:
        if held > _MOST_STATES:
            cause = f"its latency of {agent.latency:g} s takes {held:,} states at dt = {problem.dt:g} s"
            remedy = f"The limit is {_MOST_STATES:,}. Latency is in seconds: check it, or lengthen the tick."
            raise problem.source.error(("agents", agent.name, "latency"), cause, remedy)
        size = len(A) + held
        shifted = np.eye(size, size + agent.m, agent.m)
        shifted[: len(A)] = np.pad(np.hstack([A, B]), [(0, 0), (0, held)])
        A, B = (np.ascontiguousarray(part) for part in np.hsplit(shifted, [size]))
    more = len(A) - agent.n
    return replace(
        agent,
        A=A,
        B=B,
        C=np.pad(model.C, [(0, 0), (0, more)]),
        W=np.pad(model.W, (0, more)),
        V=model.V,
        U=np.pad(model.U, [(0, more), (0, 0)]),
        x0=np.pad(agent.x0, (0, more)),
        P0=None if agent.P0 is None else np.pad(agent.P0, (0, more)),
        state_names=agent.state_names and (*agent.state_names, *["an actuator's state"] * more),
        lag=0.0,
        latency=0.0,
    )


def _lagged(problem: Problem, agent: Agent, model: TickModel) -> tuple[Array, Array]:
    """A and B per tick, with du_eff/dt = (u - u_eff) / lag before the plant."""
    (n, m), lag = agent.B.shape, max(agent.lag, 1e-30 * problem.dt)
    I, none = np.eye(m), np.zeros((m, n))
    if problem.time == "discrete":  # the plant takes one input a tick: the mean of u_eff
        left = math.exp(-problem.dt / lag)
        share = -math.expm1(-problem.dt / lag) * lag / problem.dt
        A = np.block([[model.A, share * model.B], [none, left * I]])
        return A, np.vstack([(1 - share) * model.B, (1 - left) * I])
    A, B = np.block([[agent.A, agent.B], [none, -I / lag]]), np.vstack([0 * agent.B, I / lag])
    both = sample(replace(agent, A=A, B=B, W=0 * A, U=np.zeros((n + m, agent.p))), problem.dt)
    return both.A, both.B
