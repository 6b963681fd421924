"""The text of a new scenario."""

from ...agents.errors import InputError
from . import limits
from .faults import suggest
from .layout import shape_edges, shape_slot
from .models import BUILT_IN
from .schema import Shape

_SPELT_OUT = 16  # more agents than this are written as one `layout` line


def new_scenario(shape: Shape, count: int, name: str) -> str:
    if name not in BUILT_IN:
        raise InputError(f"option --model: unknown model {name!r}. {suggest(name, BUILT_IN, 'models')}")
    if not 1 <= count <= limits.AGENTS:
        raise InputError(
            f"option --agents: {count} is out of range. Give a number from 1 to {limits.AGENTS:,}."
        )
    model = BUILT_IN[name]
    keys, weights = model.keys(), model.weights
    if count > _SPELT_OUT:
        swarm = (
            f"# Agents 1 to {count}, with their edges and slots. `agents` and `edges` may add to them.\n"
            f"layout: {{shape: {shape}, agents: {count}, spacing: {model.spacing:g}}}"
        )
    else:
        slots = (
            shape_slot(shape, count, k, model.spacing, len(keys["position"])) for k in range(1, count + 1)
        )
        agents = (
            f"  {k}: {{slot: [{', '.join(f'{x:g}' for x in slot)}]}}" for k, slot in enumerate(slots, 1)
        )
        pairs = [f"[{a}, {b}]" for a, b in shape_edges(shape, count)]
        edges = ",\n        ".join(", ".join(pairs[k : k + 8]) for k in range(0, len(pairs), 8))
        swarm = "\n".join(
            [
                "# A slot is where plots draw an agent. Add A, B, C, W, V or x0 to override its model.",
                "agents:",
                *agents,
                "",
                "# [from, to]: `to` hears `from`. For a slow link, write {from: 1, to: 2, delay: 0.1}.",
                f"edges: [{edges}]",
            ]
        )
    return f"""\
# Run it with: launch swarm --graph FILE
name: {name}-{shape}-{count}
dt: {model.dt:g}  # seconds a tick
duration: {model.duration:g}  # seconds
estimator: current  # each input uses the measurement of its own tick

# Built in: a {model.summary}.
# States, counted from the slot: {", ".join(keys["state_names"])}.
# Inputs: {", ".join(keys["input_names"])}.
model: {name}

{swarm}

# Keep formation along every edge, or along `pairs` if you add them. Each number weighs a squared error.
cost:
  formation:
    weight: {weights.weight:g}  # the difference in position across each edge
    anchor: {weights.anchor:g}  # the position of each leader
    damping: {weights.damping:g}  # every other state
    effort: {weights.effort:g}  # every input
"""
