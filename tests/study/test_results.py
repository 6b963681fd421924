"""The numbers of a study, and what becomes of runs that fail."""

import csv
import json
import os

import numpy as np
import pytest

import swarmlqg
from support import launch
from swarmlqg.launch.study import runs


@pytest.mark.slow
def test_intervals_and_differences_are_scipys(carts, tmp_path):
    from scipy import stats

    result = swarmlqg.study(carts(), {"noise": [1, 2], "delay": [0, 0.5]}, seeds=4, out=tmp_path / "study")
    costs = [row["cost"]["by_seed"] for row in result.rows]
    assert result.seeds == [7, 8, 9, 10]
    for row, each in zip(result.rows, costs, strict=True):
        assert row["cost"]["mean"] == pytest.approx(np.mean(each), rel=1e-12)
        assert row["cost"]["ci95"] == pytest.approx(
            stats.ttest_1samp(each, 0).confidence_interval(), rel=1e-9
        )
    assert [row["difference"] and row["difference"]["from"] for row in result.rows] == [None, 0, None, 2]
    for found, (a, b) in [(result.rows[3]["difference"], (3, 2)), (result.difference(2, 0), (2, 0))]:
        assert found["ci95"] == pytest.approx(
            stats.ttest_rel(costs[a], costs[b]).confidence_interval(), rel=1e-9
        )

    means = [row["cost"]["mean"] for row in result.rows]
    assert json.loads((tmp_path / "study/results.json").read_text()) == result.summary
    with (tmp_path / "study/results.csv").open() as file:
        assert [float(line["cost_mean"]) for line in csv.DictReader(file)] == means
    assert not (tmp_path / "study/runs").exists()
    assert result.to_pandas()["cost_mean"].tolist() == means
    assert result.to_pandas(runs=True).query("noise == 2 and delay == 0")["cost"].tolist() == costs[2]
    drawn = [bars.lines[0].get_xydata().tolist() for bars in result.figure("delay").axes[0].containers]
    assert drawn == [[[0, means[0]], [0.5, means[1]]], [[0, means[2]], [0.5, means[3]]]]


@pytest.mark.slow
def test_failed_runs_are_counted_and_leave_no_mean(carts, tmp_path):
    problem = swarmlqg.load(carts())
    peaks = [abs(swarmlqg.run(problem, seed=s, out=tmp_path / str(s)).x["1"]).max() for s in (7, 8, 9)]
    limit = np.mean(sorted(peaks)[1:])
    result = swarmlqg.study(carts(), {"agents.1.envelope": [100, limit]}, seeds=3)
    wide, tight = result.rows
    assert (tight["runs"], tight["failed"], tight["cost"]["mean"]) == (3, 1, None)
    assert [failure["seed"] for failure in tight["failures"]] == [7 + np.argmax(peaks)]
    assert tight["difference"]["mean"] is None
    others = np.delete(wide["cost"]["by_seed"], np.argmax(peaks))
    assert tight["cost"]["without_failed"]["mean"] == pytest.approx(others.mean())
    assert "1 of 3 runs failed" in repr(result)
    assert [text.get_text() for text in result.figure().axes[0].texts] == ["1 failed"]


@pytest.mark.slow
def test_the_command_shows_refused_points_beside_the_others(carts, tmp_path):
    vary = ["--vary", "gains=sampled,continuous", "--vary", "estimator=delayed,current"]
    vary += ["--vary", "agents.2.A=[[0, 1], [0, -1]],[[1, 0], [0, -1]]"]  # no input reaches the second's mode
    command = [
        "study",
        "--graph",
        carts(("P0: 0.5", "")),
        *vary,
        "--seeds",
        2,
        "--ticks",
        20,
        "--out",
        "study",
    ]
    rows = json.loads(launch(*command, "--json", cwd=tmp_path, code=1).stdout)["rows"]
    assert [row["runs"] for row in rows] == [2, 0, 2, 0, 2, 0, 0, 0]
    assert rows[1]["settings"] == {
        "gains": "sampled",
        "estimator": "delayed",
        "agents.2.A": [[1, 0], [0, -1]],
    }
    assert "agent 2" in rows[1]["refused"]
    assert "needs sampled gains" in rows[6]["refused"]
    assert rows[6]["cost"]["mean"] is None
    assert launch(*command, cwd=tmp_path, code=1).stdout.count(" was refused: ") == 5
    assert (tmp_path / "study/cost.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("cores", "at_once"), [({0}, 1), (set(range(5)), 1), (set(range(6)), 2)])
def test_each_process_of_a_run_gets_a_core(carts, monkeypatch, cores, at_once):
    flying, counts, fly = set(), [], runs.fly

    def counting(prepared, *more):
        flying.add(prepared.problem.seed)
        counts.append(len(flying))
        try:
            return fly(prepared, *more)
        finally:
            flying.remove(prepared.problem.seed)

    monkeypatch.setattr(runs, "fly", counting)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores)
    swarmlqg.study(carts(), seeds=4)
    assert max(counts) == at_once


def test_the_prediction_includes_what_a_tolerance_adds(carts, tmp_path):
    result = swarmlqg.study(carts(), {"tolerance": [0, 0.001]}, seeds=1, out=tmp_path / "study")
    plain, quiet = (row["cost"] for row in result.rows)
    assert plain["silence"] == 0 < quiet["silence"] <= 0.001 * quiet["optimal"]
    assert quiet["predicted"] == plain["predicted"] + quiet["silence"]
