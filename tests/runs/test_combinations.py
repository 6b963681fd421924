"""Random combinations of keys and options: each run verifies, or is refused by name."""

import re

import numpy as np
import pytest

import swarmlqg
from swarms import linear

# What a refusal may be about. Any other is a combination that should have worked.
REFUSALS = (
    "state protocol cannot serve|needs sampled gains|cannot allow for the delays|cannot follow a route"
    "|cost is infinite|cannot go back|is for steady gains|tolerance cannot serve"
)
FIRST_VEHICLE = 1000  # seeds from here on draw the keys for vehicles and radios too


def alone():
    class Alone:
        message_size = 0

        def __init__(self, spec):
            self.F = spec.F

        def control(self, now, messages):
            return now.u_r + self.F @ (now.estimate - now.r)

    return Alone


def draw(seed):
    rng = np.random.default_rng(seed)

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def cart():
        own = {"A": [[0, 1], [0, rng.choice([0, -0.5])]], "B": [0, 1], "C": [1, 0], "W": 0.1, "V": 0.01}
        return (
            own
            | {"position": [0]}
            | maybe(0.3, x0=rng.normal(size=2))
            | maybe(0.15, P0=0.5)
            | maybe(0.2, U=[0.01, 0.005])
            | maybe(0.15, route=[[0.33, 0], [2, 1]])
        )

    agents = {"a": cart() | maybe(0.2, B=[]), "b": cart(), "c": cart()}
    pairs = [
        ("a", "b"),
        ("b", "c"),
        *[("c", "b")] * (rng.random() < 0.3),
        *[("b", "a")] * (rng.random() < 0.2),
    ]
    edges = [{"from": a, "to": b} | maybe(0.12, delay=0.1 * rng.integers(1, 4)) for a, b in pairs]
    edges[1] |= maybe(0.25, loss=0.3)
    keys = (
        {"dt": 0.05, "duration": 4}
        | maybe(0.4, route=[[1, 2], [3.02, 5], [9, 0]])
        | maybe(0.35, horizon=4)
        | (maybe(0.5, estimator="current") or maybe(0.3, gains="continuous"))
        | maybe(0.3, disturbances=[{"agent": "b", "at": 0.52, "duration": 1, "push": [0, 1]}])
    )
    anchor = 0 if not agents["a"]["B"] or rng.random() < 0.3 else 1
    cost = {"formation": {"anchor": anchor, "damping": 0.1 * anchor}} | maybe("horizon" in keys, terminal=2)
    options = (
        maybe(0.7, protocol=str(rng.choice(["state", "innovation", "input"])))
        | maybe(0.3, batch=int(rng.choice([7, 40])))
        | maybe(0.3, noise=float(rng.choice([0, 2])))
        | maybe(0.25, plants={str(rng.choice(["a", "c", "*"])): linear()})
        | maybe(0.3, on_failure=str(rng.choice(["restart", "continue"])))
        | maybe(0.15, transport="tcp", curve=True)
    )
    if seed >= FIRST_VEHICLE:
        for agent in agents.values():
            agent |= (
                maybe(0.3, lag=0.1) | maybe(0.3, latency=0.1) | maybe(0.1, reach=1) | maybe(0.3, envelope=1e4)
            )
            agent |= maybe(0.2, bias_time=2) | maybe(0.2, join_time=2) | maybe(0.2, u_min=-1e4)
        keys |= maybe(0.4, tolerance=0.05, refresh=0.5) | maybe(0.3, reach=int(rng.integers(3)))
        options |= maybe(0.2, controllers={str(rng.choice(["b", "c"])): alone()})
        if rng.random() < 0.7:  # most of the above would be refused
            keys = {key: value for key, value in keys.items() if key not in ("horizon", "gains")}
            cost.pop("terminal", None)
            options |= {"protocol": str(rng.choice(["innovation", "input"]))}
    return (agents, edges, cost), keys, options


def outcome(fly, seed):
    parts, keys, options = draw(seed)
    try:
        return fly(swarmlqg.build(*parts, **keys), **options)
    except swarmlqg.InputError as refusal:
        return refusal


@pytest.mark.slow
@pytest.mark.parametrize(
    "seeds", np.r_[:48, 1000:1036].reshape(7, -1).tolist(), ids=lambda seeds: str(seeds[0])
)
def test_each_verifies_or_is_refused_by_name(fly, seeds):
    verified = 0
    for seed in seeds:
        run = outcome(fly, seed)
        if isinstance(run, swarmlqg.InputError):
            assert re.search(REFUSALS, str(run)), (seed, run)
            continue
        result = run.verify()
        lost = any(link["lost"] for link in run.summary["links"])
        assert result.ok or (lost and "no agent's inputs can be checked" in result.reason), (seed, result)
        assert lost or set(result.unchecked_inputs) <= set(run.summary.get("controllers", ())), seed
        assert swarmlqg.load(run.path / "scenario.json").has_route == run.problem.has_route
        verified += result.ok
    assert verified >= len(seeds) / 3
