"""Numbers as text. Python's own formatting would take nearly all the time of an export."""

from collections.abc import Sequence

import numpy as np

from ...agents.arrays import Array


def decimal_lines(rows: Array, widths: Sequence[int]) -> bytes:
    """Each row as lines of this many numbers, with commas between them. Every line ends in a newline.

    A number has the fewest digits that read back to the same bits. What is not finite is NaN, inf or -inf.
    """
    import orjson

    values = np.ravel(rows)
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    if len(odd := values[~np.isfinite(values)]):  # JSON has null for them all
        words = np.select([odd > 0, odd < 0], [b"inf", b"-inf"], b"NaN")
        text = text.replace(b"null", b"%b") % tuple(words.tolist())
    letters = np.frombuffer(
        text, np.uint8, offset=1
    ).copy()  # without the [, and the ] is the last number's end
    letters[-1] = ord(",")
    ends = np.flatnonzero(letters == ord(",")).reshape(rows.shape)
    letters[ends[:, np.cumsum(widths) - 1]] = ord("\n")
    return letters.tobytes()
