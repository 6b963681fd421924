"""Steps an agent's law and its plant along the rows of a buffer, a chunk of ticks at a time. No sockets."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array, spans
from ..buffer import TickBuffer
from ..control.filter import News
from ..control.fusing import RowMap
from ..control.law import Sends
from ..control.laws import law_for
from ..control.monitor import FitMonitor
from ..plan import Plan, SharedSettings
from ..randomness import save_stream, stream
from .checkpoint import StepperState

# A short buffer stays in the processor's cache.
CHUNK = 256

Stage: TypeAlias = Callable[[int, int, int], object]  # of the first tick, its row, and the number of ticks


class Stepper(ABC):
    """The state's columns are the law's, then `pushed`, then the plant's. The drive ends with the push
    and the nominal's y and u, where there are any.
    """

    # What is done before the messages of a tick are received, and after its own are sent.
    measure: Stage | None = None
    apply: Stage | None = None

    def __init__(self, plan: Plan, rules: SharedSettings, *, plant_states: int, drive: list[int]) -> None:
        self.plan = plan
        self.law = law = law_for(plan)
        self.monitor = FitMonitor(
            plan.time_constant, plan.pushes, stops=law.m > 0 and not rules.allow_divergence
        )
        self.pulse: Callable[[], None] = lambda: None  # called between slow steps
        self.clipped = 0  # ticks at which the plant applied another input
        self.chunk = (
            rules.block if rules.realtime else min(rules.block, -(-CHUNK // rules.batch) * rules.batch)
        )
        # A batch holds the messages of ticks that have been run already.
        self.sends = Sends.AFTER_RECEIVING if rules.batch > 1 or not law.parts else law.sends
        self.first_message_row = 0 if self.sends is Sends.AHEAD else 1
        self._noise_unit = max(rules.noise, 1.0)  # noise that was asked for is no misfit
        self._rng = stream(rules.seed, plan.name)

        pushes = bool(plan.pushes)
        state = [len(law.start), law.filter.size * pushes, plant_states]
        inbox = sum(link.numbers for link in plan.inlinks)
        drive = [*drive, law.n * pushes, (len(plan.model.C) + law.m) * plan.nominal]
        self.buffer = buffer = TickBuffer(
            self.chunk,
            message=law.parts[-1].stop if law.parts else 0,
            inputs=law.m,
            outputs=len(plan.model.C),
            state=sum(state),
            inbox=inbox,
            drive=sum(drive),
        )
        self._reads = buffer.rows[:-1, buffer.state.start :]
        self._s, self._pushed, self._x, self._inbox, *self._drive, self._push, self._nominal = spans(
            [*state, inbox, *drive]
        )

        self._announce = None
        written = slice(0, buffer.state.stop)
        if self.sends is Sends.AFTER_MEASURING:
            writes = buffer.rows[1:, buffer.message]
            self._announce = RowMap(self._message, self._reads, writes, constant=law.constant)
            written = slice(buffer.message.stop, buffer.state.stop)
        self._writes = buffer.rows[1:, written]
        self._tick_map = RowMap(self._step, self._reads, self._writes, constant=law.constant)
        x0, rng = plan.model.x0[:plant_states], save_stream(self._rng)
        self.restore(
            0,
            StepperState(
                law=law.start, x=x0, inbox=buffer.previous_inbox, noise=rng, covariance=law.filter.covariance
            ),
        )

    @abstractmethod
    def _y(self, read: Array) -> Array:
        """The measurement, from what a step reads."""

    @abstractmethod
    def _step(self, tick: int, read: Array) -> Array:
        """What a step writes."""

    @abstractmethod
    def run(self, tick: int, row: int, count: int) -> None:
        """Take `count` steps whose inboxes are all there."""

    @abstractmethod
    def end_chunk(self, tick: int, count: int) -> Array:
        """Return the chunk's rows of [x, u, y], and carry the state over to the next."""

    @abstractmethod
    def plant_state(self) -> Array:
        """Between chunks: the plant's state, or NaN where it is not known."""

    def step(self, tick: int, row: int) -> None:
        """One tick, once the filter is prepared for it."""
        (self._tick_map.step if self.law.filter.steady else self._tick_map.by_equations)(tick, row)

    def _sense(self, tick: int, row: int) -> None:
        """Once y is known: prepare the filter, and form a message that waits only for that."""
        own = self.law.filter
        if own.covariance is not None or not own.steady:
            own.prepare(tick)
        if self._announce:
            (self._announce.step if own.steady else self._announce.by_equations)(tick, row)

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        """Fill in what is known beforehand of the next `count` ticks."""
        if nominal is not None:
            self._reads[:count, self._nominal] = nominal
        if self.plan.pushes:
            self._reads[:, self._push] = 0
        for push in self.plan.pushes:
            self._reads[max(push.start - tick, 0) : max(push.stop - tick, 0), self._push] += push.dx

    def save(self) -> StepperState:
        """Between chunks."""
        first, buffer = self._reads[0].copy(), self.buffer
        return StepperState(
            law=first[self._s],
            x=first[self._x],
            inbox=buffer.previous_inbox.copy(),
            noise=save_stream(self._rng),
            pushed=first[self._pushed],
            message=buffer.rows[0, buffer.message].copy() if self.sends is Sends.AHEAD else None,
            covariance=self.law.filter.covariance,
        )

    def restore(self, tick: int, saved: StepperState) -> None:
        first, buffer = self._reads[0], self.buffer
        first[self._s], first[self._x], buffer.previous_inbox[:] = saved.law, saved.x, saved.inbox
        first[self._pushed] = 0 if saved.pushed is None else saved.pushed
        if saved.message is not None:
            buffer.rows[0, buffer.message] = saved.message
        elif self.sends is Sends.AHEAD:
            buffer.rows[0, buffer.message] = self.law.message(tick, saved.law, None, saved.inbox)
        self.law.filter.covariance = saved.covariance
        self.monitor.reset()

    def close(self) -> None:  # noqa: B027
        """The run is over, however it ended."""

    def _message(self, tick: int, read: Array) -> Array:
        return self.law.message(tick, read[self._s], self._news(tick, read, self._y(read)), read[self._inbox])

    def _news(self, tick: int, read: Array, y: Array) -> News:
        expected = read[self._nominal][: len(y)] if self.plan.nominal else 0
        return self.law.measure(tick, read[self._s], y - expected)

    def _control(self, tick: int, read: Array, excess: Array | None) -> tuple[Array, list[Array]]:
        """The applied input, and what a step writes up to the plant's state."""
        law, s, inbox, y = self.law, read[self._s], read[self._inbox], self._y(read)
        news = self._news(tick, read, y)
        asked = law.control(tick, s, news, inbox)
        excess = np.zeros_like(asked) if excess is None else excess
        s_next = law.advance(tick, s, news, inbox, asked, excess)
        match self.sends:
            case Sends.AHEAD:
                message = law.message(tick + 1, s_next, None, inbox)
            case Sends.AFTER_MEASURING:
                message = s[:0]
            case Sends.AFTER_RECEIVING:
                message = law.message(tick, s, news, inbox)

        unexplained, pushed = news.innovation, read[self._pushed]
        if len(pushed):
            # A filter that is left alone follows minus the error that the pushes put in the real one.
            explained = law.filter.measure(tick, pushed, 0 * y)
            unexplained = unexplained - explained.innovation
            pushed = law.filter.advance(tick, pushed, explained, 0 * asked)
            pushed[: law.n] -= read[self._push]
        whitened = law.filter.whitened(tick, s[: law.filter.size], unexplained) / self._noise_unit
        applied = asked + excess + (read[self._nominal][len(y) :] if self.plan.nominal else 0)
        return applied, [message, applied, y, whitened, s_next, pushed]

    def _recorded(self, tick: int, x: Array, excess: Array | None) -> Array:
        buffer, count = self.buffer, len(x)
        written = buffer.rows[1 : count + 1]
        self.monitor.add(tick, written[:, buffer.whitened], written[:, buffer.u], excess)
        rows = np.concatenate([x, written[:, buffer.u.start : buffer.y.stop]], axis=1)
        buffer.carry_over(count)
        return rows
