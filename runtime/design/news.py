"""How an agent's audience responses its news. Verification and realizations use it; the agents do not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag

from ...agents.arrays import Array
from .gains import SwarmGains
from .sampling import Dynamics


@dataclass(frozen=True, eq=False)
class NewsResponse:
    """With D the longest delay, and sums over the ages a < D:

    η(t) = Σ states[a] h(t-a) + ζ(t)        ζ(t+1) = loop ζ(t) + states[D] h(t+1-D)
    ν̃(t) = Σ inputs[a] h(t-a) + F ζ(t)

    The news h(0) is the start state, and then h(t) = -L e(t-1). Under the current estimator its first n
    entries are the start state and then zeros, and the rest is what `immediate` takes. D is then at least 1.
    """

    states: tuple[Array, ...]
    inputs: tuple[Array, ...]
    loop: Array
    F: Array


def news_response(gains: SwarmGains, name: str, models: Mapping[str, Dynamics]) -> NewsResponse:
    members = [models[other] for other in gains.information.audience[name]]
    A = block_diag([model.A for model in members], format="csr")
    B = block_diag([model.B for model in members], format="csr")
    F, immediate, staged = gains.F[name], gains.immediate.get(name), gains.staged[name]
    E = np.eye(F.shape[1], len(members[0].A))
    states: list[Array] = [E]
    inputs: list[Array] = []
    if immediate is not None:
        first, *staged = staged or [F]
        inputs = [np.hstack([first @ E, immediate])]
        corrected = E @ np.eye(E.shape[1], immediate.shape[1])
        states = [np.hstack([E, 0 * corrected]), np.hstack([A @ E, corrected]) + B @ inputs[0]]
    for gain in staged:
        inputs.append(gain @ states[-1])
        states.append(A @ states[-1] + B @ inputs[-1])
    return NewsResponse(tuple(states), tuple(inputs), A.toarray() + B @ F, F)
