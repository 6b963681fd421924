"""Steps an agent's law and its plant along the rows of a buffer, a chunk of ticks at a time. No sockets."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Mask, spans
from ..buffer import TickBuffer
from ..control.filter import News
from ..control.fusing import RowMap
from ..control.interface import Observation
from ..control.joining import Joining
from ..control.law import Sends
from ..control.laws import law_for
from ..control.monitor import FitMonitor
from ..control.request_laws import RequestLaw
from ..control.silence import SendGate
from ..plan import Plan, SharedSettings
from ..randomness import save_stream, stream
from .checkpoint import StepperState

# A short buffer stays in the processor's cache.
CHUNK = 256

Stage: TypeAlias = Callable[[int, int, int], object]  # of the first tick, its row, and the number of ticks


class Stepper(ABC):
    """The state's columns are the law's, then `pushed`, then the plant's. The drive ends with the push,
    the nominal's y and u, the input really applied less the one asked for, the miss that silence causes, and
    the input that the user's controller gives, where there are any.
    """

    # What is done before the messages of a tick are received, and after its own are sent.
    measure: Stage | None = None
    apply: Stage | None = None

    def __init__(
        self, plan: Plan, rules: SharedSettings, *, plant_states: int, drive: int, clips: bool
    ) -> None:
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
        # Neighbours with a controller of the user's own get its estimate, on a topic after the law's.
        self._overheard = bool(plan.listeners) and not plan.own_controller
        end = law.parts[-1].stop if law.parts else 0
        self.parts = [part for part, j in zip(law.parts, plan.descendants[1:], strict=False) if j.asked]
        self.parts += [slice(end, end + law.n)] * self._overheard
        # A batch holds the messages of ticks that have been run already.
        self.sends = Sends.AFTER_RECEIVING if rules.batch > 1 or not (end or self.parts) else law.sends
        self.first_message_row = 0 if self.sends is Sends.AHEAD else 1
        self._noise_unit = max(rules.noise, 1.0)  # noise that was asked for is no misfit
        self._rng = stream(rules.seed, plan.name)

        self.gate, self._decided = None, -1
        if plan.send_rule and isinstance(law, RequestLaw):
            self.gate = SendGate(law, plan.send_rule, rules.precision, self.chunk)

        pushes = bool(plan.pushes)
        state = [len(law.start), law.filter.size * pushes, plant_states]
        inbox = sum(link.numbers for link in plan.inlinks)
        self._joining = plan.vehicle.join and Joining(plan.vehicle.join, plan.vehicle)
        self._has_nominal, self._clips = plan.nominal or bool(self._joining), clips
        drives = [drive, law.n * pushes, (len(plan.model.C) + law.m) * self._has_nominal, law.m * clips]
        drives += [self.gate.size if self.gate else 0, law.m * plan.own_controller]
        self.buffer = buffer = TickBuffer(
            self.chunk,
            message=end + law.n * self._overheard,
            inputs=law.m,
            outputs=len(plan.model.C),
            state=sum(state),
            inbox=inbox,
            drive=sum(drives),
        )
        self._reads = buffer.rows[:-1, buffer.state.start :]
        self._s, self._pushed, self._x, self._inbox, self._drive, *others = spans([*state, inbox, *drives])
        self._push, self._nominal, self._excess, self._miss, self._given = others
        self._nominal_states = np.zeros((self.chunk, len(plan.own_model.A)))  # for the envelope
        self._references = np.zeros((self.chunk, 2 * law.n + law.m))  # x̄, r and u_r
        self._missing = np.zeros((self.chunk, len(plan.model.C)), bool)  # what the filter did without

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
    def _states(self, count: int) -> Array:
        """The user's own states at the chunk's first ticks."""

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

    def decide(self, tick: int, row: int, count: int) -> None:
        """Under a tolerance, once this tick's message is formed: choose who gets it."""
        if self.gate and self._decided != tick:
            message = self.buffer.rows[row + self.first_message_row, self.buffer.message]
            self._reads[row, self._miss], self._decided = self.gate.decide(tick, row, message), tick

    def observe(self, tick: int, row: int) -> Observation:
        """For the user's controller, once y is known. It has this tick's y, whatever the estimator."""
        read, n = self._reads[row], self.law.n
        y, references = self._y(read), self._references[row].copy()
        news = self._news(tick, read, y) if self.plan.estimator == "current" else None
        return Observation(
            tick=tick,
            y=np.where(self._missing[row], np.nan, y),
            estimate=references[:n] + self.law.estimate(read[self._s], news),
            r=references[n : 2 * n],
            u_r=references[2 * n :],
            applied=self.buffer.rows[row, self.buffer.u].copy(),
        )

    def refer(self, tick: int, row: int, count: int) -> None:
        """Before sending: count the estimate that listeners get from the reference, not from the nominal."""
        first, rows, n = row + self.first_message_row, slice(row, row + count), self.law.n
        offset = self._references[rows, :n] - self._references[rows, n : 2 * n]
        if self._joining and not self._joining.waits:
            path = self._joining.rows(tick, count)[:, self._nominal.stop - self._nominal.start :]
            offset[: len(path), : path.shape[1]] += path
        self.buffer.rows[first : first + count, self.buffer.message][:, self.parts[-1]] += offset

    def give(self, row: int, u: Array) -> None:
        """The input that the user's controller asks for."""
        read = self._reads[row]
        read[self._given] = u - read[self._nominal][len(self.plan.model.C) :] if self._has_nominal else u

    def _applied(self, tick: int, row: int, applied: Array) -> None:
        """Take the tick's step again, now that the plant gets another input than was asked for."""
        u = self.buffer.rows[row + 1, self.buffer.u]
        self._reads[row, self._excess] += applied - u
        self.step(tick, row)
        u[:] = applied

    def _limit(self, tick: int, row: int) -> None:
        if (limits := self.plan.vehicle.limits) is not None:
            u = self.buffer.rows[row + 1, self.buffer.u]
            if ((u < limits[0]) | (u > limits[1])).any():
                self._applied(tick, row, u.clip(*limits))

    def _sense(self, tick: int, row: int, missing: Mask | None = None) -> None:
        """Once y is known: prepare the filter, and form a message that waits only for that."""
        own, joining = self.law.filter, self._joining
        if joining and joining.waits:
            y = self._y(self._reads[row])
            if joining.set_out(tick, y - self._reads[row, self._nominal][: len(y)], missing):
                self._add_nominal(row, joining.rows(tick, self.chunk - row))
            elif missing is not None:
                missing = missing | joining.channels
        if missing is not None:
            self._missing[row] = missing
        if missing is not None or own.covariance is not None or not own.steady:
            own.prepare(tick, missing)
        if self._announce:
            (self._announce.step if own.steady else self._announce.by_equations)(tick, row)

    def begin_chunk(self, tick: int, count: int, nominal: Array | None = None) -> None:
        """Fill in what is known beforehand of the next `count` ticks."""
        if self._has_nominal:
            self._reads[:, self._nominal] = self._nominal_states[:] = 0
        if nominal is not None and (self.plan.own_controller or self._overheard):
            nominal, self._references[:count] = np.hsplit(nominal, [-self._references.shape[1]])
        if nominal is not None:
            self._add_nominal(0, nominal)
        if self._joining and not self._joining.waits:
            self._add_nominal(0, self._joining.rows(tick, count))
        if self._clips:
            self._reads[:, self._excess] = self._missing[:] = 0
        if self.plan.pushes:
            self._reads[:, self._push] = 0
        for push in self.plan.pushes:
            self._reads[max(push.start - tick, 0) : max(push.stop - tick, 0), self._push] += push.dx

    def _add_nominal(self, row: int, rows: Array) -> None:
        """[C x̄, ū], and perhaps then x̄."""
        known, states = np.hsplit(rows, [self._nominal.stop - self._nominal.start])
        self._reads[row : row + len(rows), self._nominal] += known
        self._nominal_states[row : row + len(rows), : states.shape[1]] += states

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
            joining=self._joining.state if self._joining else None,
            gate=self.gate and self.gate.save(),
        )

    def restore(self, tick: int, saved: StepperState) -> None:
        first, buffer = self._reads[0], self.buffer
        first[self._s], first[self._x], buffer.previous_inbox[:] = saved.law, saved.x, saved.inbox
        first[self._pushed] = 0 if saved.pushed is None else saved.pushed
        if saved.message is not None:
            buffer.rows[0, buffer.message] = saved.message
        elif self.sends is Sends.AHEAD:
            buffer.rows[0, buffer.message] = self._said(tick, saved.law, None, saved.inbox)
        self.law.filter.covariance = saved.covariance
        if self._joining:
            self._joining.state = np.empty(0) if saved.joining is None else saved.joining
        if self.gate and saved.gate:
            self.gate.restore(saved.gate)
        self.clipped, self._decided = 0, -1
        self.monitor.reset()

    def _message(self, tick: int, read: Array) -> Array:
        return self._said(tick, read[self._s], self._news(tick, read, self._y(read)), read[self._inbox])

    def _said(self, tick: int, s: Array, news: News | None, inbox: Array) -> Array:
        message = self.law.message(tick, s, news, inbox)
        return np.concatenate([message, self.law.estimate(s, news)]) if self._overheard else message

    def _news(self, tick: int, read: Array, y: Array) -> News:
        expected = read[self._nominal][: len(y)] if self._has_nominal else 0
        return self.law.measure(tick, read[self._s], y - expected)

    def _control(self, tick: int, read: Array) -> tuple[Array, list[Array]]:
        """The applied input, and what a step writes up to the plant's state."""
        law, s, inbox, y = self.law, read[self._s], read[self._inbox], self._y(read)
        news = self._news(tick, read, y)
        asked = read[self._given] if self.plan.own_controller else law.control(tick, s, news, inbox)
        excess = read[self._excess] if self._clips else np.zeros_like(asked)
        mend, moved = self.gate.answer(read[self._miss]) if self.gate else (None, None)
        asked = asked if mend is None else asked + mend
        s_next = law.advance(tick, s, news, inbox, asked, excess)
        if moved is not None:
            s_next[law.filter.size :] += moved
        match self.sends:
            case Sends.AHEAD:
                message = self._said(tick + 1, s_next, None, inbox)
            case Sends.AFTER_MEASURING:
                message = s[:0]
            case Sends.AFTER_RECEIVING:
                message = self._said(tick, s, news, inbox)

        unexplained, pushed = news.innovation, read[self._pushed]
        if len(pushed):
            # A filter that is left alone follows minus the error that the pushes put in the real one.
            explained = law.filter.measure(tick, pushed, 0 * y)
            unexplained = unexplained - explained.innovation
            pushed = law.filter.advance(tick, pushed, explained, 0 * asked)
            pushed[: law.n] -= read[self._push]
        whitened = law.filter.whitened(tick, s[: law.filter.size], unexplained) / self._noise_unit
        applied = asked + excess + (read[self._nominal][len(y) :] if self._has_nominal else 0)
        return applied, [message, applied, y, whitened, s_next, pushed]

    @property
    def joined_from(self) -> Array | None:
        """Its offset from the slot, when it was first measured."""
        return self._joining.state[1:] if self._joining and not self._joining.waits else None

    def rows(self, count: int) -> Array:
        """The chunk's first rows of [x, u, y]."""
        signals = self.buffer.rows[1 : count + 1, self.buffer.u.start : self.buffer.y.stop]
        return np.concatenate([self._states(count), signals], axis=1)

    def _recorded(self, tick: int, count: int) -> Array:
        buffer = self.buffer
        written = buffer.rows[1 : count + 1]
        excess, missing = None, 0
        if self._clips:
            excess, missing = self._reads[:count, self._excess], int(self._missing[:count].sum())
            self.clipped += int(excess.any(axis=1).sum())
        self.monitor.add(tick, written[:, buffer.whitened], written[:, buffer.u], excess, missing)
        rows = self.rows(count)
        buffer.carry_over(count)
        return rows
