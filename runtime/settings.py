"""How a problem is run, and the choices that follow from the problem when the user makes none."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from ..agents.choices import OnFailure, Precision
from ..agents.errors import InputError
from ..agents.plan import WINDOW, SharedSettings
from .information import Information
from .problem import Problem
from .protocols import Conditions

Transport = Literal["ipc", "tcp"]

MAX_TICKS = 2**32 - 1


@dataclass(frozen=True)
class Settings:
    """What a scenario leaves open. Each is a `launch swarm` option and a `swarmlqg.run` keyword."""

    ticks: int | None = None  # None: the scenario's duration
    transport: Transport = "ipc"
    curve: bool = False
    precision: Precision = "float64"
    batch: int = 1
    realtime: bool = False
    loss: float = 0.0
    delay_blind: bool = False
    on_failure: OnFailure = "stop"
    max_restarts: int = 10
    timeout: float | None = None  # None: 5 s, and more for hundreds of agents or thousands of links
    close_timeout: float = 10.0  # seconds that an outside plant's close() may take
    allow_divergence: bool = False
    noise: float = 1.0  # a factor on the simulated noise

    def __post_init__(self) -> None:
        if self.ticks is not None:
            self._within("ticks", 1, MAX_TICKS, whole=True)
        if self.timeout is not None:
            self._within("timeout", 0.5, 86400)
        self._within("close_timeout", 0.1, 86400)
        self._within("batch", 1, 10**6, whole=True)
        self._within("max_restarts", 0, 10**6, whole=True)
        self._within("loss", 0, 1)
        self._within("noise", 0, 10**6)
        for name, kind in [("transport", Transport), ("precision", Precision), ("on_failure", OnFailure)]:
            if getattr(self, name) not in get_args(kind):
                raise InputError(
                    f"{name} must be one of {', '.join(get_args(kind))}, not {getattr(self, name)!r}"
                )
        for name in ("curve", "realtime", "delay_blind", "allow_divergence"):
            object.__setattr__(self, name, bool(getattr(self, name)))

    def _within(self, name: str, low: float, high: float, *, whole: bool = False) -> None:
        value: Any = getattr(self, name)
        try:
            valid = low <= value <= high and (not whole or value == int(value))
        except (TypeError, ValueError):
            valid = False
        if not valid:
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{name.replace('_', '-')} must be {kind} from {low:,} to {high:,}, not {value!r}"
            )
        object.__setattr__(self, name, int(value) if whole else float(value))


def _is_lossy(problem: Problem, settings: Settings) -> bool:
    return bool(settings.loss) or any(edge.loss or edge.outages for edge in problem.edges)


def may_miss_messages(problem: Problem, settings: Settings) -> bool:
    return _is_lossy(problem, settings) or settings.realtime or settings.on_failure == "continue"


def conditions(
    problem: Problem, information: Information, settings: Settings, *, drifts: bool = False
) -> Conditions:
    return Conditions(
        problem=problem,
        information=information,
        precision=settings.precision,
        delay_blind=settings.delay_blind,
        continues_free_motion=drifts and may_miss_messages(problem, settings),
    )


def resolve(
    problem: Problem, information: Information, settings: Settings, outside: bool, notes: list[str]
) -> Settings:
    """Fill in the ticks, and drop a batch that cannot apply."""
    if outside and settings.on_failure == "restart" and not settings.realtime:
        raise InputError(
            "an outside plant cannot go back to an earlier tick. Use --on-failure stop or continue"
        )
    ticks = settings.ticks or problem.ticks
    if problem.horizon and ticks != problem.ticks:
        raise InputError(
            f"option --ticks: the run's length is its horizon, {problem.ticks:,} ticks. "
            "Leave the option out, or change `horizon`"
        )
    if ticks > MAX_TICKS:
        raise InputError(
            f"{problem.duration:g} s at dt = {problem.dt:g} is more than {MAX_TICKS:,} ticks. Run fewer"
        )
    obstacles = {
        "in real time": settings.realtime,
        "to outside plants": outside,
        "to a graph with a cycle": not information.graph.acyclic,
        "under a tolerance": bool(problem.tolerance),
        "to lossy links": _is_lossy(problem, settings),
    }
    obstacle = next((text for text, holds in obstacles.items() if holds), None)
    if settings.batch > 1 and obstacle:
        notes.append(f"batching does not apply {obstacle}: each tick has its own message")
    return replace(settings, ticks=ticks, batch=1 if obstacle else min(settings.batch, ticks))


def shared_settings(
    problem: Problem, settings: Settings, numbers_per_tick: int, outside: bool, links: int = 0
) -> SharedSettings:
    assert settings.ticks
    # Long blocks are quick, but a window of them may wait in the queues and at the coordinator.
    recorded = sum(agent.n + agent.m + agent.p for agent in problem.agents)
    block = min(
        max(2**23 // (WINDOW * (numbers_per_tick + recorded)), 16), 1024 if settings.batch == 1 else 8192
    )
    if settings.realtime:
        block = min(block, max(round(1 / problem.dt), 1))
    elif outside:
        block = min(block, 256)  # a failure loses the block in hand, and nothing can fly it again
    # The coordinator's work grows with the agents, and theirs with the links.
    heartbeat = max(0.25, len(problem.agents) / 250, links / 5000)
    timeout = settings.timeout or max(5.0, 6 * heartbeat)
    return SharedSettings(
        ticks=settings.ticks,
        dt=problem.dt,
        seed=problem.seed,
        block=math.ceil(block / settings.batch) * settings.batch,
        batch=settings.batch,
        precision=settings.precision,
        realtime=settings.realtime,
        on_failure=settings.on_failure,
        heartbeat=min(heartbeat, timeout / 6),
        timeout=timeout,
        close_timeout=settings.close_timeout,
        allow_divergence=settings.allow_divergence,
        noise=settings.noise,
    )
