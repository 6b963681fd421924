"""The shares and rates in the report and the figures, on real runs that went wrong."""

import math
import re

import numpy as np
import pytest

import swarmlqg
from swarmlqg.launch.results.digest import digest
from swarmlqg.launch.results.style import percent
from swarmlqg.runtime.record.reader import Record
from swarms import Command

TICKS = 6000
# The numbers that five_node sends on each link at each tick, of 8 bytes each.
PAYLOAD = {"1 → 2": 240, "1 → 3": 240, "1 → 4": 240, "1 → 5": 240, "4 → 5": 96}


@pytest.fixture
def fly(tmp_path):
    def fly(faults, *options, ticks=TICKS):
        arguments = [
            "--graph",
            "five_node.yaml",
            "--out",
            "run",
            "--on-failure",
            "continue",
            "--ticks",
            ticks,
        ]
        command = Command(tmp_path, "swarm", *arguments, *options, faults=faults)
        try:
            command.finish()
        finally:
            command.close()
        return swarmlqg.open_run(tmp_path / "run")

    return fly


def number(cell):
    return None if cell == "none" else float(re.sub("[,%]", "", cell))


def read_report(run):
    """The traffic table by link and column, the texts of the figures, and the page."""
    page = run.report().read_text(encoding="utf-8")
    header, *rows = (
        re.findall(r"<t[hd]>(.*?)</t[hd]>", re.sub("</?bdi>", "", row))
        for row in re.findall("<tr>.*?</tr>", page)
    )
    table = {
        name: {title: number(cell) for title, cell in zip(header[1:], cells, strict=True)}
        for name, *cells in rows
    }
    return table, re.findall(r"<text[^>]*>(.*?)</text>", page), page


def counts(run):
    return {f"{link['from']} → {link['to']}": link for link in run.summary["links"]}


@pytest.mark.slow
@pytest.mark.parametrize(("batch", "ticks", "death"), [(1, TICKS, 5000), (700, 60_001, 49_000)])
def test_links_of_a_dead_agent_show_what_they_delivered(fly, batch, ticks, death):
    run = fly(f"4:kill:{death}", "--batch", batch, ticks=ticks)
    table, texts, page = read_report(run)
    lived, due = np.isfinite(run.u["4"][:, 0]).sum(), math.ceil(ticks / batch)
    assert 0 < lived <= death
    assert table["1 → 4"]["delivered"] == pytest.approx(100 * lived / batch / due, abs=0.051)
    assert 0 < table["4 → 5"]["delivered"] <= 100 * death / batch / due + 0.051
    assert table["1 → 2"]["delivered"] == 100
    for name, link in counts(run).items():
        row, share = table[name], link["messages"] / due
        assert "lost" not in row
        assert row["delivered"] == pytest.approx(100 * share, abs=0.051)
        assert row["delivered"] + row["agent down"] + row.get("late", 0) == pytest.approx(100, abs=0.151)
        assert row["payload B/tick"] == pytest.approx(link["payload_bytes"] / ticks, rel=1e-3)
        assert row["wire B/tick"] == pytest.approx(link["wire_bytes"] / ticks, rel=1e-3)
        assert (f"{share:.0%} delivered" in texts) == ("4" in name)
    assert table["1 → 4"]["while up"] == pytest.approx(counts(run)["1 → 4"]["wire_bytes"] / lived, rel=1e-3)
    assert not [text for text in texts if "lost" in text]
    assert ("A message holds up to 700 ticks" in page) == (batch > 1)

    # The cost is known only while every agent lives, and its curve ends there.
    assert f"over {lived / ticks:.0%} of the ticks" in texts
    time, mean, _ = digest(Record(run.path), 300).running_cost.T
    assert time[np.isfinite(mean)][-1] == pytest.approx(0.01 * lived, abs=0.01 * ticks / 390)
    assert mean[np.isfinite(mean)][-1] == pytest.approx(run.summary["cost"]["measured"], rel=1e-12)


def test_what_a_dead_agent_never_sent_is_not_lost(fly):
    run = fly("1:kill:5000", "--loss", 0.2)
    table, _, _ = read_report(run)
    lived = np.isfinite(run.u["1"][:, 0]).sum()
    assert table["1 → 2"]["lost"] == pytest.approx(100 * 0.2 * lived / TICKS, abs=2)
    assert table["4 → 5"]["lost"] == pytest.approx(100 * counts(run)["4 → 5"]["lost"] / TICKS, abs=0.051)
    for name, link in counts(run).items():
        assert table[name]["delivered"] == pytest.approx(100 * link["messages"] / TICKS, abs=0.051)


def test_one_late_message_is_neither_lost_nor_rounded_away(fly):
    table, texts, _ = read_report(fly("4:skip:3000"))
    assert (table["4 → 5"]["delivered"], table["4 → 5"]["late"], table["1 → 2"]["late"]) == (99.98, 0.02, 0)
    assert [text for text in texts if "%" in text] == ["0.02% late"]


@pytest.mark.slow
def test_an_agent_that_rejoins_in_real_time(fly):
    run = fly("4:kill:150", "--realtime", ticks=400)
    table, _, _ = read_report(run)
    down = np.isnan(run.u["4"][:, 0]).sum()
    assert table["1 → 4"]["agent down"] == pytest.approx(100 * down / 400, abs=0.051)
    assert down > 0
    for name, link in counts(run).items():
        row = table[name]
        assert row["delivered"] == pytest.approx(100 * link["messages"] / 400, abs=0.051)
        assert row["delivered"] + row["agent down"] + row.get("late", 0) == pytest.approx(100, abs=0.151)
        assert row["payload B/tick"] == pytest.approx(PAYLOAD[name] * link["messages"] / 400, rel=1e-3)


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1, "100%"), (0.371, "37%"), (0.996, "99.6%"), (1e-7, "0.00001%")]
)
def test_only_none_is_0_and_only_all_is_100_percent(share, text):
    assert percent(share) == text
