"""A bad scenario is refused with its file, line, agent, cause and remedy."""

import numpy as np
import pytest
from scipy.sparse import diags_array

from support import launch
from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import build, load

GOOD = """\
dt: 0.01
models:
  cart: {A: [[0, 1], [0, 0]], B: [0, 1], C: [[1, 0], [0, 1]], W: 1, V: 2}
agents:
  lead: {model: cart}
  wing: {model: cart, x0: [0, 0]}
edges:
  - [lead, wing]
cost:
  Q: 1
  R: 2
"""


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("A: [[1, 2, 3]]", "A is 1x3, not square"),
        ("A: 1", "model cart's C is 2x2, but A is 1x1"),
        ("B: [[0, 1]]", "B is 1x2, but A is 2x2. Give it 2 rows: it may be transposed"),
        ("C2: [[1, 0, 0]]", "C2 is 1x3, but A is 2x2. Give it 2 columns"),
        ("W: [1, 1]", "or write {diag: [...]}"),
        ("x0: [1, 2, 3]", "x0 is a list of 3, but the agent has 2 states"),
        ("A: [[0, 1], [0]]", "row 2 has 1 number, but row 1 has 2"),
        ("A: [[0, .nan], [0, 0]]", "row 1, column 2 is NaN"),
        ("A: [[0, 1], [1e999, 0]]", "row 2, column 1 is inf"),
        ("A: [[0, 1/3], [0, 0]]", "'1/3', which is not a number"),
        ("A: [0 1; 0]", "row 2 has 1 number, but row 1 has 2"),
        ("D22: [1, 0]", "D22 is not zero, but feedthrough is not supported"),
        ("D11: 0", "unknown key 'D11'. The keys are"),
        ("D12: 0", "It belongs under `cost`"),
        ("w: 1", "Did you mean 'W'?"),
        ('V: "0,5"', "Use a decimal point"),
        ("A: []", "A is empty"),
        ("A: {fiel: a.mat}", "Did you mean 'file'?"),
        ("A: {shape: [2, 2], entries: [[2, 0, 1]]}", "[2, 0] lies outside the shape"),
        ("A: {shape: [5000, 5000], entries: []}", "the limit for one agent is 1,000"),
        ("W: [[1, 2], [2, 1]]", "W is indefinite (it has the eigenvalue -1)"),
        ("W: {diag: [1e-20, -1e-21]}", "W is indefinite"),
        ("W: [[1, 0.5], [0, 1]]", "W is not symmetric"),
        ("V: [[1e-12, 1e-3], [1e-3, 1e6]]", "V is singular"),
        ("D21: [[1, 1], [2, 2]]", "V = D21 D21' is singular"),
        ("U: 3", "U makes the joint noise [W U; U' V] indefinite"),
        ("B1: [[1], [1]], D21: [[1, 0], [0, 1]]", "B1 is 2x1 and D21 is 2x2"),
        ("B: [0, 1], B2: [0, 1]", "both B and B2 are given"),
        ("xo: [1, 2]", "unknown key 'xo'"),
        ("positon: [0]", "Did you mean 'position'?"),
        ("position: [2]", "Count from 0 to 1"),
        ("position: [0], slot: [1, 2]", "slot has 2 coordinates, but position has 1"),
        ("state_names: [p]", "1 name for 2 states"),
        ("system: os.system", "unknown key 'system'"),
    ],
)
def test_a_bad_agent(refusal, keys, words):
    message = refusal(GOOD.replace("x0: [0, 0]", keys))
    assert message.startswith("s.yaml:6: agent wing: ")
    assert words in message


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("dt: 0.01", "dt: 0", 1, "dt must be greater than 0"),
        ("dt: 0.01", "dt: 100 Hz", 1, "not '100 Hz'. Write it in seconds like 0.5, or with a unit"),
        ("dt: 0.01", "durration: 1", 1, "Did you mean 'duration'?"),
        ("dt: 0.01", "gains: Sampled", 1, "Did you mean 'sampled'?"),
        ("dt: 0.01", "gains: continuous\ntime: discrete", 1, "no continuous gains"),
        ("dt: 0.01", "dt: !!python/object/apply:os.getcwd []", 1, "is not allowed"),
        ("dt: 0.01", "disturbances: [{agent: led, at: 1, kick: [0, 1]}]", 1, "Did you mean 'lead'?"),
        ("dt: 0.01", "disturbances: [{agent: lead, at: 1, push: [0, 1]}]", 1, "`push` with `duration`"),
        ("dt: 0.01", "disturbances: [{agent: lead, at: 1, kick: [1]}]", 1, "the agent has 2 states"),
        ("V: 2", "V: 0", 3, "model cart: V (used by agent lead) is singular"),
        (", V: 2", "", 5, "agent lead: V is missing"),
        ("lead: {model: cart}", "lead: {model: crat}", 5, "Did you mean 'cart'?"),
        ("  wing: ", "  lead: ", 6, "duplicate key 'lead', first given on line 5"),
        ("  wing: ", '  "": ', 6, "a name is empty"),
        ("  wing: ", '  "a\\eb": ', 6, "'a\\x1bb' holds a control character"),
        ("  wing: ", "\twing: ", 6, "Use spaces, not tabs"),
        ("[lead, wing]", "[lead, wign]", 8, "unknown agent 'wign'. Did you mean 'wing'?"),
        ("[lead, wing]", "[lead, wing, 0.1]", 8, "is not an edge"),
        ("[lead, wing]", "{from: lead}", 8, "'to' is missing"),
        ("[lead, wing]", "{from: lead, to: wing, delay: -1}", 8, "delay must be at least 0"),
        ("[lead, wing]", "{from: lead, to: wing, loss: 20}", 8, "loss must be at most 1"),
        ("[lead, wing]", "{from: lead, to: wing, outages: [1, 2]}", 8, "[start, end] pairs"),
        ("[lead, wing]", "{from: lead, to: wing, outages: [[2, 1]]}", 8, "does not end after it starts"),
        ("[lead, wing]", "{from: lead, to: lead, delay: 1}", 8, "its own news at once"),
        ("[lead, wing]", "[lead, wing]\n  - {from: lead, to: wing, delay: 1}", 9, "given twice"),
        ("Q: 1", "Q: {diag: [1, 1, 1, -1e-9]}", 10, "Q is indefinite on the states of agent wing"),
        ("Q: 1", "Q: [[1]]", 10, "Make it 4x4"),
        ("Q: 1", "C1: [1, 0, 0, 0]", 9, "not one form"),
        ("R: 2", "R: {diag: [1, 0]}", 11, "R is singular on the inputs of agent wing"),
        ("R: 2", "R: [[1, 1], [1, 1]]", 11, "R is singular, but must be positive definite"),
        ("R: 2", "R: 2\n  N: [[2, 0], [0, 0], [0, 0], [0, 0]]", 12, "[Q N; N' R] indefinite"),
        ("Q: 1\n  R: 2", "formation:\n    pairs: [[lead, wign]]", 11, "Did you mean 'wing'?"),
        ("Q: 1\n  R: 2", "formation:\n    pairs: [[lead, lead]]", 11, "keep station with itself"),
        ("Q: 1\n  R: 2", "formation:\n    pairs: [lead, wing]", 11, "'lead' is not a pair"),
        ("Q: 1\n  R: 2", "terms:\n    - {state: {wign: 1}}", 11, "Did you mean 'wing'?"),
        ("Q: 1\n  R: 2", "terms:\n    - {state: {lead: 1}, input: {lead: 1}}", 11, "same number of rows"),
    ],
)
def test_a_bad_key(refusal, old, new, line, words):
    message = refusal(GOOD.replace(old, new))
    assert message.startswith(f"s.yaml:{line}: ")
    assert words in message


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))
WHOLE_FILES = [
    ("s.yaml", "", "the file is empty"),
    ("s.yaml", "- 1", "maps keys to values"),
    ("s.yaml", "dt: 1", "there are no agents"),
    ("s.yaml", GOOD[: GOOD.index("cost")], "there is no cost"),
    ("s.yaml", "edges: [[a, b]]", "such as `model: uav`"),
    ("s.yaml", "time: discrete\nagents: {a: {model: uav}}", "built-in models are in continuous time"),
    ("s.yaml", "agents: {a: {model: uav}, b: {model: car}}\nedges: [[a, b]]", "2 and 1 position states"),
    ("s.yaml", "dt: 1\n---\ndt: 2", "s.yaml:2: a second YAML document"),
    ("s.yaml", "dt: 1\nname: Привет".encode("cp1251"), "s.yaml:2: this text is not UTF-8"),
    ("s.yaml", r'edges: {file: "C:\Users\me\net.dot"}', "in single quotes"),
    ("s.yaml", r'name: "\U99999999"', "escape is out of range"),
    ("s.yaml", b"PK\x03\x04", "not plain text"),
    ("s.yaml", "a: " + "[" * 40, "nested more than 32 deep"),
    ("s.yaml", LAUGHS, "aliases expand to more than 5,000,000"),
    ("s.yaml", "a: &a [*a]", "*a refers to nothing"),
    ("s.yaml", "#" * 5_000_001, "larger than 5 MB"),
    ("s.yaml", "layout: {shape: tree, agents: 10001}", "at most 10,000"),
    ("s.json", "[" * 100_000, "nested more than 32 deep"),
    ("s.json", '{\n"dt": 1,}', "s.json:2: not valid JSON"),
    ("s.json", '{"agents": {"a": {"A": [[1]],\n\n"A": 2}}}', "s.json:3: duplicate key 'A'"),
    (
        "s.json",
        '{"model": "uav", "agents": ["a", "]"],\n"edges": [["a", "]"],\n["a", 7]]}',
        "s.json:3: edge a -> 7",
    ),
    (
        "s.json",
        '{"agents": {"a": {"model": "car",\n"V": NaN}}}',
        "s.json:2: agent a: V: row 1, column 1 is NaN",
    ),
    ("net.dot", "digraph { a -> b }", "Add --model"),
]


@pytest.mark.parametrize(("name", "content", "words"), WHOLE_FILES, ids=[case[2] for case in WHOLE_FILES])
def test_a_bad_file(refusal, name, content, words):
    assert words in refusal(content, name)


@pytest.mark.parametrize(
    "option",
    [{"dt": -1}, {"dt": float("nan")}, {"seed": -1}, {"protocol": "x"}, {"model": "x"}, {"model": "uav"}],
)
def test_a_bad_option_is_named(refusal, option):
    assert refusal(GOOD, **option).startswith(f"option --{next(iter(option))}: ")


def test_a_discrete_scenario_keeps_its_tick(refusal):
    assert "per tick of 0.01 s" in refusal(GOOD + "time: discrete", dt=0.02)


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "convoy.yaml").touch()
    with pytest.raises(InputError, match=r"Did you mean 'convoy\.yaml'"):
        load(tmp_path / "convy.yaml")
    with pytest.raises(InputError, match=r"Did you mean 'five_node\.yaml'"):
        load("five-node.yaml")


@pytest.mark.parametrize(("diagonal", "definite"), [(2.0, True), (1.999, False)])
def test_a_large_sparse_cost_is_judged_as_a_whole(diagonal, definite):
    # The smallest eigenvalue is diagonal - 2 cos(pi / 801), though every agent's own block is definite.
    Q = diags_array([np.full(799, -1.0), np.full(800, diagonal), np.full(799, -1.0)], offsets=[-1, 0, 1])
    if definite:
        assert build(range(200), (), {"Q": Q, "R": 1}, model="uav").Q.nnz == 2398
    else:
        with pytest.raises(InputError, match="Q is indefinite"):
            build(range(200), (), {"Q": Q, "R": 1}, model="uav")


@pytest.mark.slow
def test_the_command_exits_2_and_starts_nothing(tmp_path):
    (tmp_path / "s.yaml").write_text(GOOD.replace("V: 2", "V: 0"))
    done = launch("swarm", "--graph", "s.yaml", "--json", cwd=tmp_path, code=2)
    assert (done.stdout, [path.name for path in tmp_path.iterdir()]) == ("", ["s.yaml"])
    assert "s.yaml:3" in done.stderr
