"""A link's messages, and what they weigh. docs/wire.md is the specification.

A message is one ZeroMQ frame: the msgpack array [topic, epoch, tick, payload].
"""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from ..arrays import Array, Index
from ..choices import Precision
from ..errors import TickError
from . import codec

CURVE_BYTES = 33
DTYPES: dict[Precision, str] = {"float64": "<f8", "float32": "<f4", "float16": "<f2"}


class Count(IntEnum):
    """The columns of a link's tally. Run folders store them in this order."""

    MESSAGES = 0
    PAYLOAD = 1
    ENVELOPE = 2
    FRAMING = 3
    CURVE = 4
    LOST = 5  # dropped by the scenario's loss model
    LATE = 6  # not there when needed: past the deadline, or from an agent that is gone
    REFUSED = 7


def prefix(topic: int, epoch: int) -> bytes:
    """The subscription for a topic. No msgpack integer starts another, so 1 does not match 10."""
    return b"\x94" + codec.encode(topic) + codec.encode(epoch)


def ticket(token: bytes, epoch: int, name: str) -> bytes:
    """A second subscription, which tells the publisher who is listening.

    It sorts after every prefix, so the prefix is in force by the time that the ticket is seen.
    """
    return b"\xff" + token + codec.encode([epoch, name])


def read_ticket(token: bytes, subscription: bytes) -> tuple[int, str] | None:
    if not subscription.startswith(b"\xff" + token):
        return None
    try:
        return codec.build(tuple[int, str], codec.unpack(subscription[1 + len(token) :]))
    except codec.Malformed:
        return None


def encode(numbers: Array, precision: Precision, tick: int) -> memoryview:
    """The payload for these rows, of which the first is at `tick`."""
    with np.errstate(over="raise"):
        try:
            return np.ascontiguousarray(numbers, DTYPES[precision]).reshape(-1).view(np.uint8).data
        except FloatingPointError:
            limit, sizes = float(np.finfo(DTYPES[precision]).max), np.abs(numbers).max(axis=1)
            row = int((sizes > limit).argmax())
            raise TickError(
                f"the value {sizes[row]:.6g} is out of range for {precision} on the wire "
                f"(at most {limit:.6g}). Use a wider --precision, or other units",
                tick + row,
            ) from None


def framing_bytes(size: int, curve: bool) -> int:
    """ZeroMQ's header for a frame of `size` bytes before encryption."""
    return 2 if size + CURVE_BYTES * curve <= 255 else 9


def tally(lengths: Mapping[int, int], payload: int, curve: bool) -> list[int]:
    """The `Count`s up to CURVE, from how many frames had each size and the payload bytes in them."""
    messages = size = framing = 0
    for length, count in lengths.items():
        messages += count
        size += length * count
        framing += framing_bytes(length, curve) * count
    return [messages, payload, size - payload, framing, messages * CURVE_BYTES * curve]


def table(rows: list[list[int]]) -> Index:
    return np.array(rows, np.int64).reshape(-1, len(Count))
