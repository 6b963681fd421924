"""The built-in models, each with the tick length, run length and weights that suit it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Weights(NamedTuple):
    """Of the formation cost."""

    weight: float = 10.0
    anchor: float = 1.0
    damping: float = 0.1
    effort: float = 0.1


@dataclass(frozen=True)
class Model:
    summary: str
    keys: Callable[[], dict[str, Any]]
    dt: float
    duration: float
    spacing: float  # between neighbouring slots, in metres
    weights: Weights


def _uav() -> dict[str, Any]:
    return {
        "A": [[0, 0, 1, 0], [0, 0, 0, 1], [-0.1, 0, -0.5, 0], [0, -0.1, 0, -0.5]],
        "B1": [[0, 0, 0, 0], [0, 0, 0, 0], [0.3, 0, 0, 0], [0, 0.3, 0, 0]],
        "B2": [[0, 0], [0, 0], [1, 0], [0, 1]],
        "C2": np.eye(2, 4),
        "D21": [[0, 0, 0.02, 0], [0, 0, 0, 0.02]],
        "position": (0, 1),
        "state_names": ("east", "north", "v_east", "v_north"),
        "input_names": ("a_east", "a_north"),
    }


BUILT_IN = {
    "uav": Model("planar UAV in gusts", _uav, 0.01, 60.0, 5.0, Weights()),
}
