"""What it costs to load a scenario at the limits, and to be refused beyond them.

Each case is a new Python process that imports swarmlqg and calls `load`. Its CPU time and peak memory are
given beside those of loading five_node.yaml in the same run, which is nearly all imports.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

# The peak is read from /proc, since getrusage would count that of the process that started this one.
LOAD = """
import logging, re, sys, swarmlqg
logging.disable()
try:
    result = f"{len(swarmlqg.load(sys.argv[1], model=sys.argv[2] or None).edges):,} edges"
except swarmlqg.InputError as error:
    result = "refused: " + str(error).rpartition(": ")[2].partition(". ")[0]
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], result)
"""
AGENTS, EDGES = 10_000, 1_000_000


def pairs(count: int) -> Iterator[tuple[int, int]]:
    """Distinct edges that reach all over a swarm of the largest size."""
    for k in range(count):
        yield k % AGENTS, (k + 1 + 97 * (k // AGENTS)) % AGENTS


def lines(start: str, edge: str, end: str = "") -> Callable[[int], str]:
    return lambda count: start + "".join(edge.format(a, b, a % 50) for a, b in pairs(count)) + end


GRAPHS = {
    "plain.csv": lines("from,to\n", "{},{}\n"),
    "delays.csv": lines("from,to,delay (ms)\n", "{},{},{}\n"),
    "networkx.edgelist": lines("", "{} {} {{}}\n"),
    "arrows.txt": lines("", "{} -> {}\n"),
    "python.txt": lambda count: str(list(pairs(count))),
    "graph.dot": lines("digraph {\n", "{} -> {};\n", "}"),
    "delays.json": lambda count: json.dumps(
        {"edges": [{"from": a, "to": b, "delay": 0.1} for a, b in pairs(count)]}
    ),
    "pairs.json": lambda count: json.dumps({"edges": list(pairs(count))}),
}
MATRICES = {"A": ("0.5", 4000), "Q": ("0.5", 4000), "Q, 16 digits": ("0.1234567890123456", 3163)}


def measure(path: Path | str, model: str = "") -> tuple[float, float, str]:
    """Seconds of CPU, megabytes at the peak, and the outcome."""
    before = os.times()
    command = [sys.executable, "-P", "-c", LOAD, str(path), model]
    peak, _, result = subprocess.check_output(command, text=True).strip().partition(" ")
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, int(peak) * 1024 / 1e6, result


def cases(folder: Path, only: str) -> Iterator[tuple[str, Path, Path, str]]:
    """A label, the large file, the file to load, and the model."""
    for label, (entry, side) in MATRICES.items():
        if only in f"matrix {label}":
            (folder / "m.csv").write_text((",".join([entry] * side) + "\n") * side)
            A, Q = ("{file: m.csv}", 1) if label == "A" else (1, "{file: m.csv}")
            text = f"agents: {{a: {{A: {A}, B: 1, C: 1, W: 1, V: 1}}}}\ncost: {{Q: {Q}, R: 1}}"
            (folder / "s.yaml").write_text(text)
            yield f"matrix {label}", folder / "m.csv", folder / "s.yaml", ""
    for name, write in GRAPHS.items():
        for count in (EDGES + 1, EDGES) if only in name else ():
            (folder / name).write_text(write(count))
            yield name, folder / name, folder / name, "uav"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose label holds this text")
    only = parser.parse_args().only
    base_seconds, base_peak, _ = measure("five_node")
    print(f"five_node.yaml: {base_seconds:.2f} s of CPU, {base_peak:.0f} MB\n")
    print(f"{'case':<20}{'file MB':>8}{'CPU s':>7}{'ratio':>7}{'peak MB':>9}{'ratio':>7}  outcome")
    with tempfile.TemporaryDirectory() as folder:
        for label, large, path, model in cases(Path(folder), only):
            seconds, peak, result = measure(path, model)
            figures = f"{seconds:>7.1f}{seconds / base_seconds:>7.1f}{peak:>9.0f}{peak / base_peak:>7.1f}"
            print(f"{label:<20}{large.stat().st_size / 1e6:>8.0f}{figures}  {result}", flush=True)


if __name__ == "__main__":
    main()
