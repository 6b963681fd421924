"""What is left to drift, and why a cost is infinite."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from ....agents.errors import InputError
from ...information import Information
from ...problem import Problem
from ..solvers.free_motion import FreeMotion
from ..solvers.regulators import Regulator
from ..solvers.subspaces import Subspace, product
from .boundary_modes import leading_value
from .wording import by_owner, listed, named_states, number

_KINDS = 3  # of agent that a note spells out


def drift_notes(problem: Problem, regulators: Iterable[Regulator]) -> tuple[str, ...]:
    """One note that names the states which these regulators leave to drift, or none."""
    states = np.unique(np.concatenate([regulator.drifting() for regulator in regulators]))
    kinds: dict[str, list[str]] = {}
    for name, own in by_owner(problem, states).items():
        kinds.setdefault(named_states(problem.by_name[name], own), []).append(name)
    if not kinds:
        return ()
    told = [f"{what} of {listed('agent', names)}" for what, names in list(kinds.items())[:_KINDS]]
    if more := sum(map(len, list(kinds.values())[_KINDS:])):
        told.append(f"states of {more:,} more agent{'s' * (more > 1)}")
    return (f"a motion that the cost does not see is left to drift: {'; '.join(told)}",)


def infinite_cost(
    problem: Problem, free: FreeMotion, name: str, information: Information, costly: Subspace
) -> InputError:
    """For an agent whose news excites the `costly` modes, which are in its own states."""
    agent, block = problem.by_name[name], problem.x_slices[name]
    value = leading_value(agent.A, product(agent.A.T[costly.pivots], costly.basis).toarray())
    states = named_states(agent, np.unique(costly.basis.nonzero()[0]))
    cause = (
        f"the cost is infinite: its mode at {number(value)} ({states}) is on the stability boundary and "
        "not stabilizable, since no input moves it, and the cost sees it"
    )
    # Its news can start only the free motions in which everyone else's stuck modes stand still.
    n, stuck = free.stuck.basis.shape[0], csr_array(free.stuck.basis.T)
    mine = (free.stuck.pivots >= block.start) & (free.stuck.pivots < block.stop)
    motions = Subspace(free.blind.basis[:n], free.blind.pivots).annulled_by(stuck[np.flatnonzero(~mine)])
    followed = product(stuck[np.flatnonzero(mine)], motions.basis)
    moved = np.unique(motions.basis[:, np.unique(followed.nonzero()[1])].nonzero()[0])
    audience = set(information.audience[name])
    deaf = [other for other in by_owner(problem, moved) if other not in audience]
    if deaf and len(Subspace.spanned(followed.toarray())) == mine.sum():
        remedy = f"To follow it, {listed('agent', deaf)} must hear agent {name}, directly or through others."
        if information.limited and (cut := set(deaf) & set(information.unlimited.graph.descendants_of(name))):
            remedy += f" Its `reach` stops short of {len(cut):,} of them: give agent {name} `reach: all`."
    else:
        remedy = (
            f"It stays infinite even if everyone hears agent {name}. Add an input that acts on the mode, or "
            "make it stable, or weigh only what others can follow at no cost (in a formation, `anchor: 0`, "
            "and `damping: 0` if its speed drifts too)."
        )
    return problem.source.error(("agents", name, "A"), cause, remedy)
