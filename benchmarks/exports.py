"""CSV and MCAP export of five_node, against plain writers of the same content in the same run.

The plain writers use the csv and json modules and the mcap library's own writer, a row or message at a time.
Times are CPU times, and include reading the record.
"""

import argparse
import csv
import json
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from mcap.writer import Writer

import swarmlqg

ROUNDS = 3


def plain_csv(run: swarmlqg.Run, output: Path) -> None:
    table = np.column_stack([run.t, *(part[name] for name in run.x for part in (run.x, run.u, run.y))])
    with output.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(row.tolist() for row in table)


def plain_mcap(run: swarmlqg.Run, output: Path) -> None:
    costs = run.problem.stage_costs(np.hstack(list(run.x.values())), np.hstack(list(run.u.values())))
    encode = json.JSONEncoder(separators=(",", ":")).encode
    with output.open("wb") as file:
        writer = Writer(file)
        writer.start()
        channels = [writer.register_channel(topic, "json", 0) for topic in [*run.x, "cost", "tf"]]
        for tick, cost in enumerate(costs.tolist()):
            now = round(tick * run.problem.dt * 1e9)
            agents = [{key: getattr(run, key)[name][tick].tolist() for key in "xuy"} for name in run.x]
            transforms = [
                {
                    "timestamp": {"sec": now // 10**9, "nsec": now % 10**9},
                    "parent_frame_id": "world",
                    "child_frame_id": f"agents/{name}",
                    "translation": {"x": agent["x"][0], "y": agent["x"][1], "z": 0.0},
                    "rotation": {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0},
                }
                for name, agent in zip(run.x, agents, strict=True)
            ]
            messages = [*agents, {"cost": cost}, {"transforms": transforms}]
            for channel, message in zip(channels, messages, strict=True):
                writer.add_message(channel, now, encode(message).encode(), now)
        writer.finish()


def cpu_seconds(write, folder: Path, output: Path) -> float:
    began = time.process_time()
    write(swarmlqg.open_run(folder), output)
    spent = time.process_time() - began
    output.unlink()
    return spent


def peak_bytes(folder: Path, output: Path) -> int:
    """The most that Python and NumPy hold at once during an export."""
    tracemalloc.start()
    swarmlqg.open_run(folder).export(output).unlink()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=100_000)
    ticks = parser.parse_args().ticks
    with tempfile.TemporaryDirectory() as temporary:
        problem = swarmlqg.load("five_node.yaml")
        short, long = (
            swarmlqg.run(problem, ticks=count, batch=1000, out=Path(temporary, str(count))).path
            for count in (ticks // 5, ticks)
        )
        for suffix, plain in {".csv": plain_csv, ".mcap": plain_mcap}.items():
            output = Path(temporary, f"run{suffix}")
            swarmlqg.open_run(short).export(output)  # so that imports are not timed
            writers = swarmlqg.Run.export, plain
            rounds = [[cpu_seconds(write, long, output) for write in writers] for _ in range(ROUNDS)]
            ours, theirs = map(statistics.median, zip(*rounds, strict=True))
            small, large = peak_bytes(short, output), peak_bytes(long, output)
            print(
                f"{suffix}, {ticks:,} ticks: {ours:.2f} s, plain writer {theirs:.2f} s, "
                f"{theirs / ours:.1f} times quicker; peak memory {large / 2**20:.1f} MiB, "
                f"{large / small:.2f} times that of {ticks // 5:,} ticks"
            )


if __name__ == "__main__":
    main()
