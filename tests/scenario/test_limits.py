"""Too large a file is refused before it is parsed. Each has a flaw that parsing would meet first."""

import numpy as np
import pytest
import scipy.io

from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import build, limits

OVER = limits.EDGES + 1


@pytest.mark.parametrize(
    ("name", "start", "edge", "end"),
    [
        ("n.csv", "from,to,delay\na,b,soon\n", "a,b\n", ""),
        ("n.txt", "# links\n", "a -> b\n", ""),
        ("n.txt", "[", "(1, 2), ", "(1,"),
        ("n.dot", "digraph { ] // ->\n", "a -> b\n", ""),
        ("s.json", '{"dt": , "edges": [', "[1, 2],", ""),
    ],
)
def test_too_many_edges(refusal, name, start, edge, end):
    assert "over 1,000,000 edges" in refusal(start + edge * OVER + end, name, model="uav")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.csv", "# a\n\nfrom,to\na,b\n,,\nb,c\n#c,d\nc,a\nc,b\n"),
        ("n.txt", "[(1, 2), (2, 3), (3, 4), (4, 5),]"),
        ("n.dot", 'digraph { a -> b [label="-> --"]; b -> c -> a; c -> b /* -> */ }'),
        ("n.dot", "strict digraph { a -> b -> c -> a; a -> c }"),
    ],
)
def test_the_limit_itself_is_allowed(read, refusal, monkeypatch, name, text):
    monkeypatch.setattr(limits, "EDGES", 4)
    assert len(read(text, name, model="uav").edges) == 4
    monkeypatch.setattr(limits, "EDGES", 3)
    assert "over 3 edges" in refusal(text, name, model="uav")


def test_edges_that_are_written_in_few_words_count(refusal):
    nodes = " ".join(map(str, range(1001)))
    assert "over 1,000,000 edges" in refusal(
        f"digraph {{ {{{nodes}}} -> {{{nodes}}} }}", "n.dot", model="uav"
    )
    with pytest.raises(InputError, match="over 1,000,000 edges"):
        build(edges={"matrix": np.ones((1001, 1001))}, model="uav")


def test_too_many_agents(refusal):
    text = "".join(f"{k} {k + 1}\n" for k in range(20_000)) + '"'
    assert "over 10,000 agents" in refusal(text, "n.txt", model="uav")


def test_too_many_numbers(read_as, refusal, tmp_path):
    with pytest.raises(InputError, match="larger than 1,000 by 1,000"):
        read_as("A", text="1,x\n" + ("0.5," * 1100 + "\n") * 1100)
    (tmp_path / "m.csv").write_text("1 x\n" + ("0 " * 4000 + "\n") * 2501)
    assert "the limit is 10,000,000" in refusal("model: uav\nagents: [a]\ncost: {Q: {file: m.csv}, R: 1}")
    assert "Q holds too many numbers" in refusal('{"dt": , "Q": [' + "0," * (limits.NUMBERS + 1), "s.json")


def test_a_large_variable_is_judged_by_its_header_and_harms_no_other(read_as, tmp_path, monkeypatch):
    variables = {"log": np.random.default_rng(0).random((100, 100)), "A": np.eye(2)}
    scipy.io.savemat(tmp_path / "p.mat", variables, do_compression=True)
    monkeypatch.setattr(limits, "NUMBERS", 9999)
    assert read_as("A", "{file: p.mat, var: A}")[0] == [[1, 0], [0, 1]]
    (tmp_path / "p.mat").write_bytes((tmp_path / "p.mat").read_bytes()[:5000])
    with pytest.raises(InputError, match="holds 10,000 numbers"):
        read_as("A", "{file: p.mat, var: log}")


def test_too_large_a_scenario_says_so_plainly(monkeypatch):
    monkeypatch.setattr(limits, "NUMBERS", 100)
    with pytest.raises(InputError, match=r"^the scenario holds 120 numbers, and the limit is 100\."):
        build(range(2), model="uav")
