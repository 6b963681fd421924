"""The D of y = C x + D u, which must be zero: the controller knows only y = C x + v."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .empty import is_empty
from .faults import Context, Fault
from .formats.wanted import sized
from .matrices import read_matrix


def require_zero(value: Any, shape: tuple[int, int], context: Context) -> None:
    """A zero of any size will do, since MATLAB and Python users write a plain 0, or []."""
    if (isinstance(value, list) and not value) or (not shape[1] and is_empty(value, *shape)):
        return
    if abs(read_matrix(value, context, sized(*shape))).max():
        raise Fault(
            "it is not zero, but feedthrough is not supported: y = C x + v",
            "Subtract D u from y in your plant, and then give 0 here.",
        )


def stored_feedthrough(C: Any, shape: tuple[int, int], context: Context) -> str | None:
    """The name of a D of this shape that is not zero, and lies in the same file as C: sys.D beside sys.C."""
    if not isinstance(C, Mapping) or not (key := "var" if "var" in C else "sheet" if "sheet" in C else None):
        return None
    struct, dot, name = str(C[key]).rpartition(".")
    if name[:1] not in ("C", "c"):
        return None
    letter = "D" if name[0] == "C" else "d"
    for rest in ("22", "2") if name[1:] == "2" else (name[1:],):
        sibling = f"{struct}{dot}{letter}{rest}"
        with suppress(Fault):  # most files have none
            D = read_matrix({"file": C["file"], key: sibling}, Context(folder=context.folder), sized(*shape))
            if D.shape in (shape, ()) or (D.ndim == 1 and sorted(shape) == [1, D.size]):
                return f"{sibling} in {C['file']}" if abs(D).max() else None
    return None
