import json
from dataclasses import astuple, replace

import numpy as np
import pytest
import threadpoolctl
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov, solve_discrete_are

from support import outside_file, reference, scenario
from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.comparison import compare_gains
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation
from swarmlqg.runtime.design.sampling import sample
from swarmlqg.runtime.design.solvers import riccati
from swarmlqg.runtime.design.solvers.regulators import indices
from swarmlqg.runtime.design.synthesis import Synthesis
from swarmlqg.runtime.information import Information

from .problems import agent, assert_close, formation, loop_cost, problem, random_problem, stacked, tree, uav


def scipy_gain(A, B, Q, R, N, discrete):
    if not discrete:
        return -np.linalg.solve(R, B.T @ solve_continuous_are(A, B, Q, R, s=N) + N.T)
    X = solve_discrete_are(A, B, Q, R, s=N)
    return -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + N.T)


def subproblem(result, name):
    p, members = result.problem, result.graph.descendants[name]
    models = result.models if p.gains == "sampled" else p.by_name
    x, u = indices(p.x_slices, members), indices(p.u_slices, members)
    weights = (
        M.toarray()[np.ix_(rows, columns)] for M, rows, columns in ((p.Q, x, x), (p.R, u, u), (p.N, x, u))
    )
    return (*stacked([models[k] for k in members], "AB"), *weights)


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize("name", ["five_node", "diamond", "ring"])
def test_reference_gains_and_costs(name, gains):
    result, expected = design(load(scenario(name), gains=gains)), reference(name)
    assert {k: list(v) for k, v in result.graph.descendants.items()} == expected["descendants"]
    for k in result.problem.names:
        assert_close(result.F[k], expected[gains]["F"][k], 1e-10)
        assert_close(result.L[k], expected[gains]["L"][k], 1e-10)
    for key in ("optimal", "centralized", "isolated", "predicted"):
        assert getattr(result.costs, key) == pytest.approx(expected[gains][key], rel=1e-10)


@pytest.mark.parametrize("keys", [{"gains": "continuous"}, {}, {"time": "discrete"}], ids=str)
@pytest.mark.parametrize("edges", [[], [(3, 1), (1, 0), (3, 2)], [(2, 0)], [(0, 1), (1, 0), (3, 0)]], ids=str)
def test_unlike_unstable_agents_with_cross_terms(edges, keys):
    p = random_problem(5, 4, edges, shift=0.5, dt=0.005, **keys)
    result, discrete = design(p), p.gains == "sampled"
    for name, m in (result.models if discrete else p.by_name).items():
        assert_close(result.F[name], scipy_gain(*subproblem(result, name), discrete))
        assert_close(result.L[name], scipy_gain(m.A.T, m.C.T, m.W, m.V, m.U, discrete).T)
        tick = result.models[name]
        assert np.abs(np.linalg.eigvals(tick.A + tick.B @ result.F0[name])).max() < 1
    per_tick = replace(
        result, problem=replace(p, gains="sampled"), L={k: each.L for k, each in result.filters.items()}
    )
    exact = loop_cost(p, reduced_innovation(per_tick), result.models.values())
    assert result.costs.predicted == pytest.approx(exact, rel=1e-8)
    assert result.costs.centralized < result.costs.optimal <= result.costs.isolated * (1 + 1e-12)


def test_a_cycle_is_the_merged_node():
    ring = load(scenario("ring"))
    merged = agent("ring", *stacked(ring.agents[:3], "ABCWVU"))
    weights = (M.toarray() for M in (ring.Q, ring.R, ring.N))
    ours, theirs = (
        design(ring),
        design(problem([merged, ring.agents[3]], [("ring", "a3")], *weights, dt=ring.dt)),
    )
    assert ours.costs.optimal == pytest.approx(theirs.costs.optimal, rel=1e-10)
    assert_close(
        reduced_innovation(ours).response(0.9 + 0.3j), reduced_innovation(theirs).response(0.9 + 0.3j)
    )


def test_sampled_gains_tend_to_the_continuous_ones():
    p = load(scenario("diamond"))
    limit = design(replace(p, gains="continuous")).F["a0"]
    errors = [np.abs(design(replace(p, dt=dt)).F["a0"] - limit).max() for dt in (1e-6, 1e-7)]
    assert errors[0] / errors[1] == pytest.approx(10, rel=1e-3)


def test_sampling_agrees_with_quadrature():
    from scipy.integrate import quad_vec

    a, h = random_problem(2, 1, []).agents[0], 1.7
    model = sample(a, h)
    assert_close(model.A, expm(a.A * h), 1e-13)
    assert_close(model.G, quad_vec(lambda s: expm(a.A * s), 0, h)[0], 1e-12)
    assert_close(model.W, quad_vec(lambda s: expm(a.A * s) @ a.W @ expm(a.A.T * s), 0, h)[0], 1e-12)


def test_stiff_sampling_keeps_the_slow_mode():
    rates = np.array([-1e9, -0.01])
    model = sample(agent(1, np.diag(rates), [[1], [1]], W=np.ones((2, 2))), 1.0)
    sums = rates[:, None] + rates
    np.testing.assert_allclose(model.W, np.expm1(sums) / sums, rtol=1e-13)
    np.testing.assert_allclose(model.B[:, 0], np.expm1(rates) / rates, rtol=1e-13)
    assert model.A[1, 1] == pytest.approx(np.exp(-0.01), rel=1e-14)


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize("kind", ["alike", "unlike", "no common basis"])
def test_big_formations_split_without_changing_the_answer(kind, gains):
    count = 17
    agents = [uav(i, drag=0.5 + 0.01 * i * (kind == "unlike"), spring=0) for i in range(count)]
    p = formation(agents, tree(count), [0, 1], effort=np.linspace(1, 0.1, count), gains=gains)
    if kind == "no common basis":
        p = replace(p, Q=p.Q + problem(agents, Q=np.diag(np.arange(4.0 * count) % 3)).Q)
    parts = Synthesis(p, gains).regulator(p.names).parts
    assert [len(part.modes.T) for part in parts] == [count if kind == "alike" else 1] * 2
    assert (parts[0].solution is parts[1].solution) == (kind != "no common basis")

    result = design(p)
    assert_close(result.F["0"], scipy_gain(*subproblem(result, "0"), gains == "sampled"), 1e-9)
    per_tick = replace(
        result, problem=replace(p, gains="sampled"), L={k: each.L for k, each in result.filters.items()}
    )
    exact = loop_cost(p, reduced_innovation(per_tick), result.models.values())
    assert result.costs.predicted == pytest.approx(exact, rel=1e-8)


def satellite(name):
    n, A = 0.001027, np.eye(6, k=3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    B = np.eye(6, 3, k=-3) / 12
    return agent(name, A, B, np.eye(3, 6), 1e-8 * B @ B.T, 1e-2 * np.eye(3))


def crazyflie(name):
    """States: position, angles and their rates. Inputs: the four thrusts, in newtons."""
    A, arm = np.eye(12, k=6), 0.0397 / np.sqrt(2)
    A[6, 4], A[7, 3] = 9.81, -9.81
    signs = np.array([[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
    B = np.vstack(
        [np.zeros((8, 4)), signs * [[1 / 0.027], [arm / 1.4e-5], [arm / 1.4e-5], [0.025 / 2.17e-5]]]
    )
    return agent(name, A, B, np.eye(6, 12), np.diag([0] * 6 + [0.01] * 3 + [1] * 3), 1e-6 * np.eye(6))


def policy_improvement(A, B, Q, R, F):
    """The next gain of supervision iteration, in extended precision. Only the optimal gain is its own."""
    A, B, Q, R, F = (M.astype(np.longdouble) for M in (A, B, Q, R, F))
    X, power = Q + F.T @ R @ F, A + B @ F
    for _ in range(32):
        X, power = X + power.T @ X @ power, power @ power
    assert np.abs(power).max() < 1e-20
    return -np.linalg.solve((R + B.T @ X @ B).astype(float), (B.T @ X @ A).astype(float))


@pytest.mark.parametrize(
    ("vehicle", "count", "effort", "dt"),
    [
        *((satellite, 3, effort, dt) for dt in (0.01, 0.1, 1, 10) for effort in (1e4, 1e10)),
        (satellite, 8, 1e8, 0.01),
        *((crazyflie, 3, 100, dt) for dt in (0.001, 0.02)),
    ],
)
def test_vehicles_in_si_units(vehicle, count, effort, dt):
    position = [0, 1, 2] if vehicle is satellite else [0, 1, 2, 5]
    result = design(
        formation([vehicle(i) for i in range(count)], tree(count), position, effort=effort, dt=dt)
    )
    m = result.models["0"]
    for gain, equation in (
        (result.F["0"], subproblem(result, "0")[:4]),
        (result.L["0"].T, (m.A.T, m.C.T, m.W, m.V)),
    ):
        better, unit = policy_improvement(*equation, gain), np.abs(gain).max(axis=0)
        assert_close(gain / unit, better / unit, 1e-9)


def test_the_units_of_the_states_do_not_matter():
    p = random_problem(3, 2, [(0, 1)], shift=0.3)
    units = [10.0 ** (6 - 6 * np.arange(a.n)) for a in p.agents]
    agents = [
        agent(
            a.name,
            a.A * s[:, None] / s,
            a.B * s[:, None],
            a.C / s,
            a.W * np.outer(s, s),
            a.V,
            a.U * s[:, None],
        )
        for a, s in zip(p.agents, units, strict=True)
    ]
    s = np.concatenate(units)
    rescaled = problem(
        agents, [(0, 1)], p.Q.toarray() / np.outer(s, s), p.R.toarray(), p.N.toarray() / s[:, None]
    )
    assert_close(design(rescaled).F["0"] * s, design(p).F["0"], 1e-10)
    assert astuple(design(rescaled).costs) == pytest.approx(astuple(design(p).costs), rel=1e-10)


def test_an_unstable_mode_that_costs_nothing_is_mirrored():
    result = design(problem([agent(1, 3, 1, W=0)], Q=0, gains="continuous"))
    assert (result.F["1"].item(), result.L["1"].item()) == pytest.approx((-6, -6))


def test_the_solver_refuses_a_marginal_loop():
    A, B = np.eye(2, k=1), np.eye(2, 1, k=-1)
    with pytest.raises(riccati.NoSolution):
        riccati.solve(riccati.LQ(A, B, np.diag([0.0, 1]), np.eye(1), np.zeros((2, 1)), discrete=False))


def published(name, folder):
    plant = json.loads(outside_file(f"plants/{name}.json").read_text())
    n, m = np.shape(plant["B"])
    I = np.eye(n).tolist()
    document = {
        "time": plant["time"],
        "agents": {"p": {"A": plant["A"], "B": plant["B"], "C": I, "W": I, "V": I}},
        "cost": {"Q": plant.get("Q", I), "R": plant.get("R", np.eye(m).tolist())},
    }
    (folder / "plant.json").write_text(json.dumps(document))
    return plant, folder / "plant.json"


@pytest.mark.parametrize(
    "name",
    [
        *("carex_1_1_double_integrator", "carex_1_2_uncontrollable", "carex_2_1_near_unstabilizable"),
        *("carex_2_6_badly_scaled", "darex_1_3_nilpotent", "darex_1_5_satellite", "darex_2_3_badly_scaled"),
        *("crazyflie_tinympc_50hz", "ctdsx_2_6_ship1", "ctdsx_2_6_ship2", "cw_afrl"),
    ],
)
def test_published_plants(name, tmp_path):
    plant, path = published(name, tmp_path)
    p, discrete = load(path), plant["time"] == "discrete"
    gains = compare_gains(p, Information(p)).gains["sampled" if discrete else "continuous"]
    A, B, Q, R = p.agents[0].A, p.agents[0].B, p.Q.toarray(), p.R.toarray()
    X = np.array(plant.get("X") or (solve_discrete_are if discrete else solve_continuous_are)(A, B, Q, R))
    assert_close(Synthesis(p, "sampled" if discrete else "continuous").regulator(["p"]).value(), X)
    F = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A) if discrete else -np.linalg.solve(R, B.T @ X)
    assert_close(gains.F["p"], F)


@pytest.mark.parametrize(
    ("name", "words"), [("carex_1_3_l1011", "semidefinite|indefinite"), ("darex_1_1_singular_R", "singular")]
)
def test_published_plants_that_break_an_assumption(name, words, tmp_path):
    with pytest.raises(InputError, match=words):
        design(load(published(name, tmp_path)[1]))


def test_thread_settings_are_restored_and_change_no_bit():
    p = formation([uav(i, drag=0.5 + i / 100) for i in range(63)], [(0, i) for i in range(1, 63)], [0, 1])
    gains, calls = [], []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            before = threadpoolctl.threadpool_info()
            gains.append(design(p, progress=lambda *call: calls.append(call)).F["0"])
            with pytest.raises(InputError):
                design(problem([agent(1, 1, 0)]))
            assert threadpoolctl.threadpool_info() == before
    assert np.array_equal(*gains)
    assert calls == [(done, 64) for done in (*range(63), 64)] * 2


@pytest.mark.parametrize("spring", [0.1, -0.1], ids=["stable", "unstable"])
def test_a_formation_that_cannot_drift_needs_no_anchor(spring):
    result = design(formation([uav(i, spring=spring) for i in range(16)], tree(16), [0, 1], anchor=0))
    assert_close(result.F["0"], scipy_gain(*subproblem(result, "0"), discrete=True))


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
@pytest.mark.parametrize(("anchor", "cheap"), [(1, 1), (1e5, 1), (1e9, 1), (1e12, 1), (1, 1e-10)])
def test_weights_that_are_far_apart_cost_a_split_no_digits(anchor, cheap, gains):
    effort, dt = np.where(np.arange(17) == 5, cheap, 1), 1e-6 if gains == "continuous" else 0.01
    agents = [uav(i) for i in range(17)]
    p = formation(agents, tree(17), [0, 1], anchor=anchor, effort=effort, gains=gains, dt=dt)
    if anchor <= 1e5 and cheap == 1:
        assert len(Synthesis(p, gains).regulator(p.names).parts[0].modes.T) == 17
    result = design(p)
    F, (A, B, Q, R, _) = result.F["0"], subproblem(result, "0")
    if gains == "sampled":
        better = policy_improvement(A, B, Q, R, F)
    else:
        # SciPy's answer is good only relative to the largest entry, so it is refined on its residual.
        X, loop = np.zeros(A.shape, np.longdouble), A + B @ F
        for _ in range(3):
            residual = loop.T @ X + X @ loop + Q + F.T @ R.astype(np.longdouble) @ F
            X += solve_continuous_lyapunov(loop.T, -residual.astype(float))
        better = -np.linalg.solve(R, B.T @ X.astype(float))
    unit = np.abs(F).max(axis=1, keepdims=True)
    assert_close(F / unit, better / unit)


@pytest.mark.parametrize("gains", ["continuous", "sampled"])
def test_like_agents_with_cross_terms_are_split(gains):
    rng = np.random.default_rng(0)
    ties, root = (
        formation([agent(i, 0, 1) for i in range(9)], tree(9), [0]).Q.toarray(),
        rng.normal(size=(6, 6)),
    )
    own = root @ root.T
    Q, R, N = (np.kron(ties, M) for M in (own[:4, :4], own[4:, 4:], own[:4, 4:]))
    p = problem([uav(i) for i in range(9)], tree(9), Q + np.eye(36), R, N, gains=gains)
    assert [len(part.modes.T) for part in Synthesis(p, gains).regulator(p.names).parts] == [9]
    result = design(p)
    assert_close(result.F["0"], scipy_gain(*subproblem(result, "0"), gains == "sampled"), 1e-9)
