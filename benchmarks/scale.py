"""Start-up, large swarms and memory, each through the real command.

python benchmarks/scale.py [first-tick] [start] [trees] [links] [memory]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import psutil

LAUNCH = str(Path(sys.executable).with_name("launch"))
MIB = 2**20


def swarm(graph: str | int, *options: object, watch: Callable[[psutil.Process], None] | None = None) -> Any:
    """Run a scenario, or a binary tree of that many UAVs. The summary gains `wall_s` and `first_tick_s`."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        if isinstance(graph, int):
            new = [LAUNCH, "new", "--shape", "tree", "--agents", str(graph), "--model", "uav"]
            Path(folder, "tree.yaml").write_bytes(subprocess.run(new, capture_output=True, check=True).stdout)
            graph = "tree.yaml"
        command = [LAUNCH, "swarm", "--graph", graph, "--out", "run", "--json", *map(str, options)]
        began = time.time()
        process = psutil.Popen(command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        while watch and process.poll() is None:
            with suppress(psutil.Error):
                watch(process)
            time.sleep(0.2)
        if process.wait():
            sys.exit(f"failed: {' '.join(command)}")
        wall = time.time() - began
        output.seek(0)
        summary = json.load(output)
        last_block = Path(folder, "run", "blocks.bin").stat().st_mtime
    return summary | {"wall_s": wall, "first_tick_s": last_block - summary["timing"]["run_s"] - began}


def first_tick() -> None:
    runs = [swarm("five_node.yaml") for _ in range(5)]
    rate = median(run["ticks"] / run["timing"]["run_s"] for run in runs)
    print(
        f"five_node: first tick {median(run['first_tick_s'] for run in runs):.2f} s after the command", end=""
    )
    print(f", {rate:,.0f} ticks/s (medians of 5)")


def start() -> None:
    seconds = median(swarm(200, "--ticks", 1, "--protocol", "input")["timing"]["startup_s"] for _ in range(3))
    print(f"200 agents: started in {seconds:.2f} s (median of 3)")


def trees() -> None:
    for agents in (511, 1023):
        run = swarm(agents, "--ticks", 300, "--protocol", "input")
        parts = ", ".join(f"{name[:-2]} {seconds:.1f} s" for name, seconds in run["timing"].items())
        print(f"tree of {agents:,}, 300 ticks: {run['wall_s']:.1f} s in all ({parts})")


def links() -> None:
    for agents, ticks in [(15, 30_000), (31, 12_000), (63, 5000), (127, 2000), (255, 1000), (511, 500)]:
        run = swarm(agents, "--ticks", ticks, "--protocol", "input")
        each = 1e6 * run["timing"]["run_s"] / ticks / len(run["links"])
        print(f"tree of {agents}: {len(run['links']):,} links, {each:.1f} µs per link per tick")


def memory() -> None:
    leaves: list[int] = []

    def watch_last_leaf(process: psutil.Process) -> None:
        children = process.children(recursive=True)
        if len(children) > 511:
            leaves.append(max(children, key=lambda child: child.create_time()).memory_full_info().pss)

    swarm(511, "--ticks", 600, "--protocol", "input", watch=watch_last_leaf)
    # Leave out the last samples: as processes end, each survivor's share of the common pages grows.
    print(f"tree of 511: a leaf agent holds {max(leaves[: -len(leaves) // 10]) / MIB:.1f} MiB (PSS)")

    def peak(ticks: int) -> int:
        samples = [0]

        def watch_all(process: psutil.Process) -> None:
            samples.append(sum(each.memory_full_info().pss for each in [process, *process.children(True)]))

        swarm("five_node.yaml", "--ticks", ticks, watch=watch_all)
        return max(samples)

    short, long = peak(100_000), peak(1_000_000)
    print(f"five_node: {short / MIB:.0f} MiB at 100,000 ticks, {long / short:.2f} times that at 1,000,000")


if __name__ == "__main__":
    PARTS = {"first-tick": first_tick, "start": start, "trees": trees, "links": links, "memory": memory}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
