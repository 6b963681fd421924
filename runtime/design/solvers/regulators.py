"""The optimal regulator of any set of agents: cut from the sparse cost, split, and solved once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array
from scipy.sparse.csgraph import connected_components

from ....agents.arrays import Array, Index, spans
from ...problem import Problem, stacked
from ..sampling import Dynamics
from . import riccati
from .free_motion import FreeMotion
from .like_agents import Modes, solve_in_modes
from .subspaces import ROUND_OFF, Subspace
from .threads import threads_for

_CACHED_NUMBERS = 2**25


def indices(slices: Mapping[str, slice], names: Sequence[str]) -> Index:
    """The positions of the named blocks, one block after the other."""
    return np.array([i for name in names for i in range(slices[name].start, slices[name].stop)], dtype=int)


class Entries(NamedTuple):
    """The nonzeros of a square matrix. SciPy's own indexing costs more than a small Riccati solve."""

    rows: Index
    columns: Index
    values: Array

    @staticmethod
    def cut(matrix: csr_array, chosen: Index) -> "Entries":
        """The principal submatrix on `chosen`, which is in ascending order."""
        starts = matrix.indptr[chosen]
        counts = matrix.indptr[chosen + 1] - starts
        flat = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        columns = np.searchsorted(chosen, matrix.indices[flat])
        inside = chosen.take(columns, mode="clip") == matrix.indices[flat]
        rows = np.repeat(np.arange(len(chosen)), counts)
        return Entries(rows[inside], columns[inside], matrix.data[flat[inside]].astype(float))

    def dense(self, size: int) -> Array:
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = self.values
        return matrix


@dataclass(frozen=True, eq=False)
class Part:
    """States `x` and inputs `u` of a regulator that neither dynamics nor cost tie to the rest."""

    x: Index
    u: Index
    modes: Modes
    solution: riccati.Solution

    def entry(self, block: slice) -> tuple[Index, Index, Array]:
        """Where one agent's states enter: which of them, at which states of a mode, and in what mix."""
        n = self.modes.lq.A.shape[-1]
        found = np.arange(*np.searchsorted(self.x, [block.start, block.stop]))
        copy = found[0] // n if len(found) else 0
        return self.x[found] - block.start, found % n, self.modes.U[copy]

    @cached_property
    def immediate(self) -> tuple[Array, Array]:
        """For each mode, in discrete time: the gain -(R + B'XB)⁻¹ [B'X, N'], and the form that it saves."""
        lq, X = self.modes.lq, self.solution.X
        pull = np.concatenate([lq.B.mT @ X, lq.N.mT], axis=-1)
        gain = -np.linalg.solve(lq.R + lq.B.mT @ X @ lq.B, pull)
        return gain, -pull.mT @ gain


@dataclass(frozen=True, eq=False)
class Regulator:
    """The solution for some agents, whose blocks stand in file order."""

    x_slices: dict[str, slice]
    u_slices: dict[str, slice]
    variables: Index  # its states and then its inputs, among those of the whole swarm
    n: int
    parts: tuple[Part, ...]

    def gain(self) -> Array:
        F = np.zeros((len(self.variables) - self.n, self.n))
        for part in self.parts:
            F[np.ix_(part.u, part.x)] = part.modes.gain(part.solution.F)
        return F

    def value(self) -> Array:
        X = np.zeros((self.n, self.n))
        for part in self.parts:
            X[np.ix_(part.x, part.x)] = part.modes.form(part.solution.X)
        return X

    def own_value(self, name: str) -> Array:
        """One agent's diagonal block of `value`."""
        block = self.x_slices[name]
        X = np.zeros((block.stop - block.start,) * 2)
        for part in self.parts:
            own, at, mixing = part.entry(block)
            X[own[:, None], own] = np.einsum("j,jab->ab", mixing**2, part.solution.X[:, at[:, None], at])
        return X

    def immediate(self, name: str) -> Array:
        """The best inputs for one agent's news of this very tick, as a gain from [-L e; K e]."""
        block = self.x_slices[name]
        size = block.stop - block.start
        gain = np.zeros((len(self.variables) - self.n, 2 * size))
        for part in self.parts:
            own, at, mixing = part.entry(block)
            picked = part.immediate[0][:, :, np.concatenate([at, part.modes.lq.A.shape[-1] + at])]
            mixed = np.tensordot(part.modes.T * mixing, picked, 1).reshape(len(part.u), 2 * len(own))
            gain[np.ix_(part.u, np.concatenate([own, size + own]))] = mixed
        return gain

    def own_saving(self, name: str) -> Array:
        """What those inputs save, as a quadratic form in [-L e; K e]."""
        block = self.x_slices[name]
        size = block.stop - block.start
        saving = np.zeros((2 * size,) * 2)
        for part in self.parts:
            own, at, mixing = part.entry(block)
            own, at = np.concatenate([own, size + own]), np.concatenate([at, part.modes.lq.A.shape[-1] + at])
            saving[own[:, None], own] = np.tensordot(mixing**2, part.immediate[1][:, at[:, None], at], 1)
        return saving

    def closed_loop(self, part: Part, dynamics: csr_array) -> Array:
        """A + B F per tick for each mode of a part, with poles at 0 in place of those left on the boundary.

        A and B are taken from a `dynamics_matrix`.
        """
        # Every mode has the dynamics of the part's first block.
        n, m = part.modes.lq.B.shape[1:]
        variables = self.variables[np.concatenate([part.x[:n], self.n + part.u[:m]])]
        step = Entries.cut(dynamics, variables).dense(n + m)[:n]
        A, B, F, lq = step[:, :n], step[:, n:], part.solution.F, part.modes.lq
        loop = A + B @ F
        for j, drift in part.modes.drifts.items():
            loop[j][np.abs(loop[j]) <= ROUND_OFF * np.abs(A)] = 0
            loop[j] = drift.left_out_of(loop[j], exact=lq.discrete or not lq.N[j].any())
        return loop

    def free(self, order: Sequence[str]) -> tuple[Array, Array] | None:
        """Z and Lambda of the modes left on the boundary, if there are any: (A + B F) Z = Z Lambda."""
        drifts = [(part, j, drift) for part in self.parts for j, drift in part.modes.drifts.items()]
        if not drifts:
            return None
        columns = spans([len(drift.Lambda) for *_, drift in drifts])
        Z, Lambda = np.zeros((self.n, columns[-1].stop)), np.zeros((columns[-1].stop,) * 2)
        for (part, j, drift), at in zip(drifts, columns, strict=True):
            mixing = part.modes.T[:, j, None]
            Z[part.x, at] = np.kron(mixing / mixing[np.abs(mixing).argmax()], drift.Z)
            Lambda[at, at] = drift.Lambda
        return Z[indices(self.x_slices, order)], Lambda

    def drifting(self) -> Index:
        """The swarm's states that take part in motion which this regulator's cost does not see."""
        states: list[Index] = [np.arange(0)]
        for part in self.parts:
            for j, drift in part.modes.drifts.items():
                mixing = np.abs(part.modes.T[:, j])
                moves = np.outer(mixing > 1e-9 * mixing.max(), np.diff(drift.blind.basis.indptr))
                states.append(part.x[np.flatnonzero(moves)])
        return self.variables[np.concatenate(states)]

    def costly(self, name: str) -> Subspace | None:
        """The w for which an agent's own w'x costs infinitely much, if there are any. Its news moves all."""
        block = self.x_slices[name]
        found: list[Array] = []
        for part in self.parts:
            # A part with such modes is solved whole.
            if (drift := part.modes.drifts.get(0)) and len(drift.costly):
                own, at, _ = part.entry(block)
                found.append(np.eye(block.stop - block.start)[:, own] @ drift.costly.basis[at].toarray())
        return Subspace.spanned(np.hstack(found)) if any(W.any() for W in found) else None

    def reordered(self, F: Array, order: Sequence[str]) -> Array:
        """A gain with its blocks in another order."""
        if tuple(order) == tuple(self.x_slices):
            return F
        return F[np.ix_(indices(self.u_slices, order), indices(self.x_slices, order))]

    def reordered_inputs(self, gain: Array, order: Sequence[str]) -> Array:
        return gain[indices(self.u_slices, order)]


def dynamics_matrix(models: Mapping[str, Dynamics]) -> csr_array:
    """[[A, B], [0, 0]] for the whole swarm."""
    A = block_diag([model.A for model in models.values()], format="csr")
    B = block_diag([model.B for model in models.values()], format="csr")
    return _tidy(block_array([[A, B], [csr_array(B.shape[::-1]), None]]))


def cost_matrix(problem: Problem) -> csr_array:
    """[[Q, N], [N', R]] for the whole swarm."""
    return _tidy(block_array([[problem.Q, problem.N], [problem.N.T, problem.R]]))


class Regulators:
    """Solves for any set of a problem's agents, and remembers what it has solved by content."""

    def __init__(
        self, problem: Problem, models: Mapping[str, Dynamics], free: FreeMotion | None, *, discrete: bool
    ) -> None:
        self.free = free
        self.dynamics = dynamics_matrix(models)
        self.cost = cost_matrix(problem)
        self._ties = _tidy(abs(self.dynamics) + abs(self.cost))
        self._problem = problem
        self._discrete = discrete
        self._n = sum(agent.n for agent in problem.agents)
        sizes = [agent.n for agent in problem.agents] + [agent.m for agent in problem.agents]
        self._owner = np.repeat(np.tile(np.arange(len(problem.agents)), 2), sizes)
        self._solved: dict[bytes, tuple[Modes, riccati.Solution]] = {}
        self._held = 0

    def solve(self, members: Sequence[str]) -> Regulator:
        """The regulator of `members`, which are in file order. Raises NoSolution."""
        problem = self._problem
        x = indices(problem.x_slices, members)
        variables = np.concatenate([x, self._n + indices(problem.u_slices, members)])
        parts = tuple(
            Part(group[group < len(x)], group[group >= len(x)] - len(x), *self._part(variables[group]))
            for group in groups(Entries.cut(self._ties, variables), len(variables))
            if group[0] < len(x)  # an input that moves nothing stays at zero
        )
        agents = [problem.by_name[name] for name in members]
        x_slices, u_slices = stacked(members, (a.n for a in agents)), stacked(members, (a.m for a in agents))
        return Regulator(x_slices, u_slices, variables, len(x), parts)

    def _part(self, variables: Index) -> tuple[Modes, riccati.Solution]:
        size, n = len(variables), int(np.searchsorted(variables, self._n))
        dynamics, cost = Entries.cut(self.dynamics, variables), Entries.cut(self.cost, variables)
        k = _equal_blocks(self._owner[variables[:n]], self._owner[variables[n:]])
        digest = blake2b(repr((size, n, k, len(cost.values))).encode())
        for array in (*dynamics, *cost):
            digest.update(array.tobytes())
        key = digest.digest()
        if key not in self._solved:
            if self._held > _CACHED_NUMBERS:
                self._solved, self._held = {}, 0
            Z, M = dynamics.dense(size), cost.dense(size)
            lq = riccati.LQ(Z[:n, :n], Z[:n, n:], M[:n, :n], M[n:, n:], M[:n, n:], self._discrete)
            with threads_for(n):
                free = self.free.of_part(variables[:n], variables) if self.free else None
                modes, solution = solve_in_modes(lq, k, free if free and any(map(len, free)) else None)
            self._solved[key] = modes, solution
            self._held += 2 * modes.T.size + 3 * size**2 // len(modes.T)
        return self._solved[key]


def groups(ties: Entries, size: int) -> Iterator[Index]:
    """The sets of variables that are tied together, each in ascending order."""
    starts = np.searchsorted(ties.rows, np.arange(size + 1))
    pattern = csr_array((np.ones(len(ties.rows)), ties.columns, starts), shape=(size, size))
    count, labels = connected_components(pattern, directed=False)
    return (np.flatnonzero(labels == label) for label in range(count))


def _equal_blocks(state_owners: Index, input_owners: Index) -> int:
    """The number of agents, if each has as many states and as many inputs here as the others; else 1."""
    agents, states = np.unique(state_owners, return_counts=True)
    inputs = len(input_owners) // len(agents)
    even = inputs and (states == states[0]).all() and np.array_equal(input_owners, agents.repeat(inputs))
    return len(agents) if even else 1


def _tidy(matrix: Any) -> csr_array:
    tidy: csr_array = matrix.tocsr().astype(float)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    return tidy
