"""Each agent's RMS and share of the cost in a run's summary."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from support import DATA
from swarmlqg.launch.agents_table import print_agents
from swarmlqg.launch.summary import print_summary
from swarmlqg.runtime.design.analysis.by_agent import predict_by_agent
from swarmlqg.runtime.record.reader import Record
from swarmlqg.runtime.record.totals import Outcome, Totals

CART = {"A": [[0, 1], [0.5, -0.2]], "B": [[0], [1]], "C": [[1, 0]], "W": np.diag([0, 0.3]), "V": 1e-3}


def carts(agent=(), cost=(), **keys):
    agents = {i: CART | {"position": [0], "V": 1e-3 * 4**i} | dict(agent) for i in range(2)}
    weights = {"Q": np.kron(3 * np.eye(2) - 1, np.diag([1, 0.1])), "R": 0.1 * np.eye(2) + 0.02}
    return swarmlqg.build(
        agents, [(0, 1)], weights | {"N": np.full((4, 2), 0.02)} | dict(cost), dt=0.05, **keys
    )


def assert_predicted(run, predicted, within):
    for name, agent in run.summary["agents"].items():
        assert agent["rms"] == pytest.approx(predicted[name].rms, within)
        assert agent["input_rms"] == pytest.approx(predicted[name].input_rms, within)
        assert agent["cost_share"] == pytest.approx(predicted[name].cost_share, within)


def test_a_long_run_meets_the_prediction(fly):
    problem = carts({"lag": 0.1, "bias_time": 1}, estimator="current")
    run = fly(problem, ticks=400_000, batch=1000, noise=0.5)
    # About 10,000 independent stretches, so the standard errors are near 1%.
    assert_predicted(run, predict_by_agent(swarmlqg.design(problem), 0.5), 0.03)


def test_with_no_noise_a_route_gives_exactly_the_prediction(fly):
    problem = carts({"lag": 0.1}, route=[[1, 0], [3, 2], [150, -30]], duration=400)
    assert_predicted(fly(problem, noise=0.0, batch=100), predict_by_agent(swarmlqg.design(problem), 0), 1e-8)


def test_the_shares_of_a_horizon_split_its_cost_with_the_terminal_term(fly):
    problem = carts({"x0": [1, 0]}, {"terminal": np.diag([9, 9, 0, 0])}, horizon=1)
    run = fly(problem)
    x, u = (np.hstack(list(signal.values())) for signal in (run.x, run.u))
    Q, R, N = (M.toarray() for M in (problem.Q, problem.R, problem.N))
    second = (x * (x @ Q + u @ N.T))[:, 2:].sum() + (u * (u @ R + x @ N))[:, 1:].sum()
    share = second / len(x) / run.summary["cost"]["measured"]
    assert [agent["cost_share"] for agent in run.summary["agents"].values()] == pytest.approx(
        [1 - share, share]
    )


def test_unknown_ticks_are_left_out_entry_by_entry(undisturbed):
    record = Record(undisturbed.path)
    totals, blocks = Totals(record.problem, record.header), list(record.blocks())
    for block in blocks:
        block.x[::3, 0] = block.x[:, 4] = np.nan
        totals.add(block)
    agents, x = totals.summary(Outcome("complete"))["agents"], np.vstack([block.x for block in blocks])
    assert agents["1"]["rms"] == pytest.approx(np.sqrt(np.nanmean(x[:, :4] ** 2, axis=0)))
    assert (agents["2"]["rms"][0], agents["1"]["cost_share"]) == (None, None)


def test_a_stored_prediction_is_read_back_and_shown(undisturbed, five_node, tmp_path, capsys):
    record, predicted = Record(undisturbed.path), predict_by_agent(swarmlqg.design(five_node))
    folder = shutil.copytree(undisturbed.path, tmp_path / "run")
    header = replace(record.header, by_agent=predicted)
    (folder / "run.json").write_text(json.dumps(header, default=vars))
    (folder / "summary.json").unlink()
    agents = swarmlqg.open_run(folder).summary["agents"]
    assert agents["4"]["predicted_rms"] == list(predicted["4"].rms)
    print_agents(agents)
    assert f"{agents['4']['cost_share']:.1%} ({predicted['4'].cost_share:.1%})" in capsys.readouterr().out
    print_agents(
        {f"{name}.{i}": agent | {"cost_share": 0.002} for name, agent in agents.items() for i in range(100)}
    )
    assert len(capsys.readouterr().out.splitlines()) == 8
    print_agents({"a": agents["1"] | {"cost_share": -10.0}, "b": agents["2"] | {"cost_share": 11.0}})
    assert "%" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in DATA.glob("format_*/**/run.json")), ids=lambda path: path.name
)
def test_folders_of_earlier_releases_get_the_measured_figures(folder):
    run = swarmlqg.open_run(folder)
    assert not any("is not used" in text for text in run.summary["notes"])
    for name, agent in run.summary["agents"].items():
        errors = run.x[name] - (run.r[name] if run.problem.has_route else 0)
        assert agent["rms"] == pytest.approx(np.sqrt(np.nanmean(errors**2, axis=0)))
        assert agent["predicted_rms"] is None


def test_a_run_carries_the_prediction_for_its_noise_and_prints_it(fly, capsys):
    summary = fly(carts(), ticks=10, noise=2.0).summary
    predicted = predict_by_agent(swarmlqg.design(carts()))["1"]
    assert summary["agents"]["1"]["predicted_rms"] == pytest.approx(2 * np.array(predicted.rms))
    print_summary(summary)
    assert f"({predicted.cost_share:.1%})" in capsys.readouterr().out


def test_a_route_that_was_cut_short_has_no_prediction(fly):
    record = Record(fly(carts(route=[[1, 0], [3, 2]]), ticks=3000).path)
    assert record.summary["agents"]["0"]["predicted_rms"]
    (totals := Totals(record.problem, record.header)).add(next(record.blocks()))
    assert totals.agent_figures()["0"]["predicted_rms"] is None
