"""How an agent's descendants answer its news, which is the correction g = -L e of its Kalman filter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import block_diag

from ...agents.arrays import Array
from .sampling import Dynamics

if TYPE_CHECKING:
    from .result import Design


@dataclass(frozen=True, eq=False)
class NewsResponse:
    """With D the longest delay, and sums over the ages a < D:

    η(t) = Σ states[a] g(t-a) + ζ(t)        ζ(t+1) = loop ζ(t) + states[D] g(t+1-D)
    ν̃(t) = Σ inputs[a] g(t-a) + F ζ(t)
    """

    states: tuple[Array, ...]
    inputs: tuple[Array, ...]
    loop: Array
    F: Array


def news_response(design: "Design", name: str, models: Mapping[str, Dynamics]) -> NewsResponse:
    members = [models[other] for other in design.graph.descendants[name]]
    A = block_diag([model.A for model in members], format="csr")
    B = block_diag([model.B for model in members], format="csr")
    F = design.F[name]
    states: list[Array] = [np.eye(F.shape[1], len(members[0].A))]
    inputs: list[Array] = []
    for gain in design.staged[name]:
        inputs.append(gain @ states[-1])
        states.append(A @ states[-1] + B @ inputs[-1])
    return NewsResponse(tuple(states), tuple(inputs), A.toarray() + B @ F, F)
