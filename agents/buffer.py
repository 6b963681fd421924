"""The rows on which an agent works, one for each tick of a chunk. They are reused chunk after chunk.

    | message | u | y | whitened innovation | state | inbox | drive |

Step t reads row t from `state` on, and writes row t + 1 up to the end of `state`. So a tick can be one matrix
product, and recording it costs nothing. `drive` is what comes from outside: noise, pushes, measurements.
"""

import numpy as np

from .arrays import Array, spans


class TickBuffer:
    def __init__(
        self, ticks: int, *, message: int, inputs: int, outputs: int, state: int, inbox: int, drive: int
    ) -> None:
        columns = spans([message, inputs, outputs, outputs, state, inbox, drive])
        self.message, self.u, self.y, self.whitened, self.state, self.inbox, self.drive = columns
        self.rows: Array = np.zeros((ticks + 1, self.drive.stop))
        self.previous_inbox: Array = np.zeros(inbox)  # that of the tick before row 0
        # For copying messages in and out with no array in between.
        self.bytes = self.rows.data.cast("B")
        self.row_bytes = self.rows.strides[0]

    def carry_over(self, count: int) -> None:
        """Start the next chunk where one of `count` ticks ended."""
        self.previous_inbox[:] = self.rows[count - 1, self.inbox]
        self.rows[0] = self.rows[count]
