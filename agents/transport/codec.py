"""Frozen dataclasses to msgpack and back. Decoding checks every field against its annotation."""

import dataclasses
from collections.abc import Callable
from functools import cache, partial
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from ..arrays import Array

T = TypeVar("T")
_ARRAY = tuple[tuple[int, ...], bytes]


class Malformed(ValueError):
    """Bytes that are not the value that was expected."""


def encode(value: object) -> bytes:
    """A dataclass is a map of its fields; an array is [shape, little-endian 8-byte numbers]."""
    return msgpack.Packer(default=_plain, buf_size=4096).pack(value)


def decode(kind: type[T], data: bytes) -> T:
    return build(kind, unpack(data))


def unpack(data: bytes | memoryview) -> Any:
    try:
        return msgpack.unpackb(data)
    except Exception as error:  # msgpack's errors have no common base
        raise Malformed(f"not msgpack: {error}") from None


def build(kind: Any, value: Any) -> Any:
    try:
        return _builder(kind)(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise Malformed(str(error)) from None


def prepare(*kinds: type) -> None:
    """Do the slow part now, so that forked agents share it."""
    for kind in kinds:
        _builder(kind)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        numbers = np.ascontiguousarray(value, "<f8" if value.dtype.kind == "f" else "<i8")
        return [value.shape, numbers.reshape(-1).data]
    return {name: getattr(value, name) for name in _fields(type(value))}


@cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


@cache
def _builder(kind: Any) -> Callable[[Any], Any]:
    """Reading annotations is slow, so each is turned into a function once."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):  # only ever X | None
        present = _builder(parts[0])
        return lambda value: None if value is None else present(value)
    if origin is Literal:
        return lambda value: parts[parts.index(value)]
    if origin is Annotated:  # only ever an array
        return partial(_array, parts[1])
    if origin is tuple and parts[-1] is ...:
        item = _builder(parts[0])
        return lambda value: tuple(map(item, _exactly(list, value)))
    if origin is tuple:
        items = [_builder(part) for part in parts]
        return lambda value: tuple(
            make(each) for make, each in zip(items, _exactly(list, value), strict=True)
        )
    if origin is dict:
        key, item = map(_builder, parts)
        return lambda value: {key(k): item(v) for k, v in _exactly(dict, value).items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = {name: _builder(annotation) for name, annotation in _fields(kind).items()}
        return partial(_record, kind, fields)
    if kind is float:
        return lambda value: float(value) if type(value) is int else _exactly(float, value)
    if kind in (int, bool, str, bytes):
        return partial(_exactly, kind)
    raise NotImplementedError(f"no decoder for the annotation {kind}")


def _record(kind: type, fields: dict[str, Callable[[Any], Any]], value: Any) -> Any:
    built: dict[str, Any] = {}
    for name, item in _exactly(dict, value).items():
        try:
            if name in fields:
                built[name] = fields[name](item)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{name}: {error}") from None
    return kind(**built)


def _array(dtype: str, value: Any) -> Array:
    shape, data = _builder(_ARRAY)(value)
    # The copy is aligned and writable, which a view of the message is not.
    return np.frombuffer(data, dtype).reshape(shape).copy()


def _exactly(kind: Any, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value
