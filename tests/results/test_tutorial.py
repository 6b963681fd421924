"""The tutorial's file, commands and code, exactly as they are printed."""

import re
import shlex

import numpy as np
import pytest
from scipy.io import loadmat

import swarmlqg
from support import ROOT, launch


def blocks(language):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


@pytest.mark.slow
def test_the_tutorial_runs_and_its_claims_hold(tmp_path, monkeypatch):
    (tmp_path / "boats.yaml").write_text(blocks("yaml"))
    for line in blocks("sh").splitlines():
        program, *arguments = shlex.split(line)
        assert program == "launch"
        launch(*arguments, cwd=tmp_path)
    monkeypatch.chdir(tmp_path)
    script = {}
    exec(blocks("python"), script)

    for page in ("harbour/report.html", "boats.html"):
        assert "starboard" in (tmp_path / page).read_text(encoding="utf-8")
    assert b"/FontFile2" in (tmp_path / "harbour" / "cost.pdf").read_bytes()  # TrueType, which journals take
    np.testing.assert_array_equal(loadmat("harbour.mat")["x_port"], script["run"].x["port"])
    harbour = swarmlqg.open_run("harbour")
    for boat in ("tug", "port", "starboard"):
        np.testing.assert_array_equal(harbour.x[boat], script["run"].x[boat])
        at_waypoints = harbour.x[boat][[0, 2000, 3800, -1], :2]
        np.testing.assert_allclose(at_waypoints, [[0, 0], [240, 0], [420, 160], [660, 160]], atol=5)
    cost = harbour.summary["cost"]
    assert 0 < cost["nominal"] < cost["centralized"]
    assert abs(cost["measured"] - cost["predicted"]) < 2 * cost["stderr"]
    assert cost["centralized"] < script["design"].costs.optimal < cost["isolated"]
    assert abs(script["loop"].poles()).max() < 1
