"""Each point is the single run of a scenario that was changed by hand."""

import json
import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

import swarmlqg
from swarmlqg.launch.scenario.schema import OverridableKeys
from swarmlqg.launch.study import designs
from swarmlqg.launch.study.axes import parse_vary, read_axes
from swarmlqg.runtime.settings import Settings
from swarms import assert_same_bits, pendulums

EDGE = "edges: [[1, 2]]"
ROUTE = "route: [[0, 0], [2, 3]]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "change", "options"),
    [
        ("cost.formation.weight=9", ("weight: 4", "weight: 9"), {}),
        ("agents.2.V=0.5", ("2: {}", "2: {V: 0.5}"), {}),
        ("agents.*.x0=[1, -2]", ("position: [0]", "position: [0], x0: [1, -2]"), {}),
        ("models.cart.lag=100 ms", ("V: 0.01", "V: 0.01, lag: 0.1"), {}),
        ("models.cart.W.diag.1=2", ("[0, 0.3]", "[0, 2]"), {}),
        ("delay=0.1", (EDGE, "edges: [{from: 1, to: 2, delay: 0.1}]"), {}),
        ("edges.1.2.loss=30%", (EDGE, "edges: [{from: 1, to: 2, loss: 0.3}]"), {}),
        ("route=[[0, 0], [2, 3]]", (EDGE, f"{EDGE}\n{ROUTE}"), {}),
        ("horizon=5", (EDGE, f"{EDGE}\nhorizon: 5"), {}),
        ("loss=0.2", None, {"loss": 0.2}),
        ("dt=0.1", None, {"dt": 0.1}),
        ("reach=0", None, {"reach": 0}),
        ("tolerance=0.05", None, {"tolerance": 0.05}),
    ],
)
def test_a_point_has_the_bits_of_the_single_run(carts, tmp_path, vary, change, options):
    result = swarmlqg.study(carts(), parse_vary([vary]), seeds=2, out=tmp_path / "study", trajectories=True)
    problem = swarmlqg.load(carts(change) if change else carts())
    single = swarmlqg.run(problem, seed=8, out=tmp_path / "single", **options)
    kept = swarmlqg.open_run(tmp_path / "study/runs/row0-seed8")
    assert_same_bits(kept, single)
    cost = result.rows[0]["cost"]
    assert cost["by_seed"][1] == single.summary["cost"]["measured"] != cost["by_seed"][0]
    first = swarmlqg.open_run(tmp_path / "study/runs/row0-seed7")
    silence = sum(run.summary["cost"]["silence"] or 0 for run in (first, single)) / 2
    assert cost["predicted"] == single.summary["cost"]["predicted"] + silence
    sent = sum(link["sent"]["wire_bytes"] for run in (first, single) for link in run.summary["links"])
    assert result.rows[0]["bytes_per_tick"]["wire"] == sent / (2 * len(single.t))


def test_points_share_a_design_and_a_fork_server(carts, tmp_path, monkeypatch):
    made, started = [], []
    design, popen = designs.design, subprocess.Popen
    monkeypatch.setattr(designs, "design", lambda *a, **k: made.append(1) or design(*a, **k))
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(1) or popen(*a, **k))
    vary = {"agents.2.V": [0.01, 1], "protocol": ["state", "input"], "noise": [1, 2]}
    result = swarmlqg.study(carts(), vary, seeds=1, cores=1)
    assert (len(made), len(started)) == (2, 1)
    problem = swarmlqg.load(carts(("2: {}", "2: {V: 1}")))
    single = swarmlqg.run(problem, protocol="input", noise=2, out=tmp_path / "single").summary
    assert result.rows[-1]["cost"]["mean"] == single["cost"]["measured"]
    assert result.rows[-1]["cost"]["predicted"] == single["cost"]["predicted"]
    assert result.rows[-1]["bytes_per_tick"]["payload"] == single["links"][0]["payload_bytes"] / 100


def test_a_problem_is_varied_as_its_file_is(carts):
    vary = {"cost.formation.weight": np.array([1.0, 9.0])}
    loaded = swarmlqg.study(swarmlqg.load(carts(), dt=0.1), vary, seeds=1)
    assert loaded.rows == swarmlqg.study(carts(), vary, seeds=1, dt=0.1).rows


def test_a_built_problem_is_varied_by_its_matrices(tmp_path):
    result = swarmlqg.study(pendulums([(0, 1)]), {"delay": [0, 0.04]}, seeds=1, ticks=50)
    single = swarmlqg.run(pendulums([{"from": 0, "to": 1, "delay": 0.04}]), ticks=50, out=tmp_path / "run")
    assert result.rows[1]["cost"]["mean"] == single.summary["cost"]["measured"]
    with pytest.raises(swarmlqg.InputError, match="holds only its matrices"):
        swarmlqg.study(pendulums([(0, 1)]), {"cost.formation.weight": [1, 2]})


def test_a_built_in_model_and_a_layout_can_be_varied(tmp_path):
    (file := tmp_path / "a.yaml").write_text("model: uav\nlayout: {shape: chain, agents: 3}")
    vary = {"layout.agents": [2], "models.uav.lag": [0.1], "agents.2.V": [1], "agents.*.V": [0.5]}
    result = swarmlqg.study(file, vary, seeds=1, ticks=20)
    agents = {1: {"V": 0.5, "lag": 0.1}, 2: {"V": 1, "lag": 0.1}}
    single = swarmlqg.run(swarmlqg.build(agents, [(1, 2)], model="uav"), ticks=20, out=tmp_path / "run")
    assert result.rows[0]["cost"]["mean"] == single.summary["cost"]["measured"]


def test_every_run_option_but_the_seed_is_a_key():
    names = {*(field.name for field in fields(Settings)), *OverridableKeys.model_fields} - {"seed"}
    assert {axis.option for axis in read_axes({name.replace("_", "-"): [1] for name in names})} == names


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("los=0,0.1", "Did you mean 'loss'"),
        ("lag=0,0.1", "Did you mean 'agents.*.lag'"),
        ("cost.formation.wieght=1,2", "Did you mean 'weight'"),
        ("agents.3.V=1,2", "unknown agent '3'"),
        ("agents.V=1,2", "agents.*.V"),
        ("agents.2.latncy=1,2", "Did you mean 'latency'"),
        ("models.kart.lag=1,2", "Did you mean 'cart'"),
        ("models.cart.A.5.0=1,2", "no item '5'"),
        ("edges.2.1.delay=1,2", "no edge 2.1"),
        ("edges.dealy=1,2", "Did you mean 'delay'"),
        ("delay=0,-1", "--vary delay=-1: delay must be at least 0"),
        ("loss=0,2", "--vary loss=2"),
        ("estimator=delayed,curent", "Did you mean 'current'"),
        ("curve=false,maybe", "true or false"),
        ("agents.2.V=1,[[1,0],[0,1]]", "V=[[1, 0], [0, 1]]"),
        ("controller=optimal,best", "module:factory"),
        ("seed=1,2", "--seeds"),
        ("loss=0.1,0.10", "given twice"),
        ("loss=0,,1", "write KEY=V1,V2"),
        ("loss", "write KEY=V1,V2"),
        ("agents.2.x0=[1,2", "--vary agents.2.x0"),
        ("models.uav.lag=0.1,0.2", "all its values give the same runs"),
        ("name=a,b", "all its values give the same runs"),
        ("noise=1,2", "both varied and given"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_any_run(carts, tmp_path, vary, message):
    with pytest.raises(swarmlqg.InputError, match=re.escape(message)):
        swarmlqg.study(carts(), {"batch": [1, 2], **parse_vary([vary])}, out=tmp_path / "study", noise=1)
    assert not (tmp_path / "study").exists()


def test_a_key_with_no_effect_on_the_runs_is_noted(carts):
    notes = swarmlqg.study(carts(), {"timeout": [20, 30], "models.uav.lag": [1]}, seeds=1).notes
    assert "timeout changed neither the cost nor the bytes of any run" in notes
    assert "models.uav.lag=1 changes nothing in this scenario" in notes


@pytest.mark.slow
def test_a_script_needs_no_main_guard(carts, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import json, swarmlqg\nprint(json.dumps(swarmlqg.study({str(carts())!r}, seeds=4, cores=6).rows))"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout) == swarmlqg.study(carts(), seeds=4, cores=1).rows
