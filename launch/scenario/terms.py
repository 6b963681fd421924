"""A cost written as a sum of squares."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...runtime.problem import Agent, stacked
from .faults import require_room
from .matrices import Matrix, dense


@dataclass(frozen=True)
class Term:
    """weight * |sum of state[name] x_name + sum of input[name] u_name|²."""

    weight: float
    state: Mapping[str, Matrix]
    input: Mapping[str, Matrix]


def sum_terms(terms: Iterable[Term], agents: Sequence[Agent]) -> tuple[csr_array, csr_array, csr_array]:
    """Q, R and N, as blocks of Z' diag(weights) Z, where Z holds the rows of every term over [x; u]."""
    names = [agent.name for agent in agents]
    states, inputs = stacked(names, (a.n for a in agents)), stacked(names, (a.m for a in agents))
    n, m = states[names[-1]].stop, inputs[names[-1]].stop
    empty = np.zeros(0, dtype=int)
    entries: list[Any] = [(empty, empty, empty)]
    weights: list[float] = []
    for term in terms:
        blocks = [(states[name].start, dense(M)) for name, M in term.state.items()]
        blocks += [(n + inputs[name].start, dense(D)) for name, D in term.input.items()]
        for column, block in blocks:
            i, j = np.nonzero(block)
            entries.append((len(weights) + i, column + j, block[i, j]))
        weights += [term.weight] * len(blocks[0][1])
    i, j, values = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    require_room(int(np.bincount(i, minlength=1).max()) ** 2)
    Z = csr_array((values.astype(float), (i, j)), shape=(len(weights), n + m))
    with np.errstate(over="ignore"):  # the checks that follow name the entry
        weighted = csr_array((values * np.array(weights)[i], (i, j)), shape=Z.shape)
    joint: Any = csr_array(Z.T @ weighted)
    return joint[:n, :n], joint[n:, n:], joint[:n, n:]
