"""Seeded randomness: each agent and each link has its own stream, whatever else is in the swarm."""

import hashlib
import json

import numpy as np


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
