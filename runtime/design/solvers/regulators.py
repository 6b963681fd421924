"""The optimal regulator of any set of agents: cut from the sparse cost, split, and solved once."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array

from ....agents.arrays import Index
from ...problem import Problem, stacked
from ..sampling import Dynamics
from . import riccati
from .effort import Effort, cutting, solving
from .entries import Entries, groups
from .free_motion import FreeMotion
from .like_agents import FEWEST_STATES, Modes, solve_in_modes
from .regulator import Part, Regulator, indices
from .subspaces import Subspace
from .threads import threads_for

__all__ = ["Entries", "Part", "Regulator", "Regulators", "cost_matrix", "dynamics_matrix", "indices"]

_CACHED_NUMBERS = 2**25
_TEAMS = 256  # at a time


def dynamics_matrix(models: Mapping[str, Dynamics]) -> csr_array:
    """[[A, B], [0, 0]] for the whole swarm."""
    A = block_diag([model.A for model in models.values()], format="csr")
    B = block_diag([model.B for model in models.values()], format="csr")
    return _tidy(block_array([[A, B], [csr_array(B.shape[::-1]), None]]))


def cost_matrix(problem: Problem) -> csr_array:
    """[[Q, N], [N', R]] for the whole swarm."""
    return _tidy(block_array([[problem.Q, problem.N], [problem.N.T, problem.R]]))


class _Piece(NamedTuple):
    """A part before it is solved. Equal parts have equal keys."""

    key: bytes
    group: Index  # its variables among the regulator's
    variables: Index  # and among the swarm's
    n: int
    agents: int  # if all are of one size, or else 1
    dynamics: Entries
    cost: Entries

    @property
    def may_split(self) -> bool:
        """False if its agents plainly differ."""
        values, k = self.dynamics.values, self.agents
        return k > 1 and np.array_equal(values, np.tile(values[: len(values) // k], k))

    def lq(self, discrete: bool) -> riccati.LQ:
        n, Z, M = self.n, self.dynamics.dense(len(self.group)), self.cost.dense(len(self.group))
        return riccati.LQ(Z[:n, :n], Z[:n, n:], M[:n, :n], M[n:, n:], M[:n, n:], discrete)


class Regulators:
    """Solves for any set of a problem's agents, and remembers what it has solved by content."""

    def __init__(
        self, problem: Problem, models: Mapping[str, Dynamics], free: FreeMotion | None, *, discrete: bool
    ) -> None:
        self.free, self.effort = free, Effort()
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

    def solve_each(self, teams: Sequence[Sequence[str]]) -> Iterator[Regulator]:
        """The regulator of each team, whose members are in file order. Raises NoSolution at its turn."""
        sizes = self._problem.sizes
        for start in range(0, len(teams), _TEAMS):
            batch = teams[start : start + _TEAMS]
            small = [sum(sizes[name][0] for name in team) < 2 * FEWEST_STATES for team in batch]
            cut = [self._pieces(team) if ahead else None for team, ahead in zip(batch, small, strict=True)]
            self._solve_together([piece for each in cut if each for piece in each[1]])
            for team, pieces in zip(batch, cut, strict=True):
                yield self._regulator(team, *(pieces or self._pieces(team)))

    def _pieces(self, members: Sequence[str]) -> tuple[Index, list[_Piece]]:
        x = indices(self._problem.x_slices, members)
        variables = np.concatenate([x, self._n + indices(self._problem.u_slices, members)])
        return variables, [
            self._piece(group, variables[group])
            for group in groups(Entries.cut(self._ties, variables), len(variables))
            if group[0] < len(x)  # an input that moves nothing stays at zero
        ]

    def _piece(self, group: Index, variables: Index) -> _Piece:
        n = int(np.searchsorted(variables, self._n))
        dynamics, cost = Entries.cut(self.dynamics, variables), Entries.cut(self.cost, variables)
        k = _equal_blocks(self._owner[variables[:n]], self._owner[variables[n:]])
        digest = blake2b(repr((len(variables), n, k, len(cost.values))).encode())
        for array in (*dynamics, *cost):
            digest.update(array.tobytes())
        return _Piece(digest.digest(), group, variables, n, k, dynamics, cost)

    def _regulator(self, members: Sequence[str], variables: Index, pieces: list[_Piece]) -> Regulator:
        agents = [self._problem.by_name[name] for name in members]
        x_slices, u_slices = stacked(members, (a.n for a in agents)), stacked(members, (a.m for a in agents))
        n = sum(agent.n for agent in agents)
        parts = (
            Part(each.group[: each.n], each.group[each.n :] - n, *self._solution(each)) for each in pieces
        )
        return Regulator(x_slices, u_slices, variables, n, tuple(parts))

    def _solution(self, piece: _Piece) -> tuple[Modes, riccati.Solution]:
        if piece.key not in self._solved:
            if not piece.may_split:
                self.effort.expect(solving(piece.n))
            self.effort.spend(cutting(len(piece.variables)))
            with threads_for(piece.n):
                lq = piece.lq(self._discrete)
                self._remember(piece, *solve_in_modes(lq, piece.agents, self._free(piece), self.effort))
        return self._solved[piece.key]

    def _solve_together(self, pieces: list[_Piece]) -> None:
        new = {each.key: each for each in pieces if each.n < FEWEST_STATES and each.key not in self._solved}
        plain = [each for each in new.values() if not self._free(each)]
        equations = [each.lq(self._discrete) for each in plain]
        for piece, lq, found in zip(plain, equations, riccati.solve_together(equations), strict=True):
            if found:
                self._remember(piece, Modes.whole(lq), riccati.Solution(found.X[None], found.F[None]))

    def _free(self, piece: _Piece) -> tuple[Subspace, Subspace] | None:
        if not self.free or not self.free.touches(piece.variables):
            return None
        free = self.free.of_part(piece.variables[: piece.n], piece.variables)
        return free if any(map(len, free)) else None

    def _remember(self, piece: _Piece, modes: Modes, solution: riccati.Solution) -> None:
        if self._held > _CACHED_NUMBERS:
            self._solved, self._held = {}, 0
        self._solved[piece.key] = modes, solution
        self._held += 2 * modes.T.size + 3 * len(piece.variables) ** 2 // len(modes.T)


def _equal_blocks(state_owners: Index, input_owners: Index) -> int:
    """The number of agents, if each has as many states and as many inputs here as the others; else 1."""
    if state_owners[0] == state_owners[-1]:
        return 1
    agents, states = np.unique(state_owners, return_counts=True)
    inputs = len(input_owners) // len(agents)
    even = inputs and (states == states[0]).all() and np.array_equal(input_owners, agents.repeat(inputs))
    return len(agents) if even else 1


def _tidy(matrix: Any) -> csr_array:
    tidy: csr_array = matrix.tocsr().astype(float)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    return tidy
