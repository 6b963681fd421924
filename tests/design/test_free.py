"""Free motion, against the Riccati recursion from zero on dense matrices."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.sparse import csr_array

from support import ROOT, launch, reference, scenario
from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation
from swarmlqg.runtime.design.lower_bounds import steady_lower_bounds
from swarmlqg.runtime.design.synthesis import Synthesis
from swarmlqg.runtime.information import Information

from .problems import agent, assert_close, closed_loop, cost_matrix, formation, problem, stacked, tree, uav

pytestmark = pytest.mark.filterwarnings("error")

FORCE, NOTHING = [[0], [1]], np.zeros((2, 0))
CART, SPRING = [[0, 1], [0, 0]], [[0, 1], [-1, 0]]


def gaps(count, pairs):
    """The cost of differences in position between agents of two states."""
    rows = np.array([np.eye(2 * count)[2 * a] - np.eye(2 * count)[2 * b] for a, b in pairs])
    return 4 * rows.T @ rows


def followers(A, edges, lead=NOTHING, pairs=((0, 1), (1, 2)), **keys):
    agents = [agent(0, A, lead), agent(1, A, FORCE), agent(2, A, [[0], [2]])]
    return problem(agents, edges, gaps(3, pairs), dt=0.1, **keys)


def disguised(chain):
    """A Jordan chain whose end is free, in coordinates where nothing is exactly zero."""
    T = np.random.default_rng(chain).normal(size=(chain + 1, chain + 1))
    inverse = np.linalg.inv(T)
    A, seen = T @ block_diag(np.eye(chain, k=1), -1) @ inverse, inverse[max(1, chain - 1) :]
    return problem([agent(1, A, T)], Q=seen.T @ seen, dt=0.1)


def towed():
    """A cross term lets the input cancel a drifting push for free: the cost is x² + (u + b)²."""
    A = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    return problem([agent(0, A, [[0], [1], [0]])], Q=np.diag([1, 0, 1]), N=[[0], [0], [1]], dt=0.1)


CHAIN = [(0, 1), (1, 2)]
CASES = {
    "no inputs": followers(CART, CHAIN),
    "idle input": followers(CART, CHAIN, [[0], [0]]),
    "no anchor": followers(CART, CHAIN, FORCE),
    "orbit": followers(SPRING, CHAIN),
    "cycle": followers(CART, [*CHAIN, (2, 0)]),
    "leader hears": followers(CART, [(0, 1), (1, 2), (2, 1)]),
    "unexcited descendant": problem(
        [agent(0, CART, NOTHING), agent(1, CART, FORCE), agent(2, CART, FORCE), agent(3, SPRING, FORCE)],
        [(0, 1), (0, 2), (3, 0)],
        gaps(4, [(0, 1), (0, 2)]) + np.diag([0, 0, 0, 0, 0, 0, 1, 0]),
        dt=0.1,
    ),
    "cross term": towed(),
    "like agents": formation([uav(i, 0, 0) for i in range(17)], tree(17), [0, 1], anchor=0, dt=0.1),
    **{f"chain of {chain}": disguised(chain) for chain in (1, 2, 4)},
}


def solved(p, gains=None):
    synthesis = Synthesis(p, gains or p.gains)
    return synthesis, synthesis.gain_set(Information(p))


def dense(p, models, names):
    A, B = stacked([models[name] for name in names], "AB")
    x, u = (
        np.concatenate([np.arange(s[i].start, s[i].stop) for i in names]) for s in (p.x_slices, p.u_slices)
    )
    both = np.concatenate([x, p.Q.shape[0] + u])
    return A, B, cost_matrix(p)[np.ix_(both, both)]


def step_back(A, B, M, X):
    n, AB = len(A), np.hstack([A, B])
    H = M + AB.T @ X @ AB
    F = -np.linalg.solve(H[n:, n:], H[n:, :n])
    X = H[:n, :n] + H[:n, n:] @ F
    return (X + X.T) / 2, F


def from_zero(A, B, M, discrete, steps=700):
    n, X = len(A), np.zeros_like(A)
    if discrete:
        for _ in range(steps):
            X, F = step_back(A, B, M, X)
        return X, F
    Q, N, inverse = M[:n, :n], M[:n, n:], np.linalg.inv(M[n:, n:])
    bare = A - B @ inverse @ N.T
    flow = expm(0.1 * np.block([[-bare, B @ inverse @ B.T], [Q - N @ inverse @ N.T, bare.T]]))
    for _ in range(steps):
        both = flow @ np.vstack([np.eye(n), X])
        X = np.linalg.solve(both[:n].T, both[n:].T)
        X = (X + X.T) / 2
    return X, -inverse @ (B.T @ X + N.T)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sampled", "continuous"])
@pytest.mark.parametrize("case", CASES)
def test_gains_and_cost_are_the_limit_of_the_recursion(case, kind):
    p = CASES[case]
    synthesis, gains = solved(p, kind)
    models, cost = synthesis.tick_models or p.by_name, synthesis.floor
    for name, audience in Information(p).audience.items():
        A, B, M = dense(p, models, audience)
        # Round-off in the recursion grows along a Jordan chain, so it stops as soon as it has settled.
        X, F = from_zero(A, B, M, synthesis.discrete, 200 if case == "chain of 4" else 700)
        np.testing.assert_allclose(gains.F[name], F, rtol=0, atol=1e-7)
        n = p.by_name[name].n
        cost += np.vdot(X[:n, :n], synthesis.filters[name].news[:n, :n])

        loop = A + B @ gains.F[name]
        poles = np.linalg.eigvals(loop)
        on_boundary = (np.abs(poles) > 1 - 1e-3 if synthesis.discrete else poles.real > -1e-2).sum()
        assert (name in gains.free) == (on_boundary > 0)
        if on_boundary:
            Z, Lambda = gains.free[name]
            assert np.linalg.matrix_rank(Z) == Z.shape[1] == on_boundary
            assert np.abs(loop @ Z - Z @ Lambda).max() < 1e-10 * np.abs(Z).max()
    assert gains.optimal == pytest.approx(cost, rel=1e-8)
    assert steady_lower_bounds(synthesis, Information(p), gains).centralized <= gains.optimal * (1 + 1e-12)


def running_cost(p, result):
    """The cost of a late tick, from the covariance of the whole closed loop."""
    K = reduced_innovation(result)
    loop, entry, noise, output = closed_loop(K, list(result.models.values()))
    B, C = stacked(list(result.models.values()), "BC")
    n = len(B)
    loop[:n, :n] += B @ K.D @ C
    entry[:n, n:], output[n:, :n] = B @ K.D, K.D @ C
    direct = block_diag(np.zeros((n, n)), K.D)
    spread = np.zeros_like(loop)
    for _ in range(600):
        spread = loop @ spread @ loop.T + entry @ noise @ entry.T
    return np.vdot(cost_matrix(p), output @ spread @ output.T + direct @ noise @ direct.T)


@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("edges", [CHAIN, [(0, 1, 0.2), (1, 2, 0.1)], [(0, 1, 0.1), (1, 2), (2, 0, 0.3)]])
def test_the_whole_loop_costs_the_optimum(edges, estimator):
    p = followers(CART, edges, estimator=estimator)
    result = design(p)
    assert result.costs.optimal == pytest.approx(running_cost(p, result), rel=1e-7)
    assert result.costs.isolated == math.inf


@pytest.mark.parametrize("case", ["no inputs", "orbit", "cycle", "cross term", "like agents"])
def test_continuous_gains_are_predicted_and_timed_without_the_free_modes(case):
    p = replace(CASES[case], gains="continuous", dt=0.02)
    result = design(p)
    total = 0
    for name, audience in result.information.audience.items():
        A, B, M = dense(p, result.models, audience)
        F, own, L = result.F[name], result.models[name], result.filters[name].L
        radii = np.abs(np.linalg.eigvals(A + B @ F))
        slowest = radii[radii < 1 - 1e-5].max()
        assert result.time_constants[name].loop == pytest.approx(-1 / np.log(slowest), rel=1e-5)
        E = np.eye(len(A), len(own.A))
        loop = np.block([[A + B @ F, -E @ L @ own.C], [0 * E.T, own.A + L @ own.C]])
        output = np.block([[np.eye(len(A)), E], [F, 0 * F @ E]])
        entry = np.block([[0 * E, -E @ L], [np.eye(len(own.A)), L]])
        spread = entry @ block_diag(own.W, own.V) @ entry.T
        for _ in range(11):
            spread, loop = spread + loop @ spread @ loop.T, loop @ loop
        total += np.vdot(M, output @ spread @ output.T)
    assert result.costs.predicted == pytest.approx(total, rel=1e-7)
    assert result.memory < 1000


def test_reference_costs(tmp_path):
    for name, cost in (("free_leader", 2.725001), ("sensor_bias", 0.317660)):
        assert design(load(scenario(name))).costs.optimal == pytest.approx(cost, abs=5e-7)
    text = scenario("leader").read_text().replace("  lead:\n    A:", "  lead:\n    B: [0, 0]\n    A:")
    text = text.replace("  terms:\n", "  terms:\n  - input: {lead: [[1]]}\n")
    (tmp_path / "leader.yaml").write_text(text)
    assert design(load(tmp_path / "leader.yaml")).costs.optimal == pytest.approx(
        reference("leader")["optimal"], rel=1e-8
    )


def test_a_descendants_costly_mode_is_never_excited():
    # Without agent 1 the leader's motion is not free, but nothing that agent 2 does can move the leader.
    p = followers(CART, [(0, 1), (0, 2)], pairs=[(0, 1), (0, 2)])
    synthesis = Synthesis(p, "sampled")
    regulator = synthesis.regulator(["0", "2"])
    X, F = from_zero(*dense(p, synthesis.tick_models, ["0", "2"]), discrete=True)
    assert_close(regulator.gain(), F)
    assert synthesis.share("2", regulator) == pytest.approx(
        np.vdot(X[2:, 2:], synthesis.filters["2"].news[:2, :2])
    )
    assert synthesis.share("0", regulator) == math.inf


@pytest.mark.parametrize("kind", ["sampled", "continuous"])
def test_working_alone_has_a_gain_even_at_infinite_cost(kind):
    p = replace(towed(), N=csr_array((3, 1)))  # to cancel the push costs effort for ever
    synthesis = Synthesis(p, kind)
    models = synthesis.tick_models or p.by_name
    A, B, M = dense(p, models, ["0"])
    F = synthesis.alone["0"].gain()
    assert_close(F, from_zero(A, B, M, synthesis.discrete)[1])
    Z, Lambda = synthesis.alone["0"].free(["0"])
    assert np.abs((A + B @ F) @ Z - Z @ Lambda).max() < 1e-12
    tick = Synthesis(p, "sampled").tick_models["0"]
    assert synthesis.alone_radius("0") == pytest.approx(
        np.sort(np.abs(np.linalg.eigvals(tick.A + tick.B @ F)))[-2]
    )
    lead = Synthesis(CASES["no inputs"], kind)
    assert lead.alone["0"].gain().shape == (0, 2)
    assert lead.alone_radius("0") == 0


@pytest.mark.parametrize(
    ("words", "p"),
    [
        (
            r"agent 0: the cost is infinite.*x\[0\], x\[1\].*agent 2 must hear agent 0",
            followers(CART, [(0, 1)]),
        ),
        (r"infinite.*0 ± 1j.*agents 1, 2 must hear agent 0", followers(SPRING, [(1, 0)])),
        (r"infinite even if everyone hears agent 0", problem([agent(0, CART, NOTHING)])),
        (  # nobody can follow two leaders
            r"infinite even if everyone hears",
            problem(
                [agent(0, CART, NOTHING), agent(1, CART, FORCE), agent(2, CART, NOTHING)],
                [(0, 1), (2, 1)],
                gaps(3, CHAIN),
            ),
        ),
    ],
)
def test_an_infinite_optimum_is_refused(words, p):
    with pytest.raises(InputError, match=words):
        design(p)


@pytest.mark.parametrize("kind", ["sampled", "continuous"])
@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_nobody_has_inputs(kind, estimator):
    agents = [agent(i, np.diag([0, -1]), NOTHING) for i in range(2)]
    p = problem(agents, [(0, 1)], np.diag([0, 1, 0, 1]), gains=kind, estimator=estimator)
    assert design(p).costs.predicted == pytest.approx(1)  # the variance of dx = -x + w is a half


def test_a_blind_mode_that_grows_is_stabilised():
    p = problem([agent(0, [[0, 1], [0, 3]], FORCE)], Q=np.zeros((2, 2)), gains="continuous")
    assert_close(design(p).F["0"], [[0, -6]])  # the cheapest way mirrors the pole


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_nothing(unit):
    p = CASES["no anchor"]
    S = np.diag([unit, 1])
    back = np.linalg.inv(S)
    agents = [replace(a, A=S @ a.A @ back, B=S @ a.B, C=a.C @ back, W=S @ a.W @ S) for a in p.agents]
    whole = np.kron(np.eye(3), back)
    _, gains = solved(replace(p, agents=tuple(agents), Q=csr_array(whole @ p.Q @ whole)))
    assert gains.optimal == pytest.approx(solved(p)[1].optimal, rel=1e-8)
    assert gains.free["0"][0].shape == (6, 2)


def test_a_weak_weight_holds_its_mode_beside_a_free_one():
    p = CASES["no anchor"]
    _, gains = solved(replace(p, Q=csr_array(p.Q + np.diag([0, 1e-10, 0, 0, 0, 0]))), "continuous")
    assert gains.free["0"][0].shape == (6, 1)


@pytest.mark.parametrize("dt", [0.1, 5])
def test_satellites_share_an_orbit(dt, tmp_path):
    text = (ROOT / "launch" / "examples" / "satellites.yaml").read_text()
    costs = []
    for anchor in (0, 1e-9, 1e-6):
        (tmp_path / "s.yaml").write_text(text.replace("anchor: 1,", f"anchor: {anchor:.1e},"))
        _, gains = solved(load(tmp_path / "s.yaml", dt=dt))
        assert {name: Z.shape[1] for name, (Z, _) in gains.free.items()} == ({} if anchor else {"chief": 6})
        costs.append(gains.optimal)
    assert costs[0] < costs[1] < costs[2] < 1.2 * costs[0]


def test_a_large_formation_is_split_and_its_note_is_short():
    _, gains = solved(formation([uav(i, 0.5, 0) for i in range(63)], tree(63), [0, 1], anchor=0))
    assert [len(part.modes.T) for part in gains.regulators["0"].parts] == [63, 63]
    assert gains.notes == (
        "a motion that the cost does not see is left to drift: "
        "states x[0], x[1] of agents 0, 1, 2, 3, 4, 5 and 57 more",
    )
    assert solved(formation([uav(i) for i in range(3)], list(pairwise(range(3))), [0, 1]))[1].notes == ()


def test_links_calls_a_needed_edge_infinite(tmp_path):
    options = ("links", "--graph", scenario("free_leader"))
    assert json.loads(launch(*options, "--json", cwd=tmp_path).stdout)["remove"][0]["cost_change"] is None
    assert "infinite" in launch(*options, cwd=tmp_path).stdout
