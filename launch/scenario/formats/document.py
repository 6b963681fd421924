"""YAML or JSON text as plain lists and dicts, with the line of each key.

Every scalar stays text, and the schema decides what it means. So `1e-3` is a number where one is due,
and agents called `no`, `010` or `1.10` keep their names.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ....runtime.problem import KeyPath
from .. import limits
from ..faults import Fault, first_line
from .text import line_at

Lines: TypeAlias = dict[KeyPath, int]

_DATA_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")}
_BACKSLASH = "Put text that holds backslashes, such as a Windows path, in single quotes."
_SPACING = re.compile(r'(?P<quoted>"[^"\n]*")|(?<=\S)[ \t]+|^[ \t]++(?=#|$)', re.MULTILINE)
# A string, perhaps a key; a whole list of numbers; or one piece of structure.
_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*+")(\s*+:)?|\[[^][{}"]*+\]|[][{},]')


def parse_yaml(text: str) -> tuple[Any, Lines]:
    if "\t" in text:  # YAML allows tabs anywhere but in indentation, and ruamel does not
        text = _SPACING.sub(lambda found: found["quoted"] or " ", text)
    try:
        builder = _Builder(YAML(typ="safe", pure=True).parse(text))
        return builder.document(), builder.lines
    except MarkedYAMLError as error:
        raise _syntax_fault(error, text) from None
    except (YAMLError, AssertionError) as error:  # ruamel asserts on an unknown %YAML version
        position = getattr(error, "position", 0)
        raise Fault(f"not valid YAML: {first_line(error)}", "Remove it.", line_at(text, position)) from None
    except (ValueError, OverflowError):
        raise Fault("not valid YAML: a backslash escape is out of range", _BACKSLASH) from None


def parse_json(text: str) -> tuple[Any, Lines]:
    if not text.strip():
        return None, {}
    try:
        data = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        remedy = "JSON takes double quotes, no comments and no comma before a closing bracket."
        raise Fault(f"not valid JSON: {error.msg} (column {error.colno})", remedy, error.lineno) from None
    except RecursionError:
        raise _too_deep(1) from None
    return data, _json_lines(text)


def _json_lines(text: str) -> Lines:
    """The json module gives no lines and lets a repeated key win silently, so walk the valid text."""
    lines: Lines = {}
    path: list[str | int] = []
    line, seen = 1, 0
    for token in _JSON_TOKEN.finditer(text):
        line, seen = line + text.count("\n", seen, token.start()), token.start()
        if token[2]:
            path[-1] = json.loads(token[1])
            if (*path,) in lines:
                raise _repeated(path[-1], lines[(*path,)], line)
            lines[(*path,)] = line
        elif token[0] == ",":
            if isinstance(path[-1], int):
                path[-1] += 1
        elif token[0] in ("]", "}"):
            path.pop()
        else:
            if "entries" not in path[2:-1]:  # too many to be worth a line each
                lines.setdefault((*path,), line)
            if token[0] in ("[", "{"):
                path.append(0 if token[0] == "[" else "")
            if len(path) > limits.NESTING:
                raise _too_deep(line)
    return lines


class _Builder:
    """Builds data from parser events, so that no tag is ever acted on and aliases are counted."""

    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream = stream
        self.lines: Lines = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0  # so far, with aliases expanded

    def document(self) -> Any:
        data = None
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                value = self.value(next(self.stream), ())
                if data is not None and value is not None:
                    raise Fault(
                        "a second YAML document starts here", "Keep one scenario a file.", _line(event)
                    )
                data = data if value is None else value
        return data

    def value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, events.AliasEvent):
            return self.alias(event)
        if len(path) > limits.NESTING:
            raise _too_deep(_line(event))
        if event.tag is not None and event.tag not in _DATA_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            remedy = "A scenario is plain data: write numbers, text, lists and mappings."
            raise Fault(f"the YAML tag {tag} is not allowed", remedy, _line(event))
        before = self.values
        self.values += 1
        if isinstance(event, events.SequenceStartEvent):
            value = self.sequence(path)
        elif isinstance(event, events.MappingStartEvent):
            value = self.mapping(path)
        else:
            value = event.value if event.value or event.style else None
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            remedy = f"Define &{event.anchor} earlier, and not around its own use."
            raise Fault(f"the alias *{event.anchor} refers to nothing", remedy, _line(event))
        value, size = self.anchors[event.anchor]
        self.values += size
        if self.values > limits.ALIASED_VALUES:
            cause = f"aliases expand to more than {limits.ALIASED_VALUES:,} values, which is the limit"
            raise Fault(cause, "Share matrices through `models` instead.", _line(event))
        return value

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.lines[*path, len(items)] = _line(event)
            items.append(self.value(event, (*path, len(items))))
        return items

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            key = self.value(event, (*path, "?"))
            if not isinstance(key, str):
                raise Fault("a key must be a word or a number", "Write `key: value`.", _line(event))
            if key in own:
                raise _repeated(key, self.lines[*path, key], _line(event))
            self.lines[*path, key] = _line(event)
            own[key] = self.value(next(self.stream), (*path, key))
        bases = own.pop("<<", [])
        merged: dict[str, Any] = {}
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise Fault("<< merges mappings only", "Write `<<: *anchor`.", self.lines[*path, "<<"])
            merged |= {key: value for key, value in base.items() if key not in merged}
        return merged | own


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _syntax_fault(error: MarkedYAMLError, text: str) -> Fault:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = f"not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line + 1 < line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    written = "".join(text.split("\n")[line - 1 : line])
    if "\\" in written:
        return Fault(cause, _BACKSLASH, line)
    if "\t" in written:
        return Fault(cause, "Use spaces, not tabs.", line)
    return Fault(cause, "Check the indentation, brackets and quotes, and put a space after each colon.", line)


def _repeated(key: object, first: int, line: int) -> Fault:
    return Fault(f"duplicate key {key!r}, first given on line {first}", "Rename or remove one of them.", line)


def _too_deep(line: int) -> Fault:
    cause = f"lists and mappings are nested more than {limits.NESTING} deep, which is the limit"
    return Fault(cause, "A matrix needs only two levels of brackets.", line)
