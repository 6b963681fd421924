"""Draws cost against delay and against loss for five_node, from real runs on common noise.

python benchmarks/degradation.py docs/images/delay_and_loss.png
"""

import logging
import sys
import tempfile
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

import swarmlqg

TICKS = 60_000
DELAYS = [0, 0.05, 0.1, 0.2, 0.3, 0.5]
LOSSES = [0, 0.5, 0.8, 0.9, 0.95, 0.98, 1]


def cost(problem: swarmlqg.Problem, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return swarmlqg.run(problem, ticks=TICKS, out=folder, **options).summary["cost"]["measured"]


def main() -> None:
    logging.disable()
    problem = swarmlqg.load("five_node.yaml", gains="sampled")
    perfect, costs = cost(problem), swarmlqg.design(problem).costs
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)

    delayed = [
        replace(problem, edges=tuple(replace(e, delay=delay) for e in problem.edges)) for delay in DELAYS
    ]
    left.plot(
        DELAYS, [swarmlqg.design(p).costs.optimal / costs.optimal for p in delayed], "k", label="optimum"
    )
    for label, style, blind in [
        ("delay-optimal, measured", "o", False),
        ("delay-blind, measured", "s--", True),
    ]:
        runs = [cost(p, delay_blind=blind, protocol="innovation", batch=1000) / perfect for p in delayed]
        left.plot(DELAYS, runs, style, label=label)
    left.set(xlabel="delay on every edge (s)", ylabel="cost / cost with perfect links")

    for protocol, style in [("state", "^-"), ("innovation", "s--"), ("input", "o:")]:
        right.plot(
            LOSSES,
            [cost(problem, loss=p, protocol=protocol) / perfect for p in LOSSES],
            style,
            label=protocol,
        )
    right.set(xlabel="share of messages lost")

    for axes in (left, right):
        axes.axhline(
            costs.isolated / costs.optimal,
            color="grey",
            linewidth=1,
            linestyle=":",
            label="optimum with no links",
        )
        axes.legend(frameon=False, loc="upper left")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(sys.argv[1], dpi=110)


if __name__ == "__main__":
    main()
