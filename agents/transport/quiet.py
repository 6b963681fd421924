"""The sending end of links that may keep silent.

Real time needs no more. In lock-step a receiver must know that nothing is coming. Any later message tells it
so, and else a marker does: [topic, epoch, tick, the number of messages in this block so far].
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ..arrays import Index, Mask
from . import frames
from .keys import Key
from .messages import Welcome
from .publisher import Publisher
from .sockets import Context


class QuietPublisher(Publisher):
    def __init__(
        self,
        context: Context,
        address: str,
        welcome: Welcome,
        key: Key | None,
        *,
        sends: Mask,
        outside: bool,
        **rows: Any,
    ) -> None:
        """`sends` says, by row and link, what goes out."""
        super().__init__(context, address, welcome, key, **rows)
        self._sends, self._rules = sends, welcome.rules
        # A receiver can wait for the block's end, unless the sender waits for it in turn. Outside plants may
        # be waiting for each other.
        receivers = welcome.plan.descendants[1:]
        self._prompt = np.array(
            [(outside or each.answers) and not self._rules.realtime for each in receivers]
        )
        self._markers: list[dict[int, int]] = [defaultdict(int) for _ in receivers]

    def send(self, tick: int, row: int, count: int) -> None:
        sends, rules, stop = self._sends[row : row + count], self._rules, tick + count
        for k, topic in np.argwhere(sends).tolist():
            numbers = self._outbox[row + k : row + k + 1, self._parts[topic]]
            self._put(topic, tick + k, frames.encode(numbers, self._precision, tick + k), self._lengths)
        ends_block = not rules.realtime and (stop == rules.ticks or not stop % rules.block)
        for topic in np.flatnonzero((self._prompt & ~sends[-1]) | ends_block).tolist():
            self._put(topic, stop - 1, sum(self._lengths[topic].values()), self._markers)

    def _put(self, topic: int, tick: int, content: memoryview | int, tallies: list[dict[int, int]]) -> None:
        self._send(frame := self._pack((topic, self.epoch, tick, content)))
        tallies[topic][len(frame)] += 1

    def begin(self, epoch: int, gone: tuple[str, ...]) -> None:
        super().begin(epoch, gone)
        self.take_sync()

    def hold_nothing_back(self) -> None:
        self._prompt[:] = not self._rules.realtime

    def take_sync(self) -> Index:
        rows = [[*frames.tally(lengths, 0, self.gate is not None), 0, 0, 0] for lengths in self._markers]
        for lengths in self._markers:
            lengths.clear()
        return frames.table(rows)
