"""One agent under a peer runtime: swarmlqg's own fused tick, with the peer's messaging around it.

    python peer_agent.py RUNTIME FOLDER NAME

Its trajectory stays in memory until every agent has finished, so a peer does not pay for recording.
"""

import fcntl
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np
from numpy_plant import LinearPlant

from swarmlqg.agents.arrays import spans
from swarmlqg.agents.control.law import Sends
from swarmlqg.agents.plan import Plan, SharedSettings
from swarmlqg.agents.process.outside import OutsideStepper
from swarmlqg.agents.process.simulation import SimulationStepper
from swarmlqg.agents.process.stepper import Stepper
from swarmlqg.agents.transport import codec


class Links:
    """Moves bytes between the rows of the stepper's buffer and a runtime. Once made, it is connected."""

    def __init__(self, stepper: Stepper, folder: Path) -> None:
        self.plan = plan = stepper.plan
        self.publishes = len(plan.descendants) > 1
        self.topics = range(len(stepper.law.parts))
        messages = stepper.buffer.rows[:, stepper.buffer.message]
        self.outbox = [[row[part].data.cast("B") for part in stepper.law.parts] for row in messages]
        parts = spans([link.numbers for link in plan.inlinks])
        self.inbox = [
            [row[part].data.cast("B") for part in parts]
            for row in stepper.buffer.rows[:, stepper.buffer.inbox]
        ]

    def begin(self, tick: int) -> None:
        """The tick starts."""

    def send(self, row: int) -> None:
        raise NotImplementedError

    def receive(self, row: int) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """The last tick is over, though others may still be at work."""


class BareZeroMQ(Links):
    """Raw frames over ipc, with no envelope, no checks and no flow control."""

    def __init__(self, stepper: Stepper, folder: Path) -> None:
        import zmq

        super().__init__(stepper, folder)
        self._context = context = zmq.Context()
        context.sndhwm = context.rcvhwm = context.linger = 0
        # One socket, as swarmlqg has. With several topics, a frame starts with a byte that names its own.
        self._publisher = context.socket(zmq.XPUB)
        self._publisher.xpub_verbose = True
        self._publisher.bind(f"ipc://{folder}/{self.plan.name}.ipc")
        self._tagged = not stepper.law.broadcasts
        self._tags = [bytes([topic]) for topic in self.topics]
        self._subscribers = [context.socket(zmq.SUB) for _ in self.plan.inlinks]
        for link, subscriber in zip(self.plan.inlinks, self._subscribers, strict=True):
            subscriber.subscribe(bytes([link.topic]) * self._tagged)
            subscriber.connect(f"ipc://{folder}/{link.source}.ipc")
        for _ in self.plan.descendants[1:]:
            self._publisher.recv()
        # The compiled methods, as swarmlqg calls them.
        self._send = super(zmq.Socket, self._publisher).send
        self._receivers = [super(zmq.Socket, subscriber).recv for subscriber in self._subscribers]

    def send(self, row: int) -> None:
        if self._tagged:
            for tag, slot in zip(self._tags, self.outbox[row], strict=True):
                self._send(tag + slot)
        else:
            self._send(self.outbox[row][0])

    def receive(self, row: int) -> None:
        for slot, recv in zip(self.inbox[row], self._receivers, strict=True):
            slot[:] = recv()[1:] if self._tagged else recv()


class Helics(Links):
    """A value federate. Each tick calls the C API directly, past the package's slower Python wrappers."""

    def __init__(self, stepper: Stepper, folder: Path) -> None:
        import helics as h
        from helics import capi

        super().__init__(stepper, folder)
        info = h.helicsCreateFederateInfo()
        h.helicsFederateInfoSetCoreTypeFromString(info, (folder / "core").read_text())
        h.helicsFederateInfoSetCoreInitString(info, "--federates=1 --timeout=120s --networktimeout=120s")
        h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_SINGLE_THREAD_FEDERATE, True)
        # A value arrives a tick late, unless the federate waits for it. On a cycle nobody can wait, so each
        # publishes first, and then asks for the next time.
        self._waits = stepper.law.relays
        h.helicsFederateInfoSetFlagOption(
            info, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, self._waits and bool(self.plan.inlinks)
        )
        self._federate = federate = h.helicsCreateValueFederate(f"agent{self.plan.name}", info)
        names = [f"from{self.plan.name}.{topic}" for topic in self.topics]
        self._publications = [federate.register_global_publication(name, "raw").handle for name in names]
        names = [f"from{link.source}.{link.topic}" for link in self.plan.inlinks]
        self._inputs = [federate.register_subscription(name).handle for name in names]
        federate.enter_initializing_mode()

        self._lib, ffi = capi.lib, capi.ffi
        self._error, self._size = capi.helicsErrorInitialize(), ffi.new("int *")
        self._outbox = [[ffi.from_buffer(slot) for slot in slots] for slots in self.outbox]
        self._inbox = [[ffi.from_buffer(slot) for slot in slots] for slots in self.inbox]

    def begin(self, tick: int) -> None:
        if tick == 0:  # the grant of time 0, which waits for the ancestors' first tick
            self._federate.enter_executing_mode()
        elif self._waits:
            self._advance(tick)
        self._tick = tick

    def _advance(self, tick: int) -> None:
        if self._lib.helicsFederateRequestTime(self._federate.handle, tick, self._error) != tick:
            raise RuntimeError(f"HELICS did not grant tick {tick} (error {self._error.error_code})")

    def send(self, row: int) -> None:
        for slot, handle in zip(self._outbox[row], self._publications, strict=True):
            self._lib.helicsPublicationPublishBytes(handle, slot, len(slot), self._error)

    def receive(self, row: int) -> None:
        if not self._waits:
            self._advance(self._tick + 1)
        for slot, handle in zip(self._inbox[row], self._inputs, strict=True):
            self._lib.helicsInputGetBytes(handle, slot, len(slot), self._size, self._error)

    def finish(self) -> None:
        # Its descendants get their last tick only once it has moved on.
        self._federate.disconnect()


class Dora(Links):
    """A node with an output for each topic, and an input for each ancestor."""

    def __init__(self, stepper: Stepper, folder: Path) -> None:
        import dora
        import pyarrow  # noqa: F401  dora would import it during the first tick

        super().__init__(stepper, folder)
        self._node = dora.Node()
        self._outputs = [f"out{topic}" for topic in self.topics]
        self._queues = {f"from{link.source}": deque() for link in self.plan.inlinks}
        # A message on each link first, so that no connection is made on the clock.
        if self.publishes:
            self.send(0)
        self.receive(0)

    def send(self, row: int) -> None:
        for name, slot in zip(self._outputs, self.outbox[row], strict=True):
            self._node.send_output(name, bytes(slot))

    def receive(self, row: int) -> None:
        for slot, queue in zip(self.inbox[row], self._queues.values(), strict=True):
            while not queue:
                event = self._node.next()
                if event is None or event["type"] != "INPUT":
                    raise RuntimeError(f"dora gave {event} in place of an input")
                self._queues[event["id"]].append(event["value"])
            slot[:] = queue.popleft().to_numpy()


LINKS: dict[str, type[Links]] = {"pyzmq": BareZeroMQ, "helics": Helics, "dora": Dora}


def fly(stepper: Stepper, rules: SharedSettings, links: Links) -> list[np.ndarray]:
    before = links.publishes and stepper.sends is Sends.AHEAD
    after = links.publishes and not before
    begin, send, receive, step = links.begin, links.send, links.receive, stepper.step
    measure, apply = stepper.measure, stepper.apply
    blocks = []
    for start in range(0, rules.ticks, stepper.chunk):
        count = min(stepper.chunk, rules.ticks - start)
        stepper.begin_chunk(start, count)
        for row in range(count):
            tick = start + row
            begin(tick)
            if before:
                send(row)
            if measure:
                measure(tick, row, 1)
            receive(row)
            step(tick, row)
            if after:
                send(row + 1)
            if apply:
                apply(tick, row, 1)
        blocks.append(stepper.end_chunk(start, count))
    return blocks


def wait_at(gate: Path, name: str) -> None:
    """Say that this agent is there, and sleep until the benchmark unlocks the gate."""
    gate.with_suffix(f".{name}").touch()
    with gate.open() as file:
        fcntl.flock(file, fcntl.LOCK_SH)


def main(runtime: str, folder: Path, name: str) -> None:
    plan = codec.decode(Plan, (folder / f"{name}.plan").read_bytes())
    rules = codec.decode(SharedSettings, (folder / "rules").read_bytes())
    outside = (folder / "outside").exists()
    stepper = OutsideStepper(plan, rules, LinearPlant) if outside else SimulationStepper(plan, rules)
    links = LINKS[runtime](stepper, folder)
    wait_at(folder / "start", name)
    began = time.monotonic()
    blocks = fly(stepper, rules, links)
    ended = time.monotonic()
    links.finish()
    # An interpreter that exits now would take the CPU from those still at work.
    wait_at(folder / "end", name)
    np.savez(folder / f"{name}.npz", rows=np.vstack(blocks), began=began, ended=ended)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
