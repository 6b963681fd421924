"""A run as MCAP with JSON messages. Foxglove knows its own schemas by their names."""

import json
import math
from functools import lru_cache
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np
from matplotlib.colors import to_rgba
from mcap.records import Channel, Header, Metadata, Schema

from ...agents.arrays import Array, Index
from ...agents.errors import InputError
from ...runtime.problem import Agent, Problem
from ...runtime.record.reader import Record
from ...runtime.signal_names import labels
from .decimals import decimal_lines
from .formation import Formation, trace_formation
from .mcap_file import McapFile
from .names import identifiers, units
from .sources import OnProgress, Stretch, by_stretch, signals, stacked_columns
from .style import agent_colours

_LAST_SECOND = 2**32 - 1
_TIME_ZERO = {"sec": 0, "nsec": 0}
_UPRIGHT = {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0}
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def write_mcap(record: Record, file: BinaryIO, progress: OnProgress) -> None:
    problem = record.problem
    if record.ticks * problem.dt > _LAST_SECOND:
        raise InputError("the run is longer than the 136 years that Foxglove can count. Export to .npz")
    formation = trace_formation(record)
    frames = [f"agents/{word}" for word in identifiers(problem.names).values()]
    scene = _scene(problem.names, frames, formation)
    examples = {
        "swarmlqg.Agent": {key: [0.0] for key in "xuy" + "r" * problem.has_route}
        | {"y_known": {f"y{i}": 0.0 for i in range(max(agent.p for agent in problem.agents))}},
        "swarmlqg.Cost": {"cost": 0.0},
        "foxglove.FrameTransforms": {"transforms": [_transform(_TIME_ZERO, "", [0.0] * 3)]},
        "foxglove.SceneUpdate": scene,
    }
    schemas = [
        Schema(id=i, name=name, encoding="jsonschema", data=_encode({"title": name, **_shape(like)}).encode())
        for i, (name, like) in enumerate(examples.items(), 1)
    ]
    topics: list[tuple[str, int, dict[str, str]]] = [
        (f"/{frame}", 1, _about(agent)) for agent, frame in zip(problem.agents, frames, strict=True)
    ]
    topics += [("/cost", 2, {}), ("/tf", 3, {}), ("/scene", 4, {})]
    channels = [
        Channel(id=i, topic=topic, message_encoding="json", schema_id=schema, metadata=about)
        for i, (topic, schema, about) in enumerate(topics, 1)
    ]
    header = Header(profile="", library=f"swarmlqg {version('swarmlqg')}")
    summary = Metadata(name="swarmlqg", metadata={"summary": json.dumps(record.summary)})
    mcap = McapFile(file, header, summary, schemas, channels)
    mcap.add_chunk(np.array([channels[-1].id]), np.array([0]), [_encode(scene).encode()])
    ticks = _TickMessages(problem, formation, frames)
    for stretch in by_stretch(record, progress):
        mcap.add_chunk(*ticks.encode(stretch))
    mcap.finish()


def _about(agent: Agent) -> dict[str, str]:
    about = {"name": agent.name, **{key: _encode(labels(agent, key)) for key in "xu"}}
    return about | {f"{key}_units": _encode(units(agent, key)) for key in "xu" if any(units(agent, key))}


class _TickMessages:
    """The messages of each tick: one for each agent, the cost, and the transforms, on channels 1, 2, ...

    They differ from tick to tick only in their numbers, so these are filled into a template. A message is
    made of parts: x, u, y or r of an agent, the cost, or an agent's place. JSON has no NaN, so a part that
    is not wholly known is left out, and so is a message with no part, except the transforms. Sensors come and
    go one by one, so what there is of an incomplete y is kept, under `y_known`.
    """

    def __init__(self, problem: Problem, formation: Formation, frames: list[str]) -> None:
        self._formation = formation
        self._order = np.array(stacked_columns(problem)[1:])
        widths = [signal.width for signal in signals(problem)[1:] if signal.width]
        self._blank_widths = [*widths, 1, *[1, 1, 1] * len(frames)]  # how many numbers each %b stands for
        self._part_starts = np.cumsum([0, *widths, 1, *[3] * len(frames)])[:-1]
        # A frame's name has only letters, digits, _ and /, so it cannot be taken for a %b or for the time.
        places = [_encode(_transform("@", frame, ["%b"] * 3)).replace('"%b"', "%b") for frame in frames]
        self._messages = [
            *(_parts(agent, problem.has_route) for agent in problem.agents),
            ['"cost":%b'],
            places,
        ]
        self._y_starts = [part.start for part in problem.y_slices.values()]
        self._template = lru_cache(64)(self._make_template)

    def encode(self, stretch: Stretch) -> tuple[Index, Index, list[bytes]]:
        """Channels, times in nanoseconds and messages, in order of time."""
        places = self._formation.slots + self._formation.offsets(stretch.x)
        places = np.pad(places, [(0, 0), (0, 0), (0, 3 - places.shape[2])]).reshape(len(places), -1)
        numbers = np.column_stack([np.hstack(stretch).take(self._order, axis=1), stretch.cost, places])
        known = np.logical_and.reduceat(np.isfinite(numbers), self._part_starts, axis=1)
        fills, count = tuple(decimal_lines(numbers, self._blank_widths).split(b"\n")), len(self._blank_widths)
        times = np.rint(stretch.t[:, 0] * 1e9).astype(np.int64)
        measured = np.isfinite(stretch.y)
        incomplete = np.logical_or.reduceat(measured, self._y_starts, axis=1)
        incomplete &= ~np.logical_and.reduceat(measured, self._y_starts, axis=1)
        incomplete_rows = set(np.nonzero(incomplete)[0].tolist())
        channels: list[Index] = []
        messages: list[bytes] = []
        for row, time in enumerate(times.tolist()):
            used, between_stamps = self._template(known[row].tobytes())
            template = (b'{"sec":%d,"nsec":%d}' % divmod(time, 10**9)).join(between_stamps)
            lines = (template % fills[row * count : (row + 1) * count]).split(b"\n")
            if row in incomplete_rows:
                used, lines = self._with_known_y(used, lines, stretch.y[row], np.flatnonzero(incomplete[row]))
            messages += lines
            channels.append(used)
        return np.concatenate(channels), np.repeat(times, list(map(len, channels))), messages

    def _with_known_y(
        self, used: Index, lines: list[bytes], y: Array, agents: Index
    ) -> tuple[Index, list[bytes]]:
        by_channel, parts = dict(zip(used.tolist(), lines, strict=True)), np.split(y, self._y_starts[1:])
        for agent in agents.tolist():
            known = {f"y{i}": value for i, value in enumerate(parts[agent].tolist()) if math.isfinite(value)}
            others = by_channel[agent + 1][:-1] + b"," if agent + 1 in by_channel else b"{"
            by_channel[agent + 1] = others + b'"y_known":%b}' % _encode(known).encode()
        return np.array(list(by_channel)), list(by_channel.values())

    def _make_template(self, known: bytes) -> tuple[Index, list[bytes]]:
        """`known` has a flag for each part. Returns the channels, and a line for each, cut at the times."""
        flags, text = iter(known), ""
        sent: list[bool] = []
        for parts in self._messages:
            body, comma = "", ""
            for part in parts:
                if next(flags):
                    body, comma = body + comma + part, ","
                else:
                    body += "%.0b" * part.count("%b")  # takes the numbers, and prints nothing
            sent.append(bool(comma) or parts is self._messages[-1])
            if parts is self._messages[-1]:
                text += f'{{"transforms":[{body}]}}'
            else:
                text += f"{{{body}}}\n" if comma else body
        return 1 + np.flatnonzero(sent), text.encode().split(b'"@"')


def _parts(agent: Agent, has_route: bool) -> list[str]:
    """An empty u has no number to be known or unknown, so it goes with y."""
    u_and_y = ['"u":[%b]', '"y":[%b]'] if agent.m else ['"u":[],"y":[%b]']
    return ['"x":[%b]', *u_and_y, *['"r":[%b]'] * has_route]


def _vector(values: list[Any]) -> dict[str, Any]:
    return {"x": values[0], "y": values[1], "z": values[2]}


def _transform(stamp: object, frame: str, place: list[Any]) -> dict[str, Any]:
    return {
        "timestamp": stamp,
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
            "timestamp": _TIME_ZERO,
            "frame_id": frame,
            "id": frame,
            "lifetime": _TIME_ZERO,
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
