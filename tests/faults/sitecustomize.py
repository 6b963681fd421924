"""Makes a real agent process fail at an exact point. On PYTHONPATH, Python runs this at start-up.

FAULTS holds words NAME:WHAT:WHEN. WHAT is kill, freeze, skip (a message is never sent), garble (bad ones go
first) or delay (3 s). WHEN is a tick, or hello, bind or subscribe.
Each happens once, unless it ends in :always.
"""

import os
import signal
import sys
import time
from pathlib import Path


def strike(name, when):
    for fault in os.environ["FAULTS"].split():
        agent, what, moment, *always = fault.split(":")
        marker = Path(os.environ["FAULT_FOLDER"], fault)
        if (agent, moment) == (name, str(when)) and (always or not marker.exists()):
            marker.touch()
            if what == "delay":
                time.sleep(3)
                continue
            if what in ("kill", "freeze"):
                os.kill(os.getpid(), signal.SIGKILL if what == "kill" else signal.SIGSTOP)
            return what
    return None


def garble(socket, tick, size):
    from msgpack import packb

    stale, far_ahead, wrong_type = (tick - 1, bytes(size)), (2**40, bytes(size)), (tick, "x" * size)
    for stamp, payload in [stale, far_ahead, wrong_type, (tick, bytes(size - 8)), (tick, bytes(2**20))]:
        socket.send(packb([0, 0, stamp, payload]))
    socket.send(b"\x94\x00\x00\xc1")
    socket.send(packb([0, 0, tick, bytes(size)]) + b"more")


def before(owner, method, hook):
    original = getattr(owner, method)

    def wrapped(*args, **options):
        hook(*args)
        return original(*args, **options)

    setattr(owner, method, wrapped)


def install():
    from swarmlqg.agents.process import loop
    from swarmlqg.agents.transport import publisher, subscriber, uplink

    def watch_ticks(self, context, link, welcome, stepper, publisher, *_):
        name, send = welcome.plan.name, publisher.send
        moments = {fault.split(":")[2] for fault in os.environ["FAULTS"].split()}

        def faulty_send(first, row, count):
            batched = welcome.rules.batch > 1
            for k in range(1 if batched else count):
                what = str(first + k) in moments and strike(name, first + k)
                if what == "garble":
                    garble(publisher.socket, first + k, 8 * stepper.law.parts[0].stop)
                if what != "skip":
                    send(first + k, row + k, count if batched else 1)

        publisher.send = faulty_send

    before(uplink.Uplink, "join", lambda self, hello, *_: strike(hello.name, "hello"))
    before(publisher.Publisher, "__init__", lambda *args: strike(args[3].plan.name, "bind"))
    before(subscriber.Subscriber, "connect", lambda self, *_: strike(self._welcome.plan.name, "subscribe"))
    before(loop.AgentLoop, "__init__", watch_ticks)


if os.environ.get("FAULTS") and any("forkserver" in word or word == "agent" for word in sys.orig_argv):
    install()
