"""Runs in a container on the swarm's network: subscribes to agent 4 with each key, and counts what comes."""

import json
import time
from pathlib import Path

import zmq

keys = {path.stem: json.loads(path.read_text()) for path in Path("/keys").iterdir()}
secrets = {"no key": None, "new key": zmq.curve_keypair()[1]}
secrets |= {name: keys[name]["secret"].encode() for name in ("coordinator", "agent-1", "agent-2", "agent-5")}

context, poller, holders = zmq.Context(), zmq.Poller(), {}
for holder, secret in secrets.items():
    sock = context.socket(zmq.SUB)
    if secret:
        sock.curve_secretkey, sock.curve_publickey = secret, zmq.curve_public(secret)
        sock.curve_serverkey = keys["coordinator"]["agents"]["4"].encode()
    sock.subscribe(b"")
    sock.connect("tcp://agent-4:6000")
    poller.register(sock, zmq.POLLIN)
    holders[sock] = holder

heard, deadline = dict.fromkeys(secrets, 0), time.monotonic() + 60
while heard["agent-5"] < 10_000 and time.monotonic() < deadline:
    for sock, _ in poller.poll(100):
        sock.recv()
        heard[holders[sock]] += 1
print(json.dumps(heard))
context.destroy(linger=0)
