"""Optimal decentralized LQG control of a swarm, one process per agent.

    problem = swarmlqg.load("five_node.yaml")
    run = swarmlqg.run(problem, duration=60)
    run.x["1"], run.summary["cost"]

The names in `__all__` are the public API. They load on first use, so an agent never imports SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agents.control.interface import Controller, ControllerSpec, Observation
    from .agents.errors import InputError, SwarmError
    from .agents.plants.interface import Plant, PlantSpec, Simulator
    from .launch.api import Run, RunFailed, design, open_run, resume, run
    from .launch.scenario import build, load
    from .launch.study.api import Study, study
    from .runtime.design import Design
    from .runtime.design.analysis import realizations
    from .runtime.problem import Problem

__all__ = [
    "Controller",
    "ControllerSpec",
    "Design",
    "InputError",
    "Observation",
    "Plant",
    "PlantSpec",
    "Problem",
    "Run",
    "RunFailed",
    "Simulator",
    "Study",
    "SwarmError",
    "build",
    "design",
    "load",
    "open_run",
    "realizations",
    "resume",
    "run",
    "study",
]

_HOMES = {
    ".agents.control.interface": ["Controller", "ControllerSpec", "Observation"],
    ".agents.errors": ["InputError", "SwarmError"],
    ".agents.plants.interface": ["Plant", "PlantSpec", "Simulator"],
    ".launch.api": ["Run", "RunFailed", "design", "open_run", "resume", "run"],
    ".launch.scenario": ["build", "load"],
    ".launch.study.api": ["Study", "study"],
    ".runtime.design": ["Design"],
    ".runtime.problem": ["Problem"],
}


def __getattr__(name: str) -> Any:
    if name == "realizations":
        return import_module(".runtime.design.analysis.realizations", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
