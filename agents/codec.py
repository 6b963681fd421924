"""Frozen dataclasses to msgpack and back. Decoding checks every field against its annotation."""

import dataclasses
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from .arrays import Array

T = TypeVar("T")


class Malformed(ValueError):
    """Bytes that are not the value that was expected."""


def encode(value: object) -> bytes:
    """A dataclass is a map of its fields; an array is [shape, little-endian 8-byte numbers]."""
    return msgpack.Packer(default=_plain, buf_size=4096).pack(value)


def decode(kind: type[T], data: bytes) -> T:
    return build(kind, unpack(data))


def unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data)
    except Exception as error:  # msgpack's errors have no common base
        raise Malformed(f"not msgpack: {error}") from None


def build(kind: Any, value: Any) -> Any:
    try:
        return _build(kind, value)
    except (TypeError, ValueError, OverflowError) as error:
        raise Malformed(str(error)) from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, value.astype("<f8" if value.dtype.kind == "f" else "<i8", copy=False).tobytes()]
    return {name: getattr(value, name) for name in _fields(type(value))}


@cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _build(kind: Any, value: Any) -> Any:
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is kind:
        return value
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return None if value is None and NoneType in parts else _build(parts[0], value)
    if origin is Literal and value in parts:
        return value
    if origin is np.ndarray:
        shape, data = _build(tuple[tuple[int, ...], bytes], value)
        # The copy is aligned and writable, which a view of the message is not.
        return np.frombuffer(data, "<f8" if kind == Array else "<i8").reshape(shape).copy()
    if origin is tuple and isinstance(value, list):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(_build(*pair) for pair in zip(kinds, value, strict=True))
    if origin is dict and isinstance(value, dict):
        return {_build(parts[0], key): _build(parts[1], item) for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = _fields(kind)
        return kind(**{name: _build(fields[name], item) for name, item in value.items() if name in fields})
    raise TypeError(f"expected {kind}, found {type(value).__name__}")
