import json

import numpy as np
import pytest

from support import launch, reference, scenario

from .problems import assert_close

SCALAR = "{A: %s, B: 1, C: 1, W: 1, V: 1}"


def design_json(path, folder, *options):
    done = launch("design", "--graph", path, "--json", *options, cwd=folder)
    return json.loads(done.stdout), done.stderr


def write(folder, text):
    (folder / "s.yaml").write_text(text)
    return "s.yaml"


def test_design_json_is_the_reference(tmp_path):
    (document, _), expected = design_json(scenario("diamond"), tmp_path), reference("diamond")
    assert list(document)[:6] == ["agents", "S", "S_inv", "descendants", "continuous", "sampled"]
    assert document["agents"] == ["a0", "a1", "a2", "a4", "a3", "a5"]
    assert document["descendants"] == expected["descendants"]
    assert document["S_inv"][4] == [1, -1, -1, -1, 1, 0]
    assert np.array_equal(np.array(document["S"]) @ document["S_inv"], np.eye(6))
    for kind in ("continuous", "sampled"):
        for key in ("optimal", "centralized", "isolated", "predicted"):
            assert document[kind][key] == pytest.approx(expected[kind][key], rel=1e-10)
        for key in "FL":
            assert_close(np.array(document[kind][key]["a1"]), expected[kind][key]["a1"])


def test_an_unstable_loop_has_no_prediction(tmp_path):
    document, notes = design_json("five_node.yaml", tmp_path, "--dt", 0.5)
    assert document["continuous"]["predicted"] is None
    assert document["continuous"]["optimal"] == pytest.approx(8.292190)
    assert document["sampled"]["predicted"] > 0
    assert "unstable loop at dt = 0.5" in notes


def test_a_discrete_cycle_has_no_continuous_gains_and_no_inverse(tmp_path):
    text = f"time: discrete\nagents: {{a: {SCALAR % 2}, b: {SCALAR % 0}}}\nedges: [[a, b], [b, a]]\n"
    document, _ = design_json(
        write(tmp_path, text + "cost: {Q: [[1, 0], [0, 1]], R: [[1, 0], [0, 1]]}"), tmp_path
    )
    assert (document["continuous"], document["S_inv"]) == (None, None)
    assert document["sampled"]["F"]["a"][0][0] == pytest.approx(-(1 + 5**0.5) / 2)


def test_a_tick_too_long_to_sample_leaves_the_continuous_gains(tmp_path):
    document, notes = design_json(
        write(tmp_path, f"agents: {{a: {SCALAR % 1e6}}}\ncost: {{Q: 1, R: 1}}"), tmp_path
    )
    assert (document["sampled"], document["continuous"]["predicted"]) == (None, None)
    assert "no sampled gains" in notes


def test_no_gains_at_all_is_bad_input(tmp_path):
    path = write(tmp_path, f"agents: {{a: {SCALAR % 0}}}\ncost: {{Q: 1, R: 1}}".replace("B: 1", "B: 0"))
    done = launch("design", "--graph", path, "--json", cwd=tmp_path, code=2)
    assert done.stdout == ""
    assert "s.yaml:1: agent a: the cost is infinite" in done.stderr


def test_design_for_people(tmp_path):
    text = launch("design", "--graph", scenario("five_node_delayed"), cwd=tmp_path).stdout
    for words in ("delays of up to 35 ticks", "S⁻¹", "F of agent 4 (sampled), over 4, 5", "10.39188"):
        assert words in text


def test_a_big_swarm_gets_short_output(tmp_path):
    document = {
        "agents": {str(i): {"model": "uav"} for i in range(13)},
        "edges": [[str(i // 2), str(i)] for i in range(1, 13)],
        "cost": {"formation": {}},
    }
    path = write(tmp_path, json.dumps(document))
    assert len(launch("design", "--graph", path, cwd=tmp_path).stdout.splitlines()) < 26
    text = launch("links", "--graph", path, "--budget", 1, cwd=tmp_path).stdout
    assert len(text.splitlines()) < 60
    assert "With these edges the optimal cost is" in text


def test_links_json(tmp_path):
    options = ("--protocol", "input", "--budget", 9, "--json")
    done = launch("links", "--graph", "five_node.yaml", *options, cwd=tmp_path)
    document, expected = json.loads(done.stdout), reference("five_node")["continuous"]
    assert (document["protocol"], document["payload_bytes"]) == ("input", 80)
    assert {(c["from"], c["to"]): c["payload_bytes_change"] for c in document["remove"]} == {
        ("1", "2"): -16,
        ("1", "3"): -16,
        ("1", "4"): -32,
        ("4", "5"): -32,
    }
    total = document["optimal"] + sum(change["cost_change"] for change in document["proposed"])
    assert total == pytest.approx(expected["centralized"], rel=1e-10)
    assert "no further edge lowers the cost" in done.stderr
