"""Run folders: never overwritten, readable when cut short, and checked by verify."""

import json
import shutil
import struct
import zlib

import msgpack
import numpy as np
import pytest

import swarmlqg
from support import DATA, launch
from swarmlqg.runtime.record.cost import CostMeter
from swarmlqg.runtime.record.format import frame, read_blocks
from swarms import assert_same_bits, assert_same_flight, pendulums, signals


@pytest.fixture
def folder(undisturbed, tmp_path):
    return shutil.copytree(undisturbed.path, tmp_path / "run")


def test_an_existing_run_is_never_overwritten(folder, undisturbed):
    done = launch("swarm", "--graph", "five_node", "--out", folder, cwd=folder.parent, code=2)
    assert "never overwrites" in done.stderr
    assert_same_bits(folder, undisturbed)


def test_the_stored_scenario_runs_to_the_same_bits(fly, undisturbed):
    assert_same_bits(fly(swarmlqg.load(undisturbed.path / "scenario.json"), ticks=6000), undisturbed)


def test_a_record_cut_anywhere_opens_up_to_its_last_whole_block(folder, undisturbed):
    data = (folder / "blocks.bin").read_bytes()
    ends = {end: block.stop for block, end in read_blocks(folder / "blocks.bin")}
    (folder / "summary.json").unlink()
    for size in [0, 5, *(end + shift for end in list(ends)[:2] for shift in (-1, 0, 1, 12, 13))]:
        (folder / "blocks.bin").write_bytes(data[:size])
        ticks = max((stop for end, stop in ends.items() if end <= size), default=0)
        run = swarmlqg.open_run(folder)
        assert (run.summary["status"], run.summary["ticks"]) == ("interrupted", ticks)
        assert np.array_equal(signals(run), signals(undisturbed)[:ticks])


@pytest.mark.parametrize(("letter", "tick"), [("u", 2000), ("u", 5999), ("y", 0), ("y", 5999), ("x", 3000)])
@pytest.mark.parametrize("change", [1e-5, np.nan])
def test_verify_fails_on_a_tampered_number_with_a_sound_checksum(folder, letter, tick, change):
    blocks = [block for block, _ in read_blocks(folder / "blocks.bin")]
    block = blocks[tick // 1024]
    getattr(block, letter)[tick % 1024, -1] += change
    (folder / "blocks.bin").write_bytes(b"".join(part for block in blocks for part in frame(block)))
    result = swarmlqg.open_run(folder).verify()
    assert not result.ok
    worst = result.inputs if letter == "u" else result.plants
    assert worst.agent == "5"
    assert worst.tick in (tick, tick + 1)


@pytest.mark.parametrize("damage", ["flip", "cut", "summary"])
def test_verify_fails_on_a_damaged_folder(folder, damage):
    data = bytearray((folder / "blocks.bin").read_bytes())
    if damage == "flip":
        data[len(data) // 2] ^= 1
    elif damage == "cut":
        del data[len(data) // 2 :]
    else:
        summary = json.loads((folder / "summary.json").read_text())
        summary["cost"]["measured"] = 8.557
        (folder / "summary.json").write_text(json.dumps(summary))
    (folder / "blocks.bin").write_bytes(data)
    assert "the record is damaged" in launch("verify", folder, cwd=folder, code=1).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"loss": 0.5}, "messages were lost"), ({"precision": "float32"}, "messages were rounded to float32")],
)
def test_verify_fails_when_it_checked_no_input(fly, options, cause):
    run = fly(pendulums([(0, 1), (1, 0)]), ticks=100, **options)
    result = run.verify()
    assert (result.ok, result.inputs) == (False, None)
    assert result.plants.error < 1e-8
    done = launch("verify", run.path, cwd=run.path, code=1)
    assert f"no agent's inputs can be checked, because {cause}" in done.stderr
    assert "verified" not in done.stdout


def test_verify_says_when_it_checked_only_a_part(fly, undisturbed):
    run = fly(pendulums([(0, 1), (0, 2)]), ticks=100, loss=0.5)
    done = launch("verify", run.path, cwd=run.path)
    assert "verified only in part: the inputs of 1 and the plants of 3 of 3 agents" in done.stdout
    verdict = json.loads(launch("verify", run.path, "--json", cwd=run.path).stdout)
    assert (verdict["ok"], verdict["partial"], verdict["reason"]) == (True, True, None)
    assert not undisturbed.verify().partial


@pytest.mark.parametrize(("room", "unwritten"), [(100, "scenario.json"), (500, "run.json")])
def test_a_full_disk_leaves_nothing_that_blocks_the_retry(tmp_path, room, unwritten):
    (tmp_path / "a.yaml").write_text("{agents: {a: {A: 0, B: 1, C: 1, W: 1, V: 1}}, cost: {Q: 1, R: 1}}")
    command = ["swarm", "--graph", "a.yaml", "--ticks", 10, "--out", "run"]
    full = {"FSIZE": room}
    assert f"cannot write run/{unwritten}" in launch(*command, cwd=tmp_path, code=1, limits=full).stderr
    assert not (tmp_path / "run").exists()
    assert swarmlqg.run(swarmlqg.load(tmp_path / "a.yaml"), ticks=10, out=tmp_path / "run").verify().ok


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", [["resume"], ["verify"], ["export", "--output", "a.csv"], ["report"]])
def test_a_sound_block_that_cannot_be_decoded_is_refused_and_kept(folder, command):
    first, end = next(read_blocks(folder / "blocks.bin"))
    body = msgpack.packb(msgpack.unpackb(frame(first)[1]) | {"x": "another layout"})
    rest = (folder / "blocks.bin").read_bytes()[end:]
    (folder / "blocks.bin").write_bytes(struct.pack("<QI", len(body), zlib.crc32(body)) + body + rest)
    before = files(folder)
    done = launch(command[0], folder, *command[1:], cwd=folder, code=2)
    assert "this release of swarmlqg cannot read" in done.stderr
    assert "x: expected list, found str" in done.stderr
    assert files(folder) == before


def test_resume_never_cuts_a_sound_block_that_is_out_of_place(folder):
    _, end = next(read_blocks(folder / "blocks.bin"))
    (folder / "blocks.bin").write_bytes((folder / "blocks.bin").read_bytes()[end:])
    before = files(folder)
    assert "nothing was cut" in launch("resume", folder, cwd=folder, code=2).stderr
    assert files(folder) == before


@pytest.mark.parametrize("damage", ["body", "length", "zeros"])
def test_resume_moves_aside_what_it_cuts(folder, undisturbed, damage):
    data = bytearray((folder / "blocks.bin").read_bytes())
    _, end = next(read_blocks(folder / "blocks.bin"))
    if damage == "zeros":
        data[end : end + 4096] = bytes(4096)
    else:
        data[end + (100 if damage == "body" else 6)] ^= 1
    (folder / "blocks.bin").write_bytes(data)
    assert "blocks.cut-1.bin" in launch("resume", folder, cwd=folder).stderr
    assert (folder / "blocks.cut-1.bin").read_bytes() == data[end:]
    assert_same_bits(folder, undisturbed)


def test_resume_refuses_a_scenario_that_was_edited(tmp_path):
    folder = shutil.copytree(DATA / "format_1_protocols" / "state_cut", tmp_path / "run")
    scenario = json.loads((folder / "scenario.json").read_text())
    scenario["agents"]["b"]["V"] = [[0.2]]
    (folder / "scenario.json").write_text(json.dumps(scenario))
    with pytest.raises(swarmlqg.InputError, match="Put its own scenario"):
        swarmlqg.resume(folder)


def test_verify_is_sound_for_a_controller_that_is_unstable_on_its_own(fly):
    # A real zero between two unstable poles and infinity: no stable controller stabilises this plant.
    agent = {"A": [[0, 1], [6, 1]], "B": [[0], [1]], "C": [[-1, 1]], "W": np.eye(2), "V": 1}
    problem = swarmlqg.build({1: agent, 2: agent}, [(1, 2)], {"Q": np.eye(4) + 0.5, "R": np.eye(2)}, dt=0.02)
    assert np.abs(swarmlqg.design(problem).controller().poles()).max() > 1.01
    assert fly(problem, ticks=10_000).verify().ok


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", '{"format": 99}', "from a later swarmlqg"),
        ("run.json", "{", "damaged"),
        ("run.json", "[]", "damaged"),
        ("scenario.json", '{"agents": 1}', "damaged"),
        ("run.json", None, "not a run folder"),
        ("blocks.bin", None, "cannot read"),
    ],
)
def test_a_folder_that_cannot_be_opened_says_why(folder, name, text, message):
    (folder / name).unlink()
    if text:
        (folder / name).write_text(text)
    with pytest.raises(swarmlqg.InputError, match=message):
        swarmlqg.open_run(folder)


def test_a_folder_of_format_1_opens_verifies_and_resumes(tmp_path):
    """The stored folder must never be regenerated: it stands for what users have on disk."""
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    old = swarmlqg.open_run(folder)
    assert (old.summary["status"], len(old.t), old.problem.names) == ("interrupted", 1024, ("a", "b"))
    assert old.x["a"][0] == [2]
    assert old.verify().ok
    again = swarmlqg.run(swarmlqg.load(folder / "scenario.json"), ticks=1100, out=tmp_path / "new")
    assert_same_flight(swarmlqg.resume(folder), again)


def test_batch_means_give_the_standard_error_of_a_correlated_series():
    from scipy.signal import lfilter

    ticks, pole, errors = 50_000, 0.95, []
    for seed in range(30):
        series = lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=ticks))
        meter = CostMeter()
        for piece in np.array_split(series, 7):
            meter.add(piece)
        assert meter.mean == pytest.approx(series.mean())
        errors.append(meter.stderr)
    assert np.mean(errors) == pytest.approx(1 / (1 - pole) / np.sqrt(ticks), rel=0.07)
