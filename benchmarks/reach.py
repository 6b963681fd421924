"""What `reach` buys in a chain of cars, each through the real command.

python benchmarks/reach.py [run] [design] [speed] [links]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

LAUNCH = str(Path(sys.executable).with_name("launch"))


class Measured(NamedTuple):
    output: Any
    wall_s: float
    cpu_s: float
    gib: float  # the peak of the largest process

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s of CPU, {self.gib:.2f} GiB)"


def cars(count: int, *, unlike: bool = False, tree: bool = False) -> dict[str, Any]:
    """Unlike cars span the drag, lag and drive of the bundled platoon."""
    draws = np.random.default_rng(0).uniform([0.02, 1.2, 0.0016], [0.04, 2.0, 0.006], (count, 3)).tolist()
    agents = {
        str(i): {"A": [[0, 1, 0], [0, -drag, 1], [0, 0, -rate]], "B": [[0], [0], [drive]]} if unlike else {}
        for i, (drag, rate, drive) in enumerate(draws)
    }
    edges = [[str((i - 1) // 2 if tree else i - 1), str(i)] for i in range(1, count)]
    return {
        "model": "car",
        "estimator": "current",
        "agents": agents,
        "edges": edges,
        "cost": {"formation": {}},
    }


def launch(command: str, scenario: dict[str, Any], *options: object) -> Measured:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        Path(folder, "cars.json").write_text(json.dumps(scenario))
        words = [LAUNCH, command, "--graph", "cars.json", "--json", *map(str, options)]
        began = time.monotonic()
        process = subprocess.Popen(words, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        _, process.returncode, used = os.wait4(process.pid, 0)
        wall = time.monotonic() - began
        if process.returncode:
            sys.exit(f"failed: {' '.join(words)}")
        output.seek(0)
        return Measured(json.load(output), wall, used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20)


def run() -> None:
    done = launch("swarm", cars(1000), "--reach", 3, "--ticks", 300)
    parts = ", ".join(f"{name[:-2]} {seconds:.1f} s" for name, seconds in done.output["timing"].items())
    print(f"chain of 1,000 at reach 3, 300 ticks: {done.wall_s:.1f} s in all ({parts}); target 60 s")


def design() -> None:
    small, large = (launch("design", cars(count, unlike=True), "--reach", 3) for count in (1000, 10_000))
    print(f"design of 1,000 unlike cars at reach 3: {small}")
    print(f"design of 10,000: {large}, {large.cpu_s / small.cpu_s:.1f} times the CPU; target 60 s and 2 GB")


def speed() -> None:
    """The medians of three interleaved rounds."""
    rounds = [
        [
            launch("swarm", cars(100), "--reach", reach, "--ticks", ticks, "--protocol", "input").output
            for reach, ticks in [(3, 6000), ("all", 600)]
        ]
        for _ in range(3)
    ]
    quick, slow = np.median(
        [[each["ticks"] / each["timing"]["run_s"] for each in pair] for pair in rounds], axis=0
    )
    near, full = rounds[0]
    excess = near["cost"]["optimal"] / full["cost"]["optimal"] - 1
    print(
        f"chain of 100: {quick:,.0f} ticks/s at reach 3 and {slow:,.0f} at full reach, "
        f"{quick / slow:.1f} times as fast for {excess:.3%} more cost; target 12 times and 0.1%"
    )


def links() -> None:
    for name, scenario, reach in [
        ("tree of 128 like cars", cars(128, tree=True), "all"),
        ("chain of 128 like cars", cars(128), "all"),
        ("chain of 128 unlike cars at reach 3", cars(128, unlike=True), 3),
    ]:
        print(f"launch links, {name}: {launch('links', scenario, '--reach', reach)}")


if __name__ == "__main__":
    PARTS = {"run": run, "design": design, "speed": speed, "links": links}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
