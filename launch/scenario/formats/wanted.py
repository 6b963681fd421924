"""What a caller tells the matrix readers, and what they hand back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Wanted:
    """The matrix that is due. Where text can be read in two ways, often only one of them fits."""

    fits: Callable[[int, int], bool] = lambda rows, columns: True
    longest_side: int | None = None  # so that a far larger file is refused unread
    may_count: bool = False  # a first column 0, 1, ... is usual in it, and no sign of row numbers


ANY = Wanted()
SQUARE = Wanted(lambda rows, columns: rows == columns)


def sized(rows: int | None, columns: int | None) -> Wanted:
    """A size that is None is free."""
    return Wanted(lambda height, width: rows in (None, height) and columns in (None, width))


class Labelled(NamedTuple):
    """A matrix, with the labels of its rows and columns if it was written with any."""

    values: Any
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
