import numpy as np
import pytest

from support import reference, scenario
from swarmlqg.launch.scenario import load
from swarmlqg.runtime.design import design
from swarmlqg.runtime.design.analysis.realizations import reduced_innovation

from .problems import loop_cost, random_problem, youla_optimum

EDGES = [(0, 1, 1), (1, 2, 3), (2, 0, 2), (1, 3, 0)]


def test_reference_optimum_and_the_blind_design():
    p, expected = load(scenario("five_node_delayed")), reference("five_node_delayed")
    aware, blind = design(p), design(p, delay_blind=True)
    assert aware.costs.predicted == aware.costs.optimal == pytest.approx(expected["optimal"], rel=1e-10)
    assert [len(gains) for gains in aware.staged.values()] == [max(row) for row in expected["delay_ticks"]]
    assert (blind.costs.optimal, blind.costs.predicted) == (aware.costs.optimal, None)
    on_instant_links = loop_cost(p, reduced_innovation(blind), blind.models.values())
    assert on_instant_links == pytest.approx(expected["optimal_without_delays"], rel=1e-9)


def test_no_input_moves_before_the_news_can_arrive():
    p = random_problem(0, 4, EDGES, time="discrete", dt=1.0, shift=0.6)
    result = design(p)
    K, delays = reduced_innovation(result), result.information.delays | {(k, k): 0 for k in p.names}
    impulses = [K.C @ np.linalg.matrix_power(K.A, age) @ K.B for age in range(8)]
    for source in p.names:
        for target in p.names:
            moved = [h[p.u_slices[target], p.y_slices[source]].any() for h in impulses]
            assert moved == [age >= delays.get((source, target), np.inf) for age in range(8)]
    assert loop_cost(p, K, result.models.values()) == pytest.approx(result.costs.predicted, rel=1e-9)


def test_least_squares_over_the_youla_parameter_finds_the_same_optimum():
    p = random_problem(4, 4, EDGES, time="discrete", dt=1.0, scale=0.2)
    result = design(p)
    assert result.costs.optimal == pytest.approx(youla_optimum(p, result.information.delays), rel=1e-11)
    instant = design(random_problem(4, 4, [edge[:2] for edge in EDGES], time="discrete", scale=0.2))
    assert instant.costs.optimal < result.costs.optimal * (1 - 1e-5)
