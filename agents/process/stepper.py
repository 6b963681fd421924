"""Controller and plant stepping along a tape, with no I/O.

The tape is reused lap after lap, and has a row for each tick:

    | u, y | message | s, x | inbox | noise | push |

Step t reads row t from `s` onwards, and writes row t + 1 up to `x`. So for a simulated plant a tick is one
matrix product, and recording it costs nothing.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Array, spans
from ..control.laws import law_for
from ..control.scan import Scan
from ..errors import TickError
from ..plan import Plan, SharedSettings
from ..plants.interface import GuardedPlant, PlantFactory, PlantSpec
from ..randomness import restore_stream, save_stream, stream

# A short tape stays in the processor's cache.
LAP = 256
# Past this many columns the equations, which keep their structure, beat one dense matrix.
FUSE_LIMIT = 500
# Fewer ticks than this are quicker one by one than by a scan.
SCAN_LIMIT = 24


class Engine:
    def __init__(self, plan: Plan, rules: SharedSettings, factory: PlantFactory | None = None) -> None:
        self.plan = plan
        self.law = law_for(plan)
        self.clipped = 0  # ticks at which the plant applied another input
        self.lap = rules.block if rules.realtime else min(rules.block, -(-LAP // rules.batch) * rules.batch)
        # A batch holds the messages of ticks that have been run already.
        self._batched = rules.batch > 1
        self.sends_first = self.law.sends_first and not self._batched
        self.outside = factory is not None
        self._rng = stream(rules.seed, plan.name)
        model = plan.model
        (n, m), p = model.B.shape, len(model.C)
        sent = self.law.parts[-1].stop if self.law.parts else 0
        inputs = [
            len(self.law.start),
            n,
            sum(link.numbers for link in plan.inlinks),
            n + p,
            n * bool(plan.pushes),
        ]
        columns = spans([m, p, sent, *inputs])
        self._u, self._y, self.outbox, self._s, self._x, self.inbox, self._noise, self._push = columns
        self._inputs = spans(inputs)
        self.tape = np.zeros((self.lap + 1, self._push.stop))
        self._reads = list(self.tape[:-1, self._s.start :])
        self._writes = list(self.tape[1:, : self._x.stop])
        self.previous_inbox = np.zeros(self.inbox.stop - self.inbox.start)

        self._plant = None
        self._matrix = None
        self.step: Callable[[int], object] = self._step_by_equations
        if factory:
            spec = PlantSpec(
                plan.name, rules.dt, model.x0.copy(), model.A, model.B, model.C, model.noise, self._rng
            )
            # Overdue before the coordinator's deadline, so that the message can give the cause.
            self._plant = GuardedPlant(factory, spec, 0.7 * rules.timeout)
            self.step = self._step_outside
        elif sum(inputs) <= FUSE_LIMIT:
            self._matrix = np.ascontiguousarray(self._simulate(np.eye(sum(inputs))))
            dot, reads, writes = self._matrix.dot, self._reads, self._writes
            self.step = lambda row: dot(reads[row], writes[row])

        first = self.tape[0]
        first[self._s], first[self._x] = self.law.start, model.x0
        first[self.outbox] = self.law.message(self.law.start, self.previous_inbox)

    def begin_lap(self, tick: int, count: int) -> None:
        """Fill in the noise and the disturbances of the next `count` ticks."""
        if not self._plant:
            self.tape[:count, self._noise] = self._rng.standard_normal((count, len(self.plan.model.noise)))
        if self.plan.pushes:
            self.tape[:, self._push] = 0
        for push in self.plan.pushes:
            self.tape[max(push.start - tick, 0) : max(push.stop - tick, 0), self._push] += push.dx

    def end_lap(self, tick: int, count: int) -> Array:
        """Return the lap's rows of [x, u, y], and carry the state over to the top of the tape."""
        tape = self.tape
        rows = np.concatenate([tape[:count, self._x], tape[1 : count + 1, : self._y.stop]], axis=1)
        # An outside plant is checked call by call, and its x may be NaN.
        if not self._plant and not (finite := np.isfinite(rows)).all():
            raise TickError("its numbers are no longer finite", tick + int(finite.all(axis=1).argmin()))
        self.previous_inbox[:] = tape[count - 1, self.inbox]
        tape[0] = tape[count]
        return rows

    def run(self, row: int, count: int, pulse: Callable[[], None]) -> None:
        """Take `count` steps whose inboxes are all there. Between slow ones, call `pulse`."""
        if self._matrix is None:
            for step in range(row, row + count):
                self.step(step)
                if step > row:
                    pulse()
        elif self._batched and count >= SCAN_LIMIT:
            self._scan(row, count)
        else:
            dot, reads, writes = self._matrix.dot, self._reads, self._writes
            for step in range(row, row + count):
                dot(reads[step], writes[step])

    def _scan(self, row: int, count: int) -> None:
        scan, drives, outputs = self._batch_form
        first, last = self._s.start, self._x.stop
        now, then = self.tape[row : row + count], self.tape[row + 1 : row + count + 1]
        then[:, first:last] = scan(now[0, first:last], now[:, last:] @ drives)
        np.matmul(now[:, first:], outputs, out=then[:, :first])

    @cached_property
    def _batch_form(self) -> tuple[Scan, Array, Array]:
        """The fused matrix in three parts: the loop in [s, x], what drives it, and what is read off it."""
        assert self._matrix is not None
        outputs, loop = np.vsplit(self._matrix, [self._s.start])
        T, drives = np.hsplit(loop, [len(loop)])
        return Scan(T), drives.T.copy(), outputs.T.copy()

    def save(self) -> tuple[Array, Array, str]:
        """Between blocks: all that the next block depends on."""
        return (
            self.tape[0, self.outbox.start : self._x.stop].copy(),
            self.previous_inbox.copy(),
            save_stream(self._rng),
        )

    def restore(self, saved: tuple[Array, Array, str]) -> None:
        self.tape[0, self.outbox.start : self._x.stop], self.previous_inbox[:], rng = saved
        if not self._plant:
            restore_stream(self._rng, rng)

    def close(self) -> None:
        if self._plant:
            self._plant.close()

    def _respond(self, s: Array, inbox: Array, y: Array, excess: Array) -> list[Array]:
        """The message and the next state. Who sends first has the next tick's message ready."""
        s_next = self.law.update(s, inbox, y, excess)
        return [self.law.message(s_next if self.sends_first else s, inbox), s_next]

    def _simulate(self, z: Array) -> Array:
        s, x, inbox, normals, push = (z[part] for part in self._inputs)
        model = self.plan.model
        w, v = np.split(model.noise @ normals, [len(x)])
        u, y = self.law.control(s, inbox), model.C @ x + v
        x_next = model.A @ x + model.B @ u + (w + push if len(push) else w)
        return np.concatenate([u, y, *self._respond(s, inbox, y, np.zeros_like(u)), x_next])

    def _step_by_equations(self, row: int) -> None:
        self._writes[row][:] = self._simulate(self._reads[row])

    def _step_outside(self, row: int) -> None:
        assert self._plant
        s, x, inbox, _, push = (self._reads[row][part] for part in self._inputs)
        asked = self.law.control(s, inbox)
        y = self._plant.measure()
        x[:] = self._plant.state()
        u = self._plant.apply(asked)
        if push.any():
            self._plant.disturb(push)
        self.clipped += not np.array_equal(u, asked)
        self._writes[row][:] = np.concatenate([u, y, *self._respond(s, inbox, y, u - asked), x])
