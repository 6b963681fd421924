"""JSON text as plain lists and dicts. As in YAML, numbers stay text until the schema reads them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ....runtime.problem import KeyPath
from .. import limits
from ..faults import Fault, require_few_edges, too_many_numbers
from .document import curly_quote, repeated_key, too_deep
from .text import CURLY_QUOTES, line_at

# A string, perhaps a key; a whole list of numbers; or one piece of structure.
_TOKEN = re.compile(r"""("(?:[^"\\]|\\.)*+")(\s*+:)?|\[[^][{}"]*+\]|[][{},]""")
_MATRIX = re.compile(r'"(\w+)"\s*:\s*\[[^{}"]*+')
_EDGES = re.compile(rf'"edges"\s*:\s*\[(?:\s*+(?:\[[^][]*+\]|\{{[^{{}}]*+\}})\s*+,){{{limits.EDGES}}}+')


def parse_json(text: str) -> tuple[Any, Mapping[KeyPath, int]]:
    if not text.strip():
        return None, {}
    _require_room(text)

    def mapping(items: list[tuple[str, Any]]) -> dict[str, Any]:
        """The json module lets a repeated key win silently."""
        if len(own := dict(items)) < len(items):
            raise _find_repeat(text)
        return own

    try:
        data = json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        if (found := text[error.pos : error.pos + 1]) and found in CURLY_QUOTES:
            raise curly_quote(found, error.lineno) from None
        remedy = "JSON takes double quotes, no comments and no comma before a closing bracket."
        raise Fault(f"not valid JSON: {error.msg} (column {error.colno})", remedy, error.lineno) from None
    except RecursionError:
        raise too_deep(1) from None
    if _is_deeper(data, limits.NESTING):
        raise too_deep(1)
    return data, _Lines(text)


def _require_room(text: str) -> None:
    """Count before parsing, which takes twenty times the memory of the text."""
    commas = text.count(",")
    if commas > limits.EDGES and _EDGES.search(text):
        require_few_edges(limits.EDGES + 1)
    if commas >= limits.NUMBERS:
        for found in _MATRIX.finditer(text):
            if text.count(",", *found.span()) > limits.NUMBERS * (3 if found[1] == "entries" else 1):
                fault = too_many_numbers()
                raise Fault(f"{found[1]}{fault.cause[2:]}", fault.remedy, line_at(text, found.start()))


def _is_deeper(data: Any, levels: int) -> bool:
    level = [data] if isinstance(data, list | dict) else []
    for _ in range(levels):
        inner = (item for outer in level for item in (outer.values() if type(outer) is dict else outer))
        level = [item for item in inner if type(item) in (list, dict)]
    return bool(level)


def _places(text: str) -> Iterator[tuple[KeyPath, int, bool]]:
    """Each key and each item of a list, with its offset, and whether it is a key."""
    path: list[str | int] = []
    for token in _TOKEN.finditer(text):
        if token[2]:
            path[-1] = json.loads(token[1])
            yield (*path,), token.start(), True
        elif token[0] == ",":
            if isinstance(path[-1], int):
                path[-1] += 1
        elif token[0] in ("]", "}"):
            path.pop()
        else:
            if path and isinstance(path[-1], int):
                yield (*path,), token.start(), False
            if token[0] in ("[", "{"):
                path.append(0 if token[0] == "[" else "")


def _find_repeat(text: str) -> Fault:
    keys: dict[KeyPath, int] = {}
    path, offset = next(
        (path, offset)
        for path, offset, is_key in _places(text)
        if is_key and keys.setdefault(path, offset) != offset
    )
    return repeated_key(path[-1], line_at(text, keys[path]), line_at(text, offset))


class _Lines(Mapping[KeyPath, int]):
    """The json module gives no lines. Only an error needs one, so the text is walked only then."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __getitem__(self, key: KeyPath) -> int:
        for path, offset, _ in _places(self._text):
            if path == key:
                return line_at(self._text, offset)
        raise KeyError(key)

    def __iter__(self) -> Iterator[KeyPath]:
        return (path for path, _, _ in _places(self._text))

    def __len__(self) -> int:
        return sum(1 for _ in self)
