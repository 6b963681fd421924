"""`tolerance`: agents that send only when silence would cost more."""

import time
from dataclasses import replace

import numpy as np
import pytest

import swarmlqg
from swarmlqg.runtime.record.format import frame, read_blocks
from swarmlqg.runtime.record.reader import Record
from swarms import assert_same_bits, assert_same_flight, linear, pendulums

RING = [(0, 1), (1, 2), (2, 0), (2, 3)]
CHAIN = [(0, 1), (1, 2)]


def costs(run):
    record = Record(run.path)
    return np.concatenate([record.cost.of(block) for block in record.blocks()])


def total(run, key, part=None):
    return sum((link[part] if part else link)[key] for link in run.summary["links"])


def verified(run):
    result = run.verify()
    assert result.ok, result.reason
    assert not result.unchecked_inputs
    assert result.silence
    return run


def displaced(problem):
    return replace(problem, agents=(replace(problem.agents[0], x0=np.array([0.5, 0])), *problem.agents[1:]))


@pytest.mark.slow
def test_five_node_needs_a_hundredth_of_the_papers_bytes(fly, five_node):
    paper = fly(five_node, ticks=20000)
    quiet = verified(fly(five_node, ticks=20000, gains="sampled", precision="float16", tolerance=0.02))
    assert quiet.summary["settings"]["protocol"] == "input"
    spoken = total(quiet, "wire_bytes") + total(quiet, "wire_bytes", "sync")
    assert total(paper, "wire_bytes") > 100 * spoken
    assert total(quiet, "messages", "sync") == 5 * 20  # one for each link and block
    cost = quiet.summary["cost"]
    assert 0.019 < cost["silence"] / cost["optimal"] <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edges", "options"),
    [
        (CHAIN, {}),
        (RING, {"precision": "float16"}),
        (RING, {"reach": 1, "estimator": "current"}),
        (CHAIN, {"protocol": "innovation", "precision": "float32"}),
    ],
)
def test_without_noise_the_certificate_is_the_excess_really_paid(fly, edges, options):
    problem = displaced(pendulums(edges, tolerance=0.01, refresh=0.5))
    quiet = verified(fly(problem, ticks=1500, noise=0, **options))
    plain = fly(problem, ticks=1500, noise=0, **options | {"tolerance": 0, "precision": "float64"})
    # What is still moving at the end costs x' X x more, which this leaves out.
    assert costs(quiet)[-1] < 1e-7 * costs(quiet).sum()
    assert quiet.summary["cost"]["silence"] > 1e-5
    assert (costs(quiet) - costs(plain)).mean() == pytest.approx(quiet.summary["cost"]["silence"], 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delayed", "current"])
def test_on_common_noise_the_certificate_is_the_excess_really_paid(fly, estimator):
    problem = swarmlqg.load("five_node", gains="sampled", estimator=estimator)
    quiet, plain = (fly(problem, ticks=40000, tolerance=tolerance) for tolerance in (0.1, 0))
    batches = (costs(quiet) - costs(plain)).reshape(40, -1).mean(axis=1)
    error, certified = batches.std(ddof=1) / np.sqrt(40), quiet.summary["cost"]["silence"]
    assert error < 0.1 * certified
    assert abs(batches.mean() - certified) < 3 * error
    # Most of that error is a cross term of mean zero. The cost of the difference alone has little.
    dx, du = (
        np.hstack([a[name] - b[name] for name in a]) for a, b in ((quiet.x, plain.x), (quiet.u, plain.u))
    )
    assert problem.stage_costs(dx, du).mean() == pytest.approx(certified, 0.02)


@pytest.mark.parametrize("ticks", [1, 7, 60])
def test_the_tolerance_holds_from_the_first_tick_after_a_large_start(fly, ticks):
    cost = fly(displaced(pendulums(RING)), ticks=ticks, tolerance=1e-4).summary["cost"]
    assert cost["silence"] <= 1e-4 * cost["optimal"]


def test_rounding_that_alone_costs_more_than_the_tolerance_is_told(fly):
    summary = fly(pendulums(CHAIN), ticks=300, tolerance=1e-12, precision="float16").summary
    assert summary["cost"]["silence"] > 1e-12 * summary["cost"]["optimal"]
    assert any("tolerance was passed" in text for text in summary["caveats"])


def test_a_quiet_link_is_refreshed_and_only_a_cycle_needs_a_marker_each_tick(fly):
    run = verified(fly(pendulums(RING, refresh=0.5), ticks=1000, noise=0, tolerance=0.01))
    assert run.summary["settings"]["refresh"] == 0.5
    for link in run.summary["links"]:
        assert link["messages"] == link["refreshes"] == 40
        assert link["sync"]["messages"] == (1 if link["to"] == "3" else 961)


def test_after_a_lost_refresh_the_held_request_fades(fly):
    edges = [{"from": 0, "to": 1, "outages": [[0.1, 99]]}]
    problem = displaced(pendulums(edges, refresh=0.2, tolerance=0.001))
    run = fly(problem, ticks=1500, noise=0)
    assert np.abs(run.x["1"]).max() > 0.01
    assert np.abs(run.x["1"][-1]).max() < 1e-6
    assert any("certificate for silence does not apply" in text for text in run.summary["caveats"])


@pytest.mark.slow
def test_it_composes_with_outside_plants_routes_limits_and_a_free_leader(fly):
    problem = pendulums(RING, tolerance=0.02)
    assert_same_flight(fly(problem, ticks=400), verified(fly(problem, ticks=400, plants={"*": linear()})))
    agents = {k: {"model": "uav", "lag": 0.05, "u_min": -2, "u_max": 2} for k in range(3)}
    routed = swarmlqg.build(agents, CHAIN, route=[[0, 0, 0], [5, 1, 1]], tolerance=0.02)
    run = fly(routed, ticks=400, tolerance=0.001)
    assert run.verify().plants.error < 1e-12
    cost = run.summary["cost"]
    assert 0 < cost["silence"] <= 0.001 * (cost["optimal"] - cost["nominal"])
    assert not total(fly(replace(problem, refresh=1e30), ticks=200, noise=0), "messages")
    verified(fly(swarmlqg.load("braking", tolerance=0.02)))


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["4:kill:1500", "1:skip:1023", "1:skip:2047"])
def test_a_restart_gives_the_same_bits(swarm, fly, five_node, tmp_path, fault):
    options = {"gains": "sampled", "tolerance": 0.02, "precision": "float16", "ticks": 3000}
    words = [f"--{key}={value}" for key, value in options.items()]
    summary = swarm(*words, "--on-failure=restart", "--timeout=2", faults=fault).finish().summary
    plain = fly(five_node, **options)
    assert sum(agent["restarts"] for agent in summary["agents"].values()) >= 1
    assert_same_bits(tmp_path / "run", plain)
    assert (summary["cost"], summary["links"]) == (plain.summary["cost"], plain.summary["links"])


def test_a_dead_sender_is_not_held_for_ever(swarm, tmp_path):
    words = "--gains=sampled", "--tolerance=0.02", "--ticks=5000", "--on-failure=continue"
    summary = swarm(*words, faults="1:kill:1500").finish().summary
    assert all(30 < link["late"] < 45 for link in summary["links"] if link["from"] == "1")
    assert any("certificate for silence does not apply" in text for text in summary["caveats"])


@pytest.mark.slow
def test_it_resumes_with_the_same_bits_and_verify_sees_a_false_account(fly):
    whole, cut = (fly(pendulums(RING), ticks=2500, tolerance=0.02, protocol="innovation") for _ in range(2))
    file = cut.path / "blocks.bin"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    (cut.path / "summary.json").unlink()
    resumed = verified(swarmlqg.resume(cut.path))
    assert_same_bits(whole, resumed)
    assert resumed.summary["cost"] == whole.summary["cost"]

    blocks = [block for block, _ in read_blocks(file)]
    blocks[1].spending["1"] = replace(blocks[1].spending["1"], paid=0.99 * blocks[1].spending["1"].paid)
    file.write_bytes(b"".join(part for block in blocks for part in frame(block)))
    (cut.path / "summary.json").unlink()
    assert "cost of silence fails for agent 1" in swarmlqg.open_run(cut.path).verify().reason


@pytest.mark.parametrize(
    ("edges", "keys", "words"),
    [
        ([{"from": 0, "to": 1, "delay": 0.1}], {}, "cannot serve links with delays"),
        (CHAIN, {"gains": "continuous"}, "tolerance needs sampled gains"),
        (CHAIN, {"protocol": "state"}, "state protocol cannot serve: under a tolerance"),
        (CHAIN, {"horizon": 2}, "tolerance is for steady gains"),
        (CHAIN, {"tolerance": 2}, "at most 1"),
    ],
)
def test_refusals(fly, edges, keys, words):
    with pytest.raises(swarmlqg.InputError, match=words):
        fly(pendulums(edges, **{"tolerance": 0.02} | keys))


def test_a_receiver_stays_alive_behind_a_slow_plant(fly):
    class Slow(linear()):
        def apply(self, u):
            time.sleep(0.06)
            return super().apply(u)

    run = fly(pendulums([(0, 1)]), ticks=64, tolerance=0.02, plants={0: Slow}, timeout=2)
    assert len(run.t) == 64
