"""Seeded randomness: each agent and each link has its own stream, whatever else is in the swarm."""

import hashlib
import json

import numpy as np

from .plan import Inlink


def stream(seed: int, *names: str) -> np.random.Generator:
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def fingerprint() -> str:
    """Changes if a NumPy release changes its normal numbers, and with them the noise of every seed."""
    return hashlib.sha256(stream(0).standard_normal(1000).astype("<f4").tobytes()).hexdigest()[:16]


def save_stream(rng: np.random.Generator) -> str:
    # JSON, because msgpack has no 128-bit integers.
    return json.dumps(rng.bit_generator.state)


def restore_stream(rng: np.random.Generator, saved: str) -> None:
    rng.bit_generator.state = json.loads(saved)


class Losses:
    """Which messages a link loses: a two-state (Gilbert) chain, and timed outages."""

    def __init__(self, link: Inlink, rng: np.random.Generator) -> None:
        self.rng = rng
        self.losing = False
        self._outages = link.outages
        self._enter = self._stay = link.loss
        if link.burst is not None and link.loss < 1:
            # At high loss the gaps between bursts cannot get shorter than a tick, so bursts get longer.
            leave = min(1 / link.burst, (1 - link.loss) / link.loss) if link.loss else 1.0
            self._enter, self._stay = leave * link.loss / (1 - link.loss), 1 - leave

    def drops(self, tick: int) -> bool:
        """Call once for each tick, in order."""
        self.losing = self.rng.random() < (self._stay if self.losing else self._enter)
        return self.losing or any(start <= tick < stop for start, stop in self._outages)
