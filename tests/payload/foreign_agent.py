"""A lock-step agent that follows docs/wire.md, and uses nothing of the package.

    python foreign_agent.py NAME COORDINATOR [KEY_FILE]

It leaves out what its tests do not ask for: real time, batches, random loss and recovery.
"""

import hashlib
import json
import os
import sys
import time
from collections import deque
from pathlib import Path

import msgpack
import numpy as np
import zmq
from zmq.utils import z85


def array(value, dtype="<f8"):
    shape, data = value
    return np.frombuffer(data, dtype).reshape(shape)


def packed(matrix, dtype="<f8"):
    return [matrix.shape, matrix.astype(dtype).tobytes()]


def blocks(vector, sizes):
    return np.split(vector, np.cumsum(sizes)[:-1])


class Law:
    """Each protocol calls `send` and `receive` in its own order."""

    def __init__(self, plan):
        self.plan = plan
        self.A, self.B, self.C, x0 = (array(plan["model"][key]) for key in ("A", "B", "C", "x0"))
        self.F, self.L = array(plan["F"]), array(plan["L"])
        self.members = [[array(j[key]) for key in ("A", "B", "F0")] for j in plan["descendants"]]
        self.ns, self.ms = zip(*(B.shape for _, B, _ in self.members), strict=True)
        self.n, self.m = self.B.shape
        self.forecast = plan["forecast"] and {key: array(M) for key, M in plan["forecast"].items()}
        self.size = sum(self.ns)
        self.s = np.zeros(self.forecast["eta"].shape[1] if self.forecast else self.size)
        start = self.size if self.forecast else 0
        self.s[start : start + self.n] = x0
        self.estimate = x0

    def tick(self, y, send, receive):
        """Return u, and update the state."""
        return (self.state if self.plan["protocol"] == "state" else self.innovation_or_input)(
            y, send, receive
        )

    def state(self, y, send, receive):
        xi, eta, inherited = self.s, self.s.copy(), 0
        for link, numbers in zip(self.plan["inlinks"], receive(), strict=True):
            xi_k, nu_k = np.split(numbers[array(link["pick"], "<i8")], [self.size])
            eta += link["weight"] * xi_k
            inherited += nu_k
        own = self.F @ eta
        send([np.concatenate([xi, own])] if len(self.members) > 1 else [])
        nu = own + inherited
        self.s = self.predict(xi, nu)
        self.s[: self.n] += self.news(y, xi[: self.n])
        return nu[: self.m]

    def innovation_or_input(self, y, send, receive):
        n, m, s, forecast = self.n, self.m, self.s, self.forecast
        eta, nu = (forecast["eta"] @ s, forecast["nu"] @ s) if forecast else (s, self.F @ s)
        F0_i = self.members[0][2]
        others = list(zip(self.members, blocks(eta, self.ns), blocks(nu, self.ms), strict=True))[1:]
        if self.plan["protocol"] == "innovation":
            send([np.concatenate([eta_j, nu_j]) for _, eta_j, nu_j in others])
            eta_k, nu_k = np.split(sum(receive(), np.zeros(n + m)), [n])
            heard = nu_k - F0_i @ eta_k
        else:
            send([nu_j - F0 @ eta_j for (_, _, F0), eta_j, nu_j in others])
            heard = sum(receive())
        u = F0_i @ self.estimate + nu[:m] - F0_i @ eta[:n] + heard
        g = self.news(y, self.estimate)
        self.estimate = self.A @ self.estimate + self.B @ u + g
        if forecast:
            zeta, history = np.split(s, [self.size])
            zeta = self.predict(zeta, self.F @ zeta) + forecast["handover"] @ history[-n:]
            self.s = np.concatenate([zeta, g, history[:-n]])
        else:
            self.s = self.predict(eta, nu)
            self.s[:n] += g
        return u

    def predict(self, x, u):
        parts = zip(self.members, blocks(x, self.ns), blocks(u, self.ms), strict=True)
        return np.concatenate([A @ x_j + B @ u_j for (A, B, _), x_j, u_j in parts])

    def news(self, y, estimate):
        return -self.L @ (y - self.C @ estimate)


class Agent:
    def __init__(self, name, coordinator, key):
        self.name, self.key = name, key
        self.context = zmq.Context()
        self.context.linger = 0
        self.orders, self.tickets, self.allowed = {}, set(), set()
        self.t = self.next_alive = 0
        self.publisher = self.context.socket(zmq.XPUB)
        self.zap = self.context.socket(zmq.REP)
        self.dealer = self.client(zmq.DEALER, key and key["coordinator"])
        self.dealer.connect(coordinator)
        self.tell("Hello", version=1, name=name, pid=os.getpid())
        self.wait(lambda: "Welcome" in self.orders)
        self.welcome = self.orders["Welcome"]
        self.plan, self.rules = self.welcome["plan"], self.welcome["rules"]
        self.descendants = [j["name"] for j in self.plan["descendants"][1:]]
        self.dtype = np.dtype(self.rules["precision"]).newbyteorder("<")

    def client(self, kind, server):
        socket = self.context.socket(kind)
        if server:
            secret = self.key["secret"].encode()
            socket.curve_secretkey, socket.curve_publickey = secret, zmq.curve_public(secret)
            socket.curve_serverkey = server.encode()
        return socket

    def tell(self, kind, **fields):
        self.dealer.send(msgpack.packb([kind, fields]))

    def wait(self, done, link=None):
        """Attend to everything else until `done`."""
        sockets = [self.dealer, self.publisher, self.zap]
        while True:
            if "Welcome" in self.orders and time.monotonic() > self.next_alive:
                self.next_alive = time.monotonic() + self.orders["Welcome"]["rules"]["heartbeat"]
                self.tell("Alive", clock=time.monotonic(), tick=self.t, waiting_for=None)
            if done():
                return
            ready = zmq.select(sockets + [link] * bool(link), [], [], 0.1)[0]
            if self.dealer in ready:
                kind, fields = msgpack.unpackb(self.dealer.recv())
                self.orders[kind] = fields
                if kind == "Stop":
                    sys.exit(fields["code"])
            if self.publisher in ready:
                self.tickets.add(self.publisher.recv())
            if self.zap in ready:
                request = self.zap.recv_multipart()
                status = b"200" if request[-1] in self.allowed else b"400"
                self.zap.send_multipart([*request[:2], status, b"", b"", b""])

    def join(self):
        keys, token, depth = self.welcome["keys"], self.welcome["token"], 32 * self.rules["block"]
        if self.key:
            self.allowed = {z85.decode(keys[j].encode()) for j in self.descendants}
            self.zap.bind("inproc://zeromq.zap.01")
            self.publisher.curve_secretkey, self.publisher.curve_server = self.key["secret"].encode(), True
        self.publisher.sndhwm = depth
        self.publisher.bind("tcp://127.0.0.1:0")
        self.tell("Bound", address=self.publisher.last_endpoint.decode())
        self.wait(lambda: "Wire" in self.orders)
        self.epoch, self.links = self.orders["Wire"]["epoch"], []
        for link in self.plan["inlinks"]:
            socket = self.client(zmq.SUB, keys.get(link["source"]))
            socket.rcvhwm = depth
            socket.subscribe(b"\x94" + msgpack.packb(link["topic"]) + msgpack.packb(self.epoch))
            socket.subscribe(b"\xff" + token + msgpack.packb([self.epoch, self.name]))
            socket.connect(self.orders["Wire"]["addresses"][link["source"]])
            held = deque([None] * link["delay"])
            self.links.append(link | {"socket": socket, "held": held, "last": np.zeros(link["numbers"])})
        wanted = {b"\x01\xff" + token + msgpack.packb([self.epoch, j]) for j in self.descendants}
        self.wait(lambda: wanted <= self.tickets)
        self.tell("Ready", epoch=self.epoch)
        self.wait(lambda: "Go" in self.orders)

    def tally(self, frame, payload):
        curve = 33 * bool(self.key)
        return [
            1,
            len(payload),
            len(frame) - len(payload),
            2 if len(frame) + curve <= 255 else 9,
            curve,
            0,
            0,
            0,
        ]

    def send(self, parts):
        for topic, numbers in enumerate(parts):
            payload = numbers.astype(self.dtype).tobytes()
            frame = msgpack.packb([topic, self.epoch, self.t, payload])
            self.publisher.send(frame)
            self.sent[slice(None) if self.plan["protocol"] == "state" else topic] += self.tally(
                frame, payload
            )

    def receive(self):
        for link, tally in zip(self.links, self.received, strict=True):
            socket = link["socket"]
            self.wait(lambda socket=socket: socket.poll(0), socket)
            frame = socket.recv()
            topic, epoch, tick, payload = msgpack.unpackb(frame)
            assert [topic, epoch, tick] == [link["topic"], self.epoch, self.t]
            assert len(payload) == link["numbers"] * self.dtype.itemsize
            lost = any(start <= tick < stop for start, stop in link["outages"])
            tally += [0, 0, 0, 0, 0, 1, 0, 0] if lost else self.tally(frame, payload)
            link["held"].append(None if lost else np.frombuffer(payload, self.dtype).astype(float))
            due = link["held"].popleft()
            link["last"] = self.plan["fade"] * link["last"] if due is None else due
        return [link["last"] for link in self.links]

    def fly(self):
        law, block = Law(self.plan), self.rules["block"]
        digest = hashlib.sha256(json.dumps([self.rules["seed"], self.name]).encode()).digest()
        rng = np.random.Generator(np.random.PCG64(int.from_bytes(digest, "big")))
        x, noise = array(self.plan["model"]["x0"]), array(self.plan["model"]["noise"])
        for start in range(0, self.rules["ticks"], block):
            self.wait(lambda t=start: t < self.orders.get("Recorded", {"ticks": 0})["ticks"] + 4 * block)
            self.received = np.zeros((len(self.links), 8), int)
            self.sent = np.zeros((len(self.descendants), 8), int)
            rows = []
            for t in range(start, min(start + block, self.rules["ticks"])):
                self.t = t
                w, v = np.split(noise @ rng.standard_normal(len(noise)), [len(x)])
                y = law.C @ x + v
                u = law.tick(y, self.send, self.receive)
                rows.append(np.concatenate([x, u, y]))
                push = sum(array(p["dx"]) for p in self.plan["pushes"] if p["start"] <= t < p["stop"])
                x = law.A @ x + law.B @ u + w + push
            self.tell(
                "Report",
                epoch=self.epoch,
                tick=start,
                rows=packed(np.array(rows)),
                state=b"",
                received=packed(self.received, "<i8"),
                sent=packed(self.sent, "<i8"),
                refused=0,
                clipped=0,
                missed=0,
                timing=packed(np.zeros((0, 2))),
            )
        self.wait(lambda: False)


if __name__ == "__main__":
    name, coordinator, *key_file = sys.argv[1:]
    agent = Agent(name, coordinator, json.loads(Path(key_file[0]).read_text()) if key_file else None)
    agent.join()
    agent.fly()
