"""Folders that earlier releases wrote. Never regenerate them: they stand for what users have on disk."""

import shutil

import pytest

import swarmlqg
from support import DATA
from swarms import assert_same_flight, signals

STORED = DATA / "format_1_protocols"
PROTOCOLS = ["state", "innovation", "input"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("suffix", "status", "ticks"), [("", "complete", 1100), ("_cut", "failed", 1024)])
def test_a_run_of_format_1_opens_and_verifies(protocol, suffix, status, ticks):
    run = swarmlqg.open_run(STORED / f"{protocol}{suffix}")
    assert (run.summary["status"], run.summary["settings"]["protocol"]) == (status, protocol)
    assert signals(run).shape == (ticks, 10)
    result = run.verify()
    assert result.ok
    assert result.unchecked_plants == ()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_run_of_format_1_resumes_as_its_own_release_went_on(protocol, tmp_path):
    resumed = swarmlqg.resume(shutil.copytree(STORED / f"{protocol}_cut", tmp_path / "run"))
    assert_same_flight(resumed, STORED / protocol)
    assert resumed.verify().ok


def test_a_run_of_format_2_opens_verifies_and_resumes(tmp_path):
    whole = swarmlqg.open_run(DATA / "format_2" / "mission")
    assert (whole.summary["status"], whole.summary["notes"], whole.verify().ok) == ("complete", [], True)
    resumed = swarmlqg.resume(shutil.copytree(DATA / "format_2" / "mission_cut", tmp_path / "run"))
    assert resumed.summary["first_tick"] == 1024
    assert_same_flight(resumed, whole)


def test_a_run_with_slow_actuators_a_join_and_a_tolerance_opens_verifies_and_resumes(tmp_path):
    whole = swarmlqg.open_run(DATA / "format_2" / "vehicles")
    assert (whole.summary["status"], whole.verify().ok) == ("complete", True)
    resumed = swarmlqg.resume(shutil.copytree(DATA / "format_2" / "vehicles_cut", tmp_path / "run"))
    assert resumed.summary["first_tick"] == 1024
    assert_same_flight(resumed, whole)
    assert resumed.summary["cost"] == pytest.approx(whole.summary["cost"])
