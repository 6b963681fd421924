"""A run as MCAP with JSON messages. Foxglove knows its own schemas by their names."""

import json
import math
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np
from matplotlib.colors import to_rgba
from mcap.writer import Writer

from ...agents.arrays import Array
from ...agents.errors import InputError
from ...runtime.record.cost import stage_costs
from ...runtime.record.reader import Record
from .formation import Formation, trace_formation
from .names import identifiers, labels
from .style import agent_colours

_LAST_SECOND = 2**32 - 1
_UPRIGHT = {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0}
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def write_mcap(record: Record, file: BinaryIO) -> None:
    problem = record.problem
    if record.ticks * problem.dt > _LAST_SECOND:
        raise InputError("the run is longer than the 136 years that Foxglove can count. Export to .npz")
    formation, words = trace_formation(record), identifiers(problem.names)
    frames = [f"agents/{word}" for word in words.values()]
    writer = Writer(file)
    writer.start(library=f"swarmlqg {version('swarmlqg')}")
    writer.add_metadata("swarmlqg", {"summary": json.dumps(record.summary)})

    def schema(name: str, example: dict[str, Any]) -> int:
        return writer.register_schema(
            name, "jsonschema", _encode({"title": name, **_shape(example)}).encode()
        )

    def send(channel: int, time: int, message: dict[str, Any]) -> None:
        writer.add_message(channel, time, _encode(message).encode(), time)

    signals = schema("swarmlqg.Agent", {"x": [0.0], "u": [0.0], "y": [0.0]})
    agents = {
        agent.name: writer.register_channel(
            f"/{frame}",
            "json",
            signals,
            {"name": agent.name, **{letter: _encode(labels(agent, letter)) for letter in "xu"}},
        )
        for agent, frame in zip(problem.agents, frames, strict=True)
    }
    cost = writer.register_channel("/cost", "json", schema("swarmlqg.Cost", {"cost": 0.0}))
    example = {"transforms": [_transform(0, "", [0.0] * 3)]}
    transforms = writer.register_channel("/tf", "json", schema("foxglove.FrameTransforms", example))
    scene = _scene(problem.names, frames, formation)
    send(writer.register_channel("/scene", "json", schema("foxglove.SceneUpdate", scene)), 0, scene)

    for block in record.blocks():
        places = formation.slots + formation.offsets(block.x)
        places = np.pad(places, [(0, 0), (0, 0), (0, 3 - places.shape[2])])
        for row, stage in enumerate(stage_costs(problem, block.x, block.u).tolist()):
            time = round((block.tick + row) * problem.dt * 1e9)
            x, u, y = block.x[row].tolist(), block.u[row].tolist(), block.y[row].tolist()
            # JSON has no NaN, so what is unknown is left out.
            for name, channel in agents.items():
                parts = x[problem.x_slices[name]], u[problem.u_slices[name]], y[problem.y_slices[name]]
                if known := {key: part for key, part in zip("xuy", parts, strict=True) if _finite(part)}:
                    send(channel, time, known)
            if math.isfinite(stage):
                send(cost, time, {"cost": stage})
            placed = zip(frames, places[row].tolist(), strict=True)
            send(transforms, time, {"transforms": [_transform(time, *at) for at in placed if _finite(at[1])]})
    writer.finish()


def _finite(values: list[float]) -> bool:
    return all(map(math.isfinite, values))


def _stamp(nanoseconds: int) -> dict[str, int]:
    return {"sec": nanoseconds // 10**9, "nsec": nanoseconds % 10**9}


def _vector(values: list[float] | Array) -> dict[str, float]:
    return {"x": values[0], "y": values[1], "z": values[2]}


def _transform(time: int, frame: str, place: list[float]) -> dict[str, Any]:
    return {
        "timestamp": _stamp(time),
        "parent_frame_id": "world",
        "child_frame_id": frame,
        "translation": _vector(place),
        "rotation": _UPRIGHT,
    }


def _scene(names: tuple[str, ...], frames: list[str], formation: Formation) -> dict[str, Any]:
    """A ball and a name for each agent. They are locked to its frame, so one message is enough."""
    size = formation.spacing / 5

    def entity(name: str, frame: str, colour: str) -> dict[str, Any]:
        def look(height: float) -> dict[str, Any]:
            pose = {"position": _vector([0.0, 0.0, height]), "orientation": _UPRIGHT}
            return {"pose": pose, "color": dict(zip("rgba", to_rgba(colour), strict=True))}

        return {
            "timestamp": _stamp(0),
            "frame_id": frame,
            "id": frame,
            "lifetime": _stamp(0),
            "frame_locked": True,
            "spheres": [look(0.0) | {"size": _vector([size] * 3)}],
            "texts": [
                look(size) | {"billboard": True, "font_size": 14.0, "scale_invariant": True, "text": name}
            ],
            **dict.fromkeys(["metadata", "arrows", "cubes", "cylinders", "lines", "triangles", "models"], ()),
        }

    return {"deletions": [], "entities": list(map(entity, names, frames, agent_colours(len(names))))}


def _shape(value: Any) -> dict[str, Any]:
    """The JSON Schema of messages like this one. Foxglove reads only these plain types, and no $ref."""
    if isinstance(value, dict):
        return {"type": "object", "properties": {key: _shape(item) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return {"type": "array", "items": _shape(value[0] if value else {})}
    kinds: dict[type, str] = {bool: "boolean", int: "integer", str: "string"}
    return {"type": kinds.get(type(value), "number")}
