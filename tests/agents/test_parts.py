"""The small pure pieces of an agent."""

from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarmlqg
from support import scenario
from swarmlqg.agents.control import fusing
from swarmlqg.agents.control.scan import Scan
from swarmlqg.agents.plan import Inlink
from swarmlqg.agents.process.simulation import SimulationStepper
from swarmlqg.agents.randomness import stream
from swarmlqg.agents.transport import codec, frames, messages
from swarmlqg.agents.transport.losses import Losses
from swarmlqg.agents.transport.sockets import endpoint, listening_endpoint
from swarmlqg.runtime.plans import Planner
from swarmlqg.runtime.settings import Settings, shared_settings


@pytest.mark.parametrize("steps", [1, 11, 12, 13, 72, 101, 1000])
def test_scan_equals_the_recursion(steps):
    rng = np.random.default_rng(steps)
    T, z, drive = 0.3 * rng.normal(size=(5, 5)), rng.normal(size=5), rng.normal(size=(steps, 5))
    for row, added in zip(Scan(T)(z, drive.copy()), drive, strict=True):
        z = T @ z + added
        np.testing.assert_allclose(row, z, atol=1e-12)


@pytest.mark.parametrize("estimator", ["delayed", "current"])
@pytest.mark.parametrize("protocol", ["state", "innovation", "input"])
def test_the_fused_product_equals_the_equations_that_large_agents_run(protocol, estimator, monkeypatch):
    problem = replace(swarmlqg.load(scenario("diamond")), estimator=estimator, gains="sampled")
    plan = Planner(swarmlqg.design(problem), protocol).plan("a3")
    rules = shared_settings(problem, Settings(ticks=50), 100, outside=False)
    results = []
    for limit in (10**6, 0):
        monkeypatch.setattr(fusing, "FUSE_LIMIT", limit)
        each = SimulationStepper(plan, rules)
        each.begin_chunk(0, 50)
        inbox = each.buffer.rows[:50, each.buffer.inbox]
        inbox[:] = np.random.default_rng(0).normal(size=inbox.shape)
        each.run(0, 0, 50)
        results.append(each.buffer.rows[:51])
    assert results[0].tobytes() != results[1].tobytes()
    np.testing.assert_allclose(*results, atol=1e-11)


@pytest.mark.parametrize(
    ("loss", "burst", "length"), [(0.2, None, 1.25), (0.2, 10, 10), (0.9, 2, 9), (0.5, 1, 1)]
)
def test_losses_have_the_stated_rate_and_burst_length(loss, burst, length):
    losses = Losses(Inlink("a", 0, 1, 0, loss, burst, ()), stream(0))
    lost = np.array([losses.drops(tick) for tick in range(200_000)])
    assert lost.mean() == pytest.approx(loss, rel=0.05)
    assert lost.sum() / (lost[1:] & ~lost[:-1]).sum() == pytest.approx(length, rel=0.05)


def test_an_outage_loses_exactly_its_ticks():
    losses = Losses(Inlink("a", 0, 1, 0, 0.0, None, ((3, 6),)), stream(0))
    assert [tick for tick in range(10) if losses.drops(tick)] == [3, 4, 5]


def test_no_topic_is_a_prefix_of_another():
    prefixes = sorted(frames.prefix(topic, epoch) for topic in range(1100) for epoch in (0, 1, 10, 200, 300))
    assert not any(later.startswith(earlier) for earlier, later in zip(prefixes, prefixes[1:], strict=False))  # noqa: RUF007


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats()
    | st.text(st.characters(exclude_categories=["Cs"]), max_size=3)  # as the default, but quicker to list
    | st.binary(max_size=16),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(["rows", "tick", "state", "received", "timing"]), VALUES)
def test_a_report_with_any_field_replaced_is_refused_or_well_typed(field, value):
    tally = np.zeros((0, 8), np.int64)
    sound = messages.Report(
        epoch=0,
        tick=0,
        rows=np.zeros((1, 3)),
        state=b"",
        received=tally,
        sent=tally,
        refused=0,
        clipped=0,
        missed=0,
        timing=np.zeros((0, 2)),
    )
    name, fields = msgpack.unpackb(messages.encode(sound))
    try:
        report = messages.decode(msgpack.packb([name, fields | {field: value}]))
    except codec.Malformed:
        return
    assert type(getattr(report, field)) is type(getattr(sound, field))


@pytest.mark.parametrize(
    "address", ["", ":5", "host:port", "host:70000", "a b:1", "udp://a:1", "::1", "h:-1"]
)
def test_unreadable_addresses_are_refused(address):
    with pytest.raises(swarmlqg.InputError, match="cannot read the address"):
        endpoint(address, 1)


@pytest.mark.parametrize("address", ["0.0.0.0:1", "*:1", "tcp://0:1"])
def test_listening_beyond_loopback_needs_a_guard(address):
    with pytest.raises(swarmlqg.InputError, match="--insecure"):
        listening_endpoint(address, guarded=False)
    assert listening_endpoint(address, guarded=True) == "tcp://0.0.0.0:1"
    assert listening_endpoint("localhost:1", guarded=False) == "tcp://127.0.0.1:1"
