import numpy as np
import pytest

from support import reference, scenario
from swarmlqg.agents.errors import SwarmError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation
from swarmlqg.runtime.design.analysis.replay import Replay

from .problems import agent, assert_close, formation, problem, random_problem, stacked, tree, uav


def record(result, ticks):
    """y and u of a noisy closed loop around the dense controller."""
    K, rng = reduced_innovation(result), np.random.default_rng(0)
    A, B, C = stacked(result.models.values(), "ABC")
    x, z = np.concatenate([a.x0 for a in result.problem.agents]), np.zeros(len(K.A))
    start = 0
    for name in result.graph.order:  # each agent's block of the state begins with its newest news
        a = result.problem.by_name[name]
        z[start : start + a.n] = a.x0
        start += len(result.staged[name]) * a.n + result.F[name].shape[1]
    y, u = np.empty((ticks, len(C))), np.empty((ticks, len(K.C)))
    for t in range(ticks):
        y[t], u[t] = C @ x + rng.normal(size=len(C)), K.C @ z
        x, z = A @ x + B @ u[t] + rng.normal(size=len(x)), K.A @ z + K.B @ y[t]
    return y, u


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize("name", ["five_node", "diamond", "ring"])
def test_reference_sequences(name, gains):
    y, u = (np.array(reference(name)[gains][key]) for key in "yu")
    assert_close(Replay(design(load(scenario(name), gains=gains))).inputs(y, u), u, 1e-10)


@pytest.mark.parametrize(
    "p",
    [
        random_problem(0, 4, [(3, 1), (1, 0), (3, 2)], shift=0.5, dt=0.1),
        random_problem(1, 4, [(0, 1, 0.1), (1, 2, 0.7), (2, 0, 0.2), (1, 3)], shift=0.5, dt=0.1),
        formation([uav(i) for i in range(15)], tree(15), [0, 1]),
    ],
    ids=["start states", "a cycle with delays", "many states"],
)
def test_blocks_of_any_length(p):
    result = design(p)
    (y, u), replay, cuts = record(result, 1500), Replay(result), [1, 1, 3, 10, 1400]
    blocks = [replay.inputs(*block) for block in zip(np.split(y, cuts), np.split(u, cuts), strict=True)]
    assert_close(np.vstack(blocks), u, 1e-10)


def test_a_start_state_is_known_to_its_own_agent_only():
    agents = [agent(0, -1, 1, x0=np.ones(1)), agent(1, -1, 1)]
    result = design(problem(agents, [(0, 1, 0.03)], [[2, -1], [-1, 2]]))
    demanded = Replay(result).inputs(np.zeros((5, 2)), np.zeros((5, 2)))
    assert demanded[0, 0] < 0
    assert (demanded[:, 1] != 0).tolist() == [False, False, False, True, True]


def test_an_unstable_controller_is_replayed_and_tampering_shows():
    # A real pole between a real zero and infinity, all unstable: no stable controller exists.
    result = design(problem([agent(1, [[0, 1], [2, 1]], [[0], [1]], [[-1, 1]])], dt=0.05))
    assert np.abs(np.linalg.eigvals(reduced_innovation(result).A)).max() > 1.1
    y, u = record(result, 5000)
    assert_close(Replay(result).inputs(y, u), u, 1e-10)
    y[4000] += 1e-3
    error = np.abs(Replay(result).inputs(y, u) - u)[:, 0]
    assert np.flatnonzero(error > 1e-5)[0] == 4001


def test_a_delay_blind_run_is_refused():
    with pytest.raises(SwarmError, match="delay-blind"):
        Replay(design(load(scenario("five_node_delayed")), delay_blind=True))
