"""Sensors without noise. In discrete time V may be singular, as long as C Y C' + V is not."""

import numpy as np

from ....agents.arrays import Array, Index
from ...problem import Agent

_SINGULAR = 5e-14  # of a matrix with a unit diagonal; every V that the reader calls definite is above it
_PROBES = np.exp([0.7123j, 2.0345j])  # points of the unit circle where no plant has a pole or zero by design


def exact_directions(V: Array) -> Array:
    """Columns Z, one for each noiseless blend of the measurements, such that V + Z Z' is definite."""
    unit = _unit(np.diag(V))
    values, vectors = np.linalg.eigh(V / np.outer(unit, unit))
    return unit[:, None] * vectors[:, values < _SINGULAR]


def foreseen_measurements(agent: Agent) -> Index | None:
    """The rows of y of which some blend is known a tick ahead, so that C Y C' + V is singular.

    That is so exactly when the spectrum of y is singular at every frequency. The agent is discrete.
    """
    noise = np.block([[agent.W, agent.U], [agent.U.T, agent.V]])
    rows = None
    for z in _PROBES:
        response = np.hstack([agent.C @ np.linalg.inv(z * np.eye(agent.n) - agent.A), np.eye(agent.p)])
        # Measured against the terms of the sum, so that what cancels counts as zero.
        response /= _unit(np.diag(np.abs(response) @ np.abs(noise) @ np.abs(response).T))[:, None]
        values, vectors = np.linalg.eigh(response @ noise @ response.conj().T)
        if values[0] >= _SINGULAR:
            return None
        rows = np.flatnonzero(np.abs(vectors[:, 0]) > 1e-6)
    return rows


def _unit(variances: Array) -> Array:
    return np.sqrt(np.where(variances > 0, variances, 1))
