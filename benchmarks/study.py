"""One `launch study` of many seeds, beside a `launch swarm` command for each. The target is under a third."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

LAUNCH = str(Path(sys.executable).with_name("launch"))
TARGET = 1 / 3


def timed(*commands: list[object]) -> tuple[list[Any], float, float]:
    """What each printed, and the seconds of wall clock and of CPU that all took."""

    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began, used = time.monotonic(), cpu()
    printed = [
        subprocess.run([LAUNCH, *map(str, command)], capture_output=True, check=True).stdout
        for command in commands
    ]
    return list(map(json.loads, printed)), time.monotonic() - began, cpu() - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="10 seeds in place of 100")
    seeds = 10 if parser.parse_args().small else 100
    with tempfile.TemporaryDirectory() as folder:
        shared: list[object] = ["--graph", "five_node", "--ticks", 6000, "--json", "--out"]
        (study,), wall, cpu = timed(["study", *shared, f"{folder}/study", "--seeds", seeds])
        runs, loop_wall, loop_cpu = timed(
            *(["swarm", *shared, f"{folder}/{seed}", "--seed", seed] for seed in range(seeds))
        )
    if study["rows"][0]["cost"]["by_seed"] != [run["cost"]["measured"] for run in runs]:
        sys.exit("the study's costs are not those of the single runs")
    print(f"five_node, {seeds} seeds of 6,000 ticks, with the same costs to the bit")
    print(f"  launch study  {wall:7.1f} s, {cpu:7.1f} s of CPU")
    print(f"  launch swarm  {loop_wall:7.1f} s, {loop_cpu:7.1f} s of CPU")
    print(f"  ratio         {wall / loop_wall:7.2f},   {cpu / loop_cpu:7.2f} of CPU")
    print(f"  the target at 100 seeds, {TARGET:.2f}, is {'met' if wall < TARGET * loop_wall else 'missed'}")


if __name__ == "__main__":
    main()
