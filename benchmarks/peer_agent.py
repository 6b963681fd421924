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

from swarmlqg.agents.arrays import spans
from swarmlqg.agents.plan import Plan, SharedSettings
from swarmlqg.agents.process.stepper import Engine
from swarmlqg.agents.transport import codec


class Links:
    """Moves bytes between the rows of the engine's tape and a runtime. Once made, it is connected."""

    def __init__(self, engine: Engine, folder: Path) -> None:
        self.plan = plan = engine.plan
        self.publishes = len(plan.descendants) > 1
        self.outbox = [row.data.cast("B") for row in engine.tape[:, engine.outbox]] if self.publishes else []
        parts = spans([link.numbers for link in plan.inlinks])
        self.inbox = [[row[part].data.cast("B") for part in parts] for row in engine.tape[:, engine.inbox]]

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

    def __init__(self, engine: Engine, folder: Path) -> None:
        import zmq

        super().__init__(engine, folder)
        self._context = context = zmq.Context()
        context.sndhwm = context.rcvhwm = context.linger = 0
        self._publisher = context.socket(zmq.XPUB)
        self._publisher.xpub_verbose = True
        self._publisher.bind(f"ipc://{folder}/{self.plan.name}.ipc")
        self._subscribers = [context.socket(zmq.SUB) for _ in self.plan.inlinks]
        for link, subscriber in zip(self.plan.inlinks, self._subscribers, strict=True):
            subscriber.subscribe(b"")
            subscriber.connect(f"ipc://{folder}/{link.source}.ipc")
        for _ in self.plan.descendants[1:]:
            self._publisher.recv()
        # The compiled methods, as swarmlqg calls them.
        self._send = super(zmq.Socket, self._publisher).send
        self._receivers = [super(zmq.Socket, subscriber).recv for subscriber in self._subscribers]

    def send(self, row: int) -> None:
        self._send(self.outbox[row])

    def receive(self, row: int) -> None:
        for slot, recv in zip(self.inbox[row], self._receivers, strict=True):
            slot[:] = recv()


class Helics(Links):
    """A value federate. Each tick calls the C API directly, past the package's slower Python wrappers."""

    def __init__(self, engine: Engine, folder: Path) -> None:
        import helics as h
        from helics import capi

        super().__init__(engine, folder)
        info = h.helicsCreateFederateInfo()
        h.helicsFederateInfoSetCoreTypeFromString(info, (folder / "core").read_text())
        h.helicsFederateInfoSetCoreInitString(info, "--federates=1 --timeout=120s --networktimeout=120s")
        h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_SINGLE_THREAD_FEDERATE, True)
        # Without this a federate would get its ancestors' values a tick late.
        h.helicsFederateInfoSetFlagOption(
            info, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, bool(self.plan.inlinks)
        )
        self._federate = federate = h.helicsCreateValueFederate(f"agent{self.plan.name}", info)
        if self.publishes:
            self._publication = federate.register_global_publication(f"from{self.plan.name}", "raw").handle
        self._inputs = [federate.register_subscription(f"from{k.source}").handle for k in self.plan.inlinks]
        federate.enter_initializing_mode()

        self._lib, ffi = capi.lib, capi.ffi
        self._error, self._size = capi.helicsErrorInitialize(), ffi.new("int *")
        self._outbox = [ffi.from_buffer(slot) for slot in self.outbox]
        self._inbox = [[ffi.from_buffer(slot) for slot in slots] for slots in self.inbox]

    def begin(self, tick: int) -> None:
        if tick == 0:  # the grant of time 0, which waits for the ancestors' first tick
            self._federate.enter_executing_mode()
        elif self._lib.helicsFederateRequestTime(self._federate.handle, tick, self._error) != tick:
            raise RuntimeError(f"HELICS did not grant tick {tick} (error {self._error.error_code})")

    def send(self, row: int) -> None:
        slot = self._outbox[row]
        self._lib.helicsPublicationPublishBytes(self._publication, slot, len(slot), self._error)

    def receive(self, row: int) -> None:
        for slot, handle in zip(self._inbox[row], self._inputs, strict=True):
            self._lib.helicsInputGetBytes(handle, slot, len(slot), self._size, self._error)

    def finish(self) -> None:
        # Its descendants get their last tick only once it has moved on.
        self._federate.disconnect()


class Dora(Links):
    """A node with one output, and an input for each ancestor."""

    def __init__(self, engine: Engine, folder: Path) -> None:
        import dora
        import pyarrow  # noqa: F401  dora would import it during the first tick

        super().__init__(engine, folder)
        self._node = dora.Node()
        self._queues = {f"from{link.source}": deque() for link in self.plan.inlinks}
        # A message on each link first, so that no connection is made on the clock.
        if self.publishes:
            self.send(0)
        self.receive(0)

    def send(self, row: int) -> None:
        self._node.send_output("out", bytes(self.outbox[row]))

    def receive(self, row: int) -> None:
        for slot, queue in zip(self.inbox[row], self._queues.values(), strict=True):
            while not queue:
                event = self._node.next()
                if event is None or event["type"] != "INPUT":
                    raise RuntimeError(f"dora gave {event} in place of an input")
                self._queues[event["id"]].append(event["value"])
            slot[:] = queue.popleft().to_numpy()


LINKS: dict[str, type[Links]] = {"pyzmq": BareZeroMQ, "helics": Helics, "dora": Dora}


def fly(engine: Engine, rules: SharedSettings, links: Links) -> list[np.ndarray]:
    before = links.publishes and engine.sends_first
    after = links.publishes and not engine.sends_first
    begin, send, receive, step = links.begin, links.send, links.receive, engine.step
    blocks = []
    for start in range(0, rules.ticks, engine.lap):
        count = min(engine.lap, rules.ticks - start)
        engine.begin_lap(start, count)
        for row in range(count):
            begin(start + row)
            if before:
                send(row)
            receive(row)
            step(row)
            if after:
                send(row + 1)
        blocks.append(engine.end_lap(start, count))
    return blocks


def wait_at(gate: Path, name: str) -> None:
    """Say that this agent is there, and sleep until the benchmark unlocks the gate."""
    gate.with_suffix(f".{name}").touch()
    with gate.open() as file:
        fcntl.flock(file, fcntl.LOCK_SH)


def main(runtime: str, folder: Path, name: str) -> None:
    plan = codec.decode(Plan, (folder / f"{name}.plan").read_bytes())
    rules = codec.decode(SharedSettings, (folder / "rules").read_bytes())
    engine = Engine(plan, rules)
    links = LINKS[runtime](engine, folder)
    wait_at(folder / "start", name)
    began = time.monotonic()
    blocks = fly(engine, rules, links)
    ended = time.monotonic()
    links.finish()
    # An interpreter that exits now would take the CPU from those still at work.
    wait_at(folder / "end", name)
    np.savez(folder / f"{name}.npz", rows=np.vstack(blocks), began=began, ended=ended)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
