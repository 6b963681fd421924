import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

from support import scenario
from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design

from .problems import agent, formation, problem, tree, uav

FORCE = [[0], [1]]
INTEGRATOR, SPRING, PENDULUM = [[0, 1], [0, 0]], [[0, 1], [-1, 0]], [[0, 1], [1, 0]]


def pair(delay, **keys):
    return problem([agent(0, 1, 1), agent(1, 5, 1)], [(0, 1, delay)], [[2, -1], [-1, 2]], **keys)


CASES = {
    r"agent b: not stabilizable.* mode at 2 \(state x\[0\]\)": problem(
        [agent("a", -1, 1), agent("b", np.diag([2, -1]), FORCE)]
    ),
    r"infinite.* mode at -1 .*not stabilizable": problem(
        [agent(1, np.diag([-1, 0.5]), FORCE)], time="discrete"
    ),
    r"not detectable.* mode at 0 ± 1j \(states x\[0\], x\[1\]\)": problem(
        [agent(1, block_diag(SPRING, -1), np.eye(3), [[0, 0, 1]])]
    ),
    r"agent 1: not stabilizable.* mode at 2 \(state x\[1\]\)": problem(
        [agent(1, [[0, 0], [1, 2]], [[0], [0]])], Q=np.zeros((2, 2))
    ),
    r"barely sees.*agent 0, together with agents 1, 2\).*anchor": formation(
        [uav(i, 0, 0) for i in range(3)], tree(3), [0, 1], anchor=1e-12
    ),
    r"no process noise drives its mode at 0 \(state x\[1\]\)": problem(
        [agent(1, INTEGRATOR, FORCE, W=np.diag([1, 0]))]
    ),
    r"0 ± 1j is lost by sampling.*below 3.14": problem([agent(1, SPRING, FORCE)], dt=np.pi),
    r"0 ± 1j is lost by sampling": problem([agent(1, SPRING, np.eye(2))], Q=np.diag([1, 0]), dt=np.pi),
    r"exp\(1e\+03\) in one tick.*below 1 s": problem([agent(1, PENDULUM, FORCE)], dt=1000),
    r"exp\(12\) in one tick": problem([agent(1, PENDULUM, FORCE, [[1, 0]])], dt=12),
    r"model overflows": problem([agent(1, INTEGRATOR, FORCE)], dt=1e200),
    r"cost of its noise overflows": problem([agent(1, 1, 1, W=1e200)], Q=1e200),
    r"within double precision.*Check dt": problem([agent(1, PENDULUM, FORCE)], dt=1e-300),
    r"no continuous gains.*sampled": problem([agent(1, 1, 1)], time="discrete", gains="continuous"),
    r"cannot allow for the delays.*sampled": pair(0.1, gains="continuous"),
    r"from 0 to 1 is over the limit of 10,000 ticks": pair(1e300),
    r"unstable descendant of agent 0 grows too much": pair(100, dt=0.5),
    r"499,500 links need 2.5 GiB.*--reach": problem(
        [agent(i, -1, 1) for i in range(1000)], pairwise(range(1000))
    ),
    r"GiB of gains.*longer dt": formation(
        [uav(i) for i in range(63)], [(0, i, 90) for i in range(1, 63)], [0, 1]
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("words", CASES)
def test_a_refusal_names_the_cause(words):
    with pytest.raises(InputError, match=words):
        design(CASES[words])


@pytest.mark.parametrize("chain", [1, 2, 4])
def test_round_off_does_not_hide_a_fault(chain):
    T = np.random.default_rng(chain).normal(size=(chain + 1, chain + 1))
    inverse = np.linalg.inv(T)
    A = T @ block_diag(np.eye(chain, k=1), -1) @ inverse
    with pytest.raises(InputError, match=r"infinite.* mode at 0 .*not stabilizable"):
        design(problem([agent(1, A, T[:, -1:])]))


def test_what_is_only_close_to_a_fault_is_designed():
    weak = formation([uav(i, 0, 0) for i in range(3)], tree(3), [0, 1], anchor=1e-8)
    assert design(weak).costs.optimal > 0
    assert design(problem([agent(1, SPRING, FORCE)], dt=3.14159)).costs.optimal > 1e5
    # Nothing to measure or move, but stable: the variance of dx = -x + w is a half.
    assert design(problem([agent(1, -1, 0, 0)])).costs.optimal == pytest.approx(0.5)


def test_unstable_continuous_gains_get_remedies_that_work():
    slow = load(scenario("five_node"), dt=0.5)
    with pytest.raises(InputError, match=r"five_node.yaml:\d+: .*unstable.*gains: sampled") as refusal:
        design(slow)
    dt = float(re.search(r"--dt ([\d.]+),", str(refusal.value))[1])
    assert design(replace(slow, dt=dt)).costs.predicted > 0
    assert design(replace(slow, gains="sampled")).costs.predicted > 0
