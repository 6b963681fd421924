"""The standard shapes: edges and slots for agents 1 to N."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...runtime.problem import Agent
from .schema import LayoutKeys, Shape


def shape_edges(shape: Shape, count: int) -> list[tuple[int, int]]:
    """Agent 1 leads, except in a ring."""
    followers = range(2, count + 1)
    match shape:
        case "star":
            return [(1, k) for k in followers]
        case "tree":
            return [(k // 2, k) for k in followers]
        case "grid":
            width = _grid_width(count)
            beside = [(k - 1, k) for k in followers if (k - 1) % width]
            return sorted(beside + [(k - width, k) for k in followers if k > width])
        case "ring" if count > 1:
            return [*shape_edges("chain", count), (count, 1)]
        case _:
            return [(k - 1, k) for k in followers]


def shape_slot(shape: Shape, count: int, k: int, spacing: float, dimensions: int) -> tuple[float, ...]:
    """Where agent k stands. In one dimension, every shape is a queue."""
    x, y = _place("chain" if dimensions == 1 else shape, count, k)
    # Adding 0.0 turns -0.0 into 0.0.
    return tuple(round(value, 3) * spacing + 0.0 for value in (x, y, 0.0)[:dimensions])


def placed(agents: Sequence[Agent], layout: LayoutKeys, spacing: float) -> tuple[Agent, ...]:
    """Give a slot to each agent of the layout that has none of its own."""
    numbers = {str(k): k for k in range(1, layout.agents + 1)}

    def slot(agent: Agent) -> tuple[float, ...]:
        if agent.slot or agent.name not in numbers:
            return agent.slot
        return shape_slot(layout.shape, layout.agents, numbers[agent.name], spacing, len(agent.position) or 2)

    return tuple(replace(agent, slot=slot(agent)) for agent in agents)


def _place(shape: Shape, count: int, k: int) -> tuple[float, float]:
    match shape:
        case "chain":
            return 1 - k, 0
        case "grid":
            row, column = divmod(k - 1, _grid_width(count))
            return column, -row
        case "tree":
            depth = k.bit_length() - 1
            room = 2 ** (count.bit_length() - 1 - depth)  # the width of the subtree below
            return (k - 1.5 * 2**depth + 0.5) * room, -depth
        case "star":
            return _on_circle(k - 2, count - 1) if k > 1 else (0, 0)
        case "ring":
            return _on_circle(k - 1, count)


def _on_circle(index: int, count: int) -> tuple[float, float]:
    radius = 1 if count <= 6 else 0.5 / math.sin(math.pi / count)
    return radius * math.cos(math.tau * index / count), radius * math.sin(math.tau * index / count)


def _grid_width(count: int) -> int:
    return math.isqrt(count - 1) + 1
