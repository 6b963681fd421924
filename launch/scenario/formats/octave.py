"""One variable from Octave's text format, which its plain `save` writes."""

import re
from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from .. import limits
from ..faults import Fault, require_room, shown
from .matlab import choose

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_FACT = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_DENSE = re.compile(r"(?:(?:float|bool|u?int\d+) )?(?:matrix|scalar)|bool|null_matrix")
_PLAIN = "Save a plain matrix of real numbers."


class _Variable(NamedTuple):
    name: str
    kind: str
    body: str
    fields: dict[str, "_Variable"]


def is_octave_text(text: str) -> bool:
    return bool(_START.search(text, 0, 2000))


def is_octave_table(text: str) -> bool:
    """Whether it holds one plain matrix, so that it is also a table with comments."""
    return [kind for _, kind in _START.findall(text)] == ["matrix"] and "ndims:" not in text


def read_octave(text: str, variable: str | None) -> Any:
    """`sys.A` names a field of a struct."""
    parts = _START.split(text)[1:]
    blocks = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    path = variable.split(".") if variable else []
    try:
        found = _Variable("", "scalar struct", "", {each.name: each for each in _variables(blocks, 0)})
        while found.kind == "scalar struct" or path:
            names = found.fields if found.kind == "scalar struct" else {}
            found = names[choose(path.pop(0) if path else None, names, "field" if found.name else "variable")]
        return _matrix(found)
    except (ValueError, KeyError, IndexError, OverflowError):
        raise Fault("its numbers do not match what its # lines announce", "Save it again.") from None


def _variables(blocks: Iterator[tuple[str, str, str]], depth: int) -> Iterator[_Variable]:
    """What a struct, a cell or a function holds follows it, and looks like any other variable."""
    if depth > limits.NESTING:
        raise Fault("its structs are nested too deeply", "Save each matrix as its own variable.")
    for name, kind, body in blocks:
        count = 0
        if kind in ("scalar struct", "struct", "class", "function handle"):
            count = int(dict(_FACT.findall(body)).get("length", 0))
        elif kind == "cell":
            count = prod(_shape(body)[0])
        fields = islice(_variables(blocks, depth + 1), count)
        yield _Variable(name.strip(), kind.strip(), body, {field.name: field for field in fields})


def _shape(body: str) -> tuple[tuple[int, ...], list[str]]:
    """The size, and the numbers that follow it."""
    facts = dict(_FACT.findall(body))
    words = re.sub(r"[#%].*", "", body).replace("NA", "nan").split()
    if "ndims" in facts:
        return tuple(map(int, words[: int(facts["ndims"])])), words[int(facts["ndims"]) :]
    return (int(facts["rows"]), int(facts["columns"])) if "rows" in facts else (), words


def _matrix(variable: _Variable) -> Any:
    name, kind, body, _ = variable
    if "complex" in kind:
        raise Fault(f"{name} is complex", "Give a real state-space form.")
    if kind in ("class", "object"):
        raise Fault(
            f"{name} is an object, such as an ss model", "Save its matrices: [A, B, C, D] = ssdata(sys)."
        )
    if not _DENSE.fullmatch(kind) and not re.search("sparse|diagonal|range|permutation", kind):
        raise Fault(f"{name} is not a numeric matrix, but of the type {shown(kind)}", _PLAIN)
    shape, words = _shape(body)
    values = np.array(words, dtype=float)
    if "sparse" in kind:
        require_room(max(shape))
        i, j, entries = values.reshape(int(dict(_FACT.findall(body))["nnz"]), 3).T
        return csr_array(
            (entries, (i.astype(np.int32) - 1, j.astype(np.int32) - 1)), shape=(shape[0], shape[1])
        )
    if "diagonal" in kind:
        require_room(max(shape))
        return csr_array(diags_array(values.reshape(min(shape)), shape=(shape[0], shape[1])))
    if "permutation" in kind:
        size = len(values)
        matrix = csr_array((np.ones(size), (np.arange(size), values.astype(np.int32) - 1)), (size, size))
        return matrix.T if "orient: c" in body else matrix
    if "range" in kind:
        base, limit, step = values[:3].tolist()
        require_room(count := int((limit - base) / (step or np.inf) * (1 + 1e-15)) + 1)
        return base + step * np.arange(count).reshape(1, -1)
    return values.reshape(shape or (1, 1), order="F" if "ndims:" in body else "C")
