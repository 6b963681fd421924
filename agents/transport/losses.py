"""Simulated loss on a link."""

import numpy as np

from ..plan import Inlink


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
