"""The shared cost, from any of its forms, as checked sparse Q, R and N."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import block_array, csr_array

from ...runtime.problem import Agent, Edge, stacked
from .agents import count_numbers
from .definite import is_definite, is_semidefinite, lift_note, lifted, single_precision_lift, symmetrized
from .empty import is_empty
from .faults import Context, Fault, counted, require_room, suggest
from .formation import formation_rows
from .formats.wanted import sized
from .matrices import described, read_matrix, require_finite, shaped
from .models import BuiltInModel
from .schema import CostKeys, TermKeys
from .terms import Rows, sum_squares

Cost: TypeAlias = tuple[csr_array, csr_array, csr_array]

FORMS = "Give C1 and D12; or Q, R and perhaps N; or `formation`, `terms` or both."


def read_cost(
    keys: CostKeys,
    agents: Sequence[Agent],
    models: Sequence[BuiltInModel | None],
    edges: Sequence[Edge],
    context: Context,
) -> Cost:
    """`models` has the built-in model, if any, behind each agent."""
    given = form_keys(keys)
    n, m = sum(agent.n for agent in agents), sum(agent.m for agent in agents)
    # With no inputs at all, the weights on them may be left out.
    if set(given) - {"N"} == {"Q", "R"} or (not m and set(given) - {"N"} == {"Q"}):
        Q, R, N = _from_weights(keys, n, m, context)
    elif set(given) == {"C1", "D12"} or (not m and given == ["C1"]):
        Q, R, N = _from_output(keys, n, m, context)
    elif given and set(given) <= {"terms", "formation"}:
        names = [agent.name for agent in agents]
        columns = {
            "state": stacked(names, (agent.n for agent in agents)),
            "input": stacked(names, (agent.m for agent in agents)),
        }
        rows = [_read_term(term, k, columns, n, context) for k, term in enumerate(keys.terms or ())]
        if keys.formation:
            with context.at("cost", "formation", about="formation"):
                rows += formation_rows(keys.formation, agents, models, edges, context)
        with context.at("cost", about="the cost"):
            Q, R, N = sum_squares(rows or [Rows.of(0, ())], n, m)
    else:
        raise context.error(
            ("cost",), f"the cost has {', '.join(given) or 'no keys'}, which is not one form", FORMS
        )
    return _checked(Q, R, N, agents, given, context)


def form_keys(keys: CostKeys) -> list[str]:
    """The keys that give the running cost."""
    return [key for key, value in keys if value is not None and key != "terminal"]


def read_terminal(keys: CostKeys, agents: Sequence[Agent], context: Context) -> csr_array | None:
    """The weight on the state at the horizon, if there is one."""
    if keys.terminal is None:
        return None
    n = sum(agent.n for agent in agents)
    written = _matrix(keys, "terminal", n, n, f"the agents have {counted(n, 'state')} in all", context)
    with context.at("cost", "terminal", about="terminal"):
        return _canonical(_state_weight(written, "terminal", agents, context))


def _matrix(
    keys: CostKeys, key: str, rows: int | None, columns: int, why: str, context: Context
) -> csr_array:
    with context.at("cost", key, about=key):
        value = getattr(keys, key)
        if not columns and (value is None or is_empty(value, rows, 0)):
            return csr_array((rows or 0, 0))
        written = read_matrix(value, context, sized(rows, columns))
        if not columns:
            if written.ndim or (key != "R" and written):  # a number scales an identity of any size
                raise Fault(f"it is {described(written)}, but no agent has inputs", "Leave it out.")
            return csr_array((rows or 0, 0))
        matrix = shaped(written, rows, columns)
        if rows not in (None, matrix.shape[0]) or columns != matrix.shape[1]:
            size = f"Make it {rows}x{columns}" if rows else f"Give it {counted(columns, 'column')}"
            raise Fault(
                f"it is {described(written)}, but {why}", f"{size}, stacked in the order of `agents`."
            )
        return csr_array(matrix)


def _from_weights(keys: CostKeys, n: int, m: int, context: Context) -> Cost:
    sizes = f"the agents have {counted(n, 'state')} and {counted(m, 'input')} in all"
    Q, R = _matrix(keys, "Q", n, n, sizes, context), _matrix(keys, "R", m, m, sizes, context)
    return Q, R, csr_array((n, m)) if keys.N is None else _matrix(keys, "N", n, m, sizes, context)


def _from_output(keys: CostKeys, n: int, m: int, context: Context) -> Cost:
    C1 = _matrix(keys, "C1", None, n, f"the agents have {counted(n, 'state')} in all", context)
    sizes = f"C1 has {counted(C1.shape[0], 'row')} and the agents have {counted(m, 'input')} in all"
    D12 = _matrix(keys, "D12", C1.shape[0], m, sizes, context)
    with context.at("cost", about="the cost"):
        require_room(int((np.diff(C1.indptr) + np.diff(D12.indptr)).max()) ** 2)
    return csr_array(C1.T @ C1), csr_array(D12.T @ D12), csr_array(C1.T @ D12)


def _read_term(
    keys: TermKeys, index: int, columns: Mapping[str, Mapping[str, slice]], n: int, context: Context
) -> Rows:
    """`columns` says where each agent's state lies in x, which has n entries, and its input in u."""
    blocks: dict[int, Any] = {}
    rows = None
    for part, matrices in (("state", keys.state), ("input", keys.input)):
        for name, value in matrices.items():
            with context.at(
                "cost", "terms", index, part, name, about=f"cost term {index + 1}, {part} of agent {name}"
            ):
                if (own := columns[part].get(name)) is None:
                    raise Fault("there is no such agent", suggest(name, columns[part], "agents"))
                size = own.stop - own.start
                if not size:
                    if is_empty(value, None, 0):
                        continue
                    raise Fault("the agent has no inputs", "Leave it out of `input`, or give it a B.")
                written = read_matrix(value, context, sized(rows, size))
                matrix = shaped(written, size if written.ndim == 0 else rows, size)
                if matrix.shape[1] != size:
                    cause = f"it is {described(written)}, but the agent has {counted(size, part)}"
                    raise Fault(cause, f"Give it {counted(size, 'column')}.")
                if rows not in (None, matrix.shape[0]):
                    cause = (
                        f"it has {counted(matrix.shape[0], 'row')}, but the term's first matrix has {rows}"
                    )
                    raise Fault(
                        cause, "The matrices of one term are summed: give them the same number of rows."
                    )
                rows, blocks[own.start + n * (part == "input")] = matrix.shape[0], matrix
    if rows is None:
        if keys.input:  # of agents that have none
            return Rows.of(0, ())
        raise context.error(
            ("cost", "terms", index), f"cost term {index + 1} is empty", "Give it `state` or `input`."
        )
    with context.at("cost", about="the cost"):
        return Rows.of_blocks(keys.weight, blocks)


def _checked(Q: Any, R: Any, N: Any, agents: Sequence[Agent], given: list[str], context: Context) -> Cost:
    inputs = stacked((a.name for a in agents), (a.m for a in agents))
    with context.at("cost", about="the scenario"):
        require_room(sum(map(count_numbers, agents)) + Q.nnz + R.nnz + N.nnz)
    written = Q, R, N
    with context.at("cost", "Q", about="the cost's Q"):
        Q = _state_weight(Q, "Q", agents, context)
    if not R.shape[0]:
        return _canonical(Q), _canonical(R), _canonical(N)
    with context.at(
        "cost", "D12" if "D12" in given else "R", about="the cost's R" + " = D12'D12" * ("D12" in given)
    ):
        require_finite(R)
        if not is_semidefinite(R := symmetrized(R)):
            raise _indefinite(R, inputs, "inputs")
        if not is_definite(R):
            cause = (
                f"it is singular{_culprit(R, inputs, 'inputs', is_definite)}, but must be positive definite"
            )
            raise Fault(cause, "Give every input some cost of its own, however small.")
    with context.at("cost", "N", about="the cost's N"):
        require_finite(N)
        if N.count_nonzero() and not is_semidefinite(joint := block_array([[Q, N], [N.T, R]], format="csr")):
            if (lift := single_precision_lift(joint, *written)) is None:
                raise Fault("it makes [Q N; N' R] indefinite, so the cost can be negative", "Make N smaller.")
            context.note(lift_note("[Q N; N' R]", lift))
            Q, R = lifted(Q, lift), lifted(R, lift)
    return _canonical(Q), _canonical(R), _canonical(N)


def _state_weight(written: Any, name: str, agents: Sequence[Agent], context: Context) -> Any:
    """Symmetric and semidefinite."""
    require_finite(written)
    if is_semidefinite(M := symmetrized(written)):
        return M
    if (lift := single_precision_lift(M, written)) is None:
        states = stacked((a.name for a in agents), (a.n for a in agents))
        raise _indefinite(M, states, "states", has_terms=name == "Q")
    context.note(lift_note(name, lift))
    return lifted(M, lift)


def _indefinite(M: Any, blocks: Mapping[str, slice], noun: str, *, has_terms: bool = True) -> Fault:
    cause = f"it is indefinite{_culprit(M, blocks, noun, is_semidefinite)}, so the cost can be negative"
    other = ", or write the cost as `terms`" * has_terms
    return Fault(cause, f"Make it positive semidefinite: check its signs{other}.")


def _culprit(M: Any, blocks: Mapping[str, slice], noun: str, passes: Callable[[Any], bool]) -> str:
    failing = (name for name, block in blocks.items() if not passes(M[block, block]))
    return next((f" on the {noun} of agent {name}" for name in failing), "")


def _canonical(M: Any) -> csr_array:
    """One storage for one matrix, so that sums over it give the same bits wherever it was read from."""
    M = csr_array(M, copy=True)
    M.sum_duplicates()
    M.eliminate_zeros()
    return M
