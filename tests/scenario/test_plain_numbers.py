"""Plain files of small whole numbers load as written. Run with -s to see the share that is refused."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import build, load


def savetxt(*style):
    return lambda M, path: np.savetxt(path, M, *style)


WRITERS = {
    "numpy": savetxt(),
    "numpy %d": savetxt("%d"),
    "numpy csv, or MATLAB's writematrix": savetxt("%d", ","),
    "the format of save -ascii": savetxt("%16.7e", ""),
    "typed rows": savetxt("%d", ", ", ";\n"),
    "pandas": lambda M, path: pd.DataFrame(M).to_csv(path, header=False, index=False),
    "pandas floats": lambda M, path: pd.DataFrame(M * 1.0).to_csv(path, header=False, index=False),
}


def require_few(refused, total, causes, share):
    print(f"\n{refused.total()} of {total} refused: {dict(refused)}")
    assert set(refused) <= set(causes)
    assert refused.total() <= share * total


def cause_of(error, causes):
    return next((cause for cause in causes if cause in str(error)), str(error))


@pytest.mark.slow
def test_matrices(tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "m.csv", Counter()
    causes, rounds = ["counts up"], 72
    for k in range(rounds):
        key, (low, high) = "ABC"[k % 3], [(0, 2), (0, 4), (-3, 10)][k // 3 % 3]
        n, other = rng.integers(1, 5), rng.integers(1, 4)
        M = rng.integers(low, high, (other if key == "C" else n, other if key == "B" else n))
        agent = {"A": -np.eye(n), "B": [1] * n, "C": [1] * n, "W": 1, "V": 1, key: {"file": path}}
        for how, write in WRITERS.items():
            write(M, path)
            try:
                problem = build({"a": agent}, (), {"Q": 1, "R": 1})
            except InputError as error:
                refused[cause_of(error, causes)] += 1
                assert [0, 1, 2] in (M[0, :3].tolist(), M[:3, 0].tolist()), (how, M, error)
            else:
                assert getattr(problem.agents[0], key).tolist() == M.tolist(), how
    require_few(refused, rounds * len(WRITERS), causes, 0.01)


@pytest.mark.slow
def test_numbered_edge_lists(tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "n.csv", Counter()
    causes, rounds = ["third agent", "index that pandas", "adjacency matrix"], 60
    writers = {how: WRITERS[how] for how in WRITERS if how != "pandas floats"}  # 1.0 is a name of its own
    for k in range(rounds):
        size, start = rng.integers(2, 7), k % 2
        network = nx.DiGraph((rng.integers(max(0, b - 2), b), b) for b in range(1, size))
        network.add_edges_from(rng.choice(size, 2, replace=False) for _ in range(rng.integers(3)))
        pairs = np.array(network.edges) + start
        weights = [[], [np.ones(len(pairs), int)], [rng.integers(1, 6, len(pairs))]][k % 3]
        for how, write in writers.items():
            write(np.column_stack([pairs, *weights]), path)
            try:
                problem = load(path, model="car")
            except InputError as error:
                refused[cause_of(error, causes)] += 1
                assert weights, (how, pairs, error)
            else:
                read = [[e.source, e.target] for e in problem.edges]
                # In floats, 0 1 above 1 0 is the adjacency matrix of the same graph, with agents from 1.
                floats = "." in path.read_text()
                shift = floats and not weights and pairs.tolist() == [[0, 1], [1, 0]]
                assert read == (pairs + shift).astype(str).tolist(), (how, path.read_text())
    require_few(refused, rounds * len(writers), causes, 0.02)
