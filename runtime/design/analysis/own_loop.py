"""All that one agent's noise, or a fault at its input, does to the swarm.

Each filter sees only its own plant and input, so nothing here makes news for another agent, even on a cycle.
The state is the filter's error ε, the innovations that have not reached everyone, and the settled plan ζ:

    e = C ε + v        ε <- (A + L C) ε + w + L v + B d        x = η + E ε        u = ν̃

Under `bias_time`, ε ends with -b̂, which adds Π b̂ to x and Γ b̂ to u.
"""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from scipy.linalg import matrix_balance, solve_sylvester

from ....agents.arrays import Array
from ..gains import SwarmGains
from ..news import news_response


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnLoop:
    """s <- A s + B [w; v; d] and [x; u] = C s + D [w; v; d], over the audience in its order. A is stable.

    d is what the agent's plant gets on top of its u.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    # Free motion is taken out. This is how strongly each of [w; v; d] moves each of [x; u] by way of it.
    drift: Array


def loop_size(gains: SwarmGains, name: str) -> int:
    """About the number of states of an agent's `own_loop`."""
    size, p = gains.filters[name].L.shape
    return size + p * len(gains.staged[name]) + gains.F[name].shape[1]


def loop_key(gains: SwarmGains, name: str) -> tuple[object, ...]:
    """Equal for agents that have the same `own_loop`. Like agents share one model and one filter."""
    digest = blake2b(gains.F[name].tobytes())
    for gain in (*gains.staged[name], gains.immediate.get(name, np.empty(0))):
        digest.update(gain.tobytes())
    members = tuple(gains.models[member] for member in gains.information.audience[name])
    return digest.digest(), gains.filters[name], members


def own_loop(gains: SwarmGains, name: str, free: Array | None) -> OwnLoop:
    """Of steady gains. The columns of `free` span the free motion of the audience's states."""
    own, response = gains.filters[name], news_response(gains, name, gains.models)
    model, (n, m), (size, p) = own.estimated.model, gains.models[name].B.shape, own.L.shape
    states = len(response.loop)
    # What the innovation of 0, 1, .. ticks ago adds to [η; ν̃], and what the oldest hands over to ζ.
    current = name in gains.immediate
    news = gains.news(name)[: gains.immediate[name].shape[1] if current else n]
    news = np.pad(news, [(n * current, 0), (0, 0)])
    taps = [np.vstack(pair) @ news for pair in zip(response.states, response.inputs, strict=False)]
    taps = taps if current else [np.zeros((states + len(response.F), p)), *taps]

    # Each signal is kept as the matrix that makes it from the state and [w; v; d].
    ends = np.cumsum([size, p * (len(taps) - 1), states, n, p])
    error, earlier, zeta, w, v, d = np.vsplit(np.eye(ends[-1] + m), ends)
    e = np.vstack([model.C @ error + v, earlier])
    step = np.vstack(
        [
            model.A @ error + own.L @ e[:p] + np.eye(size, n) @ w + model.B @ d,
            e[:-p],
            response.loop @ zeta + response.states[-1] @ news @ e[-p:],
        ]
    )
    output = np.hstack(taps) @ e + np.vstack([zeta, response.F @ zeta])
    output[:n] += own.estimated.regulated @ error
    output[states : states + m] -= own.estimated.feedforward @ error

    (A, B), (C, D) = np.hsplit(step, [len(step)]), np.hsplit(output, [len(step)])
    if free is None:
        return OwnLoop(A=A, B=B, C=C, D=D, drift=0 * D)
    return _without_drift(A, B, C, D, np.pad(free, [(len(A) - states, 0), (0, 0)]))


def balanced(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array, Array]:
    """The same system with its states in like units, and those units."""
    links = np.block([[A, np.abs(B).sum(axis=1, keepdims=True)], [np.abs(C).sum(axis=0), np.zeros(1)]])
    np.fill_diagonal(links, 0)
    unit = matrix_balance(links, permute=False, separate=True)[1][0]
    unit = unit[:-1, None] / unit[-1]
    return A * unit.T / unit, B / unit, C * unit.T, unit


def _without_drift(A: Array, B: Array, C: Array, D: Array, free: Array) -> OwnLoop:
    """Splits the system into the modes that `free` spans and the stable rest."""
    A, B, C, unit = balanced(A, B, C)
    Z, rest = np.hsplit(np.linalg.qr(free / unit, mode="complete")[0], [free.shape[1]])
    wandering, stable = Z.T @ A @ Z, rest.T @ A @ rest
    tilt = solve_sylvester(wandering, -stable, -Z.T @ A @ rest)
    moved, drift = (Z.T - tilt @ rest.T) @ B, 0 * D
    for _ in wandering:
        drift, moved = np.maximum(drift, np.abs(C @ Z @ moved)), wandering @ moved
    return OwnLoop(A=stable, B=rest.T @ B, C=C @ (rest + Z @ tilt), D=D, drift=drift)
