"""Everything that Docker needs to run a problem, checked and written as one folder."""

import json
import math
import os
from dataclasses import fields
from pathlib import Path

from ...agents.errors import InputError
from ...runtime import capacity
from ...runtime.design import design
from ...runtime.information import Information
from ...runtime.problem import Problem
from ...runtime.protocols import choose_protocol
from ...runtime.resolved import to_document
from ...runtime.settings import Settings, conditions, resolve
from .as_owner import IMAGE_USER
from .folder import key_files, write_folder
from .image import context_files, image_name
from .names import service_names
from .services import CONTEXT, KEYS, SCENARIO, Swarm, compose_file, stack_file

_CONFIG_BYTES = 500 * 1024  # what every Docker engine takes in a config
_BRIDGE_PORTS = 1023  # of a Linux bridge, which is what a Compose network is


def write_deployment(
    problem: Problem,
    settings: Settings,
    folder: Path,
    *,
    as_json: bool,
    wait: float,
    insecure: bool,
    stack: bool,
) -> Swarm:
    if not stack and len(problem.names) >= _BRIDGE_PORTS:
        raise InputError(
            f"a Compose network holds the coordinator and {_BRIDGE_PORTS - 1:,} agents, not "
            f"{len(problem.names):,}. Use `launch swarm` on one machine, or --stack on several"
        )
    scenario = json.dumps(to_document(problem), separators=(",", ":")).encode() + b"\n"
    if stack and len(scenario) >= _CONFIG_BYTES:
        raise InputError(
            f"the scenario takes {len(scenario):,} bytes, and a stack allows under {_CONFIG_BYTES:,}. "
            "Use fewer agents, or start `launch coordinator` and `launch agent` on the hosts yourself"
        )
    _check(problem, settings)
    context = context_files()
    restart = settings.on_failure == "restart" or (settings.on_failure == "continue" and settings.realtime)
    options = [*_options(settings), *["--json"] * as_json]
    # The coordinator waits for the plants too, and one that is stuck may take a timeout to notice the end.
    time_to_stop = math.ceil(settings.close_timeout + (settings.timeout or 5) + 5)
    services = service_names(problem.names)
    swarm = Swarm(services, image_name(context), options, wait, insecure, restart, time_to_stop)

    files = {SCENARIO: scenario, ".gitignore": f"{KEYS}/\nruns/\n".encode()}
    files |= {f"{CONTEXT}/{name}": content for name, content in context.items()}
    if not insecure:
        files |= {f"{KEYS}/{name}": content for name, content in key_files(problem.names).items()}
    if stack:
        write_folder(folder, files | {"stack.yml": stack_file(swarm).encode()})
    else:
        # Compose mounts a key as it is, so its owner is the one user who can read it. That must not be root.
        is_root = os.geteuid() == 0
        user = (IMAGE_USER, IMAGE_USER) if is_root else (os.geteuid(), os.getegid())
        files["docker-compose.yml"] = compose_file(swarm, *user).encode()
        write_folder(folder, files, key_owner=IMAGE_USER if is_root else None)
    return swarm


def _check(problem: Problem, settings: Settings) -> None:
    """Refuse now, with the user's own file and line, what the coordinator would refuse in its container."""
    information = Information(problem)
    capacity.check_links(information, local=False)
    settings = resolve(problem, information, settings, False, [])
    drifts = design(
        problem, information=information, delay_blind=settings.delay_blind, ticks=settings.ticks
    ).drifts
    choose_protocol(conditions(problem, information, settings, drifts=drifts), [])


def _options(settings: Settings) -> list[str]:
    changed = {f.name: value for f in fields(settings) if (value := getattr(settings, f.name)) != f.default}
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in changed.items()
    ]
