"""The scenario that a study starts from: a file or a problem, read again with each point's keys."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any, Protocol

from ...agents.errors import InputError
from ...runtime.problem import Problem
from ...runtime.resolved import to_document
from ..scenario import read
from ..scenario.assemble import assemble
from ..scenario.faults import Context
from ..scenario.overrides import overridden
from ..scenario.validation import validate_options
from .axes import OVERRIDES
from .edits import Edits, read_edited


class Base(Protocol):
    def problem(self, edits: Edits, overrides: Mapping[str, Any]) -> Problem: ...


@dataclass(frozen=True)
class FromFile:
    path: str | PathLike[str]
    model: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict[str, Any])

    def problem(self, edits: Edits, overrides: Mapping[str, Any]) -> Problem:
        model = edits.get(("model",), self.model) if self.model else None
        return read(self.path, model, {**self.overrides, **overrides}, partial(read_edited, edits)).problem


@dataclass(frozen=True)
class FromProblem:
    given: Problem

    def problem(self, edits: Edits, overrides: Mapping[str, Any]) -> Problem:
        options = validate_options(overrides)
        if not edits:
            problem, notes = overridden(self.given, options)
            return replace(problem, notes=(*problem.notes, *notes))
        if self._file:
            return self._file.problem(edits, overrides)
        for path in edits:
            if path[0] in ("model", "models", "layout") or path[:2] in (
                ("cost", "formation"),
                ("cost", "terms"),
            ):
                raise InputError(
                    f"this problem holds only its matrices, and no `{'.'.join(path[:2])}`. "
                    "Give the study a scenario file, or vary keys such as agents.*.V and cost.Q"
                )
        document, context = to_document(self.given), Context()
        if ("horizon",) in edits:
            del document["duration"]
        return assemble(*read_edited(edits, document, context), context, self.given.name, options)

    @cached_property
    def _file(self) -> FromFile | None:
        """The file that it was loaded from, if that still gives this very problem."""
        if path := self.given.source.file:
            with suppress(InputError):
                plain = FromFile(path).problem({}, {})
                own = {key: getattr(self.given, key) for key in OVERRIDES}
                file = FromFile(
                    path, None, {k: value for k, value in own.items() if value != getattr(plain, k)}
                )
                if to_document(file.problem({}, {})) == to_document(self.given):
                    return file
        return None
