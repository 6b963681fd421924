"""What each link delivered, and what became of the rest."""

import math
from dataclasses import dataclass

import numpy as np

from ...agents.transport.frames import Count
from ...runtime.record.format import Block
from ...runtime.record.reader import Record
from ...runtime.record.totals import traffic


@dataclass(frozen=True, kw_only=True)
class LinkTraffic:
    source: str
    target: str
    messages: int  # that arrived in time
    missing: dict[str, int]  # the others that were due: lost, late, and with an agent down
    payload_rate: float  # bytes a tick that arrived, over the whole run
    wire_rate: float
    wire_rate_while_up: float | None  # over the ticks at which both agents were up, if any

    @property
    def delivered(self) -> float:
        return 1 - self.share(sum(self.missing.values()))

    def share(self, count: int) -> float:
        """Of all the messages that were due."""
        return count / max(self.messages + sum(self.missing.values()), 1)


class TrafficMeter:
    """Adds up the receivers' counts. A sender's count cannot say what was due: it stops at its death."""

    def __init__(self, record: Record) -> None:
        self._names, self._links = record.problem.names, record.header.links
        self._batch = record.header.rules.batch
        index = {name: i for i, name in enumerate(self._names)}
        self._ends = np.array([[index[name] for name in link] for link in self._links], int).reshape(-1, 2)
        self._received, self._received_while_up = np.zeros((2, len(self._links), len(Count)), np.int64)
        self._ticks_up, self._missed_while_down = np.zeros((2, len(self._links)), np.int64)
        self._ticks = 0

    def add(self, block: Block) -> None:
        ticks = block.stop - block.tick
        source_up, target_up = np.array([name in block.states for name in self._names])[self._ends].T
        up = source_up & target_up
        self._ticks += ticks
        self._received += block.received
        self._ticks_up[up] += ticks
        self._received_while_up[up] += block.received[up]
        # A receiver counts what a dead sender never sent as lost or late. A dead receiver counts nothing.
        missed = block.received[:, Count.LOST] + block.received[:, Count.LATE]
        unheard = math.ceil(ticks / self._batch) - block.received[:, Count.MESSAGES]
        self._missed_while_down[~up] += np.where(target_up, missed, unheard)[~up]

    def links(self) -> list[LinkTraffic]:
        return [self._link(i) for i in range(len(self._links))]

    def _link(self, i: int) -> LinkTraffic:
        whole, while_up = traffic(self._received[i]), self._received_while_up[i].tolist()
        ticks, ticks_up = max(self._ticks, 1), int(self._ticks_up[i])
        down = int(self._missed_while_down[i])
        return LinkTraffic(
            source=self._links[i][0],
            target=self._links[i][1],
            messages=whole["messages"],
            missing={"lost": while_up[Count.LOST], "late": while_up[Count.LATE], "agent down": down},
            payload_rate=whole["payload_bytes"] / ticks,
            wire_rate=whole["wire_bytes"] / ticks,
            wire_rate_while_up=traffic(while_up)["wire_bytes"] / ticks_up if ticks_up else None,
        )
