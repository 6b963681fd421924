"""A controller of one's own beside the optimum."""

import json
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import swarmlqg
from support import launch
from swarmlqg.launch.study.factories import fingerprint

CONSENSUS = "swarmlqg.controllers:Consensus"

OWN = """
from swarmlqg.controllers import Consensus

def mine(spec, gain=1):
    return Consensus(spec, gain=gain, coupling=0.5)
"""


@pytest.mark.slow
def test_each_controller_is_its_single_run_and_is_set_against_the_first(carts, tmp_path):
    from swarmlqg.controllers import Consensus

    firm = partial(Consensus, gain=2)
    result = swarmlqg.study(carts(), {"controller": ["optimal", CONSENSUS, firm], "delay": [0, 0.1]}, seeds=2)
    rows = result.rows
    assert [row["settings"]["controller"] for row in rows[::2]] == ["optimal", CONSENSUS, "Consensus(gain=2)"]
    assert [row["cost"]["predicted"] is None for row in rows] == [False] * 2 + [True] * 4
    assert [row["difference"]["from"] for row in rows[2:]] == [0, 1, 0, 1]
    delayed = swarmlqg.load(carts(("[[1, 2]]", "[{from: 1, to: 2, delay: 0.1}]")))
    for k, controller in [(3, CONSENSUS), (5, firm)]:
        single = swarmlqg.run(delayed, seed=8, controllers={"*": controller}, out=tmp_path / str(k)).summary
        assert rows[k]["cost"]["by_seed"][1] == single["cost"]["measured"]
        assert rows[k]["cost"]["optimal"] == rows[1]["cost"]["optimal"]
        assert rows[k]["bytes_per_tick"]["payload"] == single["links"][0]["payload_bytes"] / 100
    tuned = swarmlqg.study(delayed, {"controller.gain": [2]}, seeds=2, controllers={"*": CONSENSUS})
    assert tuned.rows[0]["cost"] == rows[5]["cost"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"controller": ["optimal", "swarmlqg.controllers:Consensos"]}, "cannot load the controller"),
        (
            {"controller": [CONSENSUS], "controller.gian": [1, 2]},
            "controller.gian: all its values give the same",
        ),
        ({"controller": [lambda spec: 1, lambda spec: 2]}, "Name each"),
    ],
)
def test_a_wrong_controller_is_refused_before_any_run(carts, vary, message):
    with pytest.raises(swarmlqg.InputError, match=message):
        swarmlqg.study(carts(), vary)


@pytest.mark.slow
def test_the_command_finds_a_controller_here_and_sees_it_change(carts, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    command = ["study", "--graph", carts(), "--controller", "2=own:mine", "--vary", "controller.gain=1,2"]
    command += ["--seeds", 1, "--out", "study", "--json"]
    first, second = json.loads(launch(*command, cwd=tmp_path).stdout)["rows"]
    assert second["difference"]["mean"] == second["cost"]["mean"] - first["cost"]["mean"] != 0
    assert launch(*command, cwd=tmp_path).stderr.count("holds 2 of the 2 runs already") == 1
    (tmp_path / "own.py").write_text(OWN.replace("0.5", "0.25"))
    assert "holds another study" in launch(*command, cwd=tmp_path, code=2).stderr


def test_arguments_of_another_modules_class_count_by_what_they_hold():
    first, again, other = (
        fingerprint(partial(dict, K=SimpleNamespace(D=np.array([gain])))) for gain in (4.0, 4.0, 30.0)
    )
    assert first == again != other
