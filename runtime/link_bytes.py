"""The bytes that a protocol puts on each link, from the design alone."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np

from ..agents.choices import Protocol
from ..agents.transport import codec, frames
from .information import Information, Link
from .problem import Problem
from .protocols import PROTOCOLS
from .record.totals import traffic
from .settings import Settings

# The ticks from which msgpack writes a longer tick number.
_WIDER_FROM = (0, 2**7, 2**8, 2**16, 2**32)


def link_tallies(
    problem: Problem, information: Information, protocol: Protocol, settings: Settings
) -> dict[Link, dict[str, int]]:
    """Each link's totals for a run that sends at every tick, under the keys of `launch swarm --json`."""
    ticks = settings.ticks
    assert ticks
    width = np.dtype(frames.DTYPES[settings.precision]).itemsize
    stretches = [(start, min(stop, ticks)) for start, stop in pairwise(_WIDER_FROM) if start < ticks]

    @cache
    def tally(topic: int, numbers: int) -> dict[str, int]:
        payload, lengths = bytes(numbers * width), Counter[int]()
        for start, stop in stretches:
            lengths[len(codec.encode([topic, 0, start, payload]))] += stop - start
        return traffic(frames.tally(lengths, len(payload) * ticks, settings.curve))

    numbers = PROTOCOLS[protocol].link_sizes(problem, information)
    return {
        (source, target): tally(PROTOCOLS[protocol].topic(place), numbers[source, target])
        for source, receivers in information.receivers.items()
        for place, target in enumerate(receivers)
    }
