"""Kills random agents at random moments, 100 times, and compares the record with an undisturbed run's."""

import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from scale import LAUNCH

import swarmlqg

KILLS = 100
TICKS = 1_000_000


def start(folder: Path) -> psutil.Popen:
    options = ["--ticks", str(TICKS), "--on-failure", "restart", "--out", str(folder)]
    quiet = subprocess.DEVNULL
    return psutil.Popen([LAUNCH, "swarm", "--graph", "five_node.yaml", *options], stdout=quiet, stderr=quiet)


def main() -> None:
    rng, kills = random.Random(0), 0
    with tempfile.TemporaryDirectory() as temporary:
        calm, shaken = Path(temporary, "calm"), Path(temporary, "shaken")
        began = time.monotonic()
        start(calm).wait()
        middle = time.monotonic()
        process = start(shaken)
        while kills < KILLS and process.poll() is None:
            time.sleep(rng.uniform(0, 0.6))
            with suppress(psutil.NoSuchProcess):
                if agents := [child for child in process.children(True) if child.name().startswith("agent ")]:
                    rng.choice(agents).kill()
                    kills += 1
        code = process.wait()
        slowdown = (time.monotonic() - middle) / (middle - began)

        first, second = swarmlqg.open_run(calm), swarmlqg.open_run(shaken)
        same = code == 0 and all(
            getattr(first, letter)[name].tobytes() == getattr(second, letter)[name].tobytes()
            for letter in "xuy"
            for name in first.problem.names
        )
        restarts = sum(agent["restarts"] for agent in second.summary["agents"].values())
    verdict = "no bit changed" if same else "THE RECORDS DIFFER"
    print(f"{kills} kills, {restarts} restarts, {TICKS:,} ticks: {verdict}; {slowdown:.1f} times as long")
    sys.exit(not same or kills < KILLS)


if __name__ == "__main__":
    main()
