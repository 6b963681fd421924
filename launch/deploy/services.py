"""A swarm as Docker's services: a Compose file for one machine, or a stack file for several."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from ...agents.transport.sockets import COORDINATOR_PORT
from . import as_owner, restartable
from .folder import KEY_SUFFIX
from .names import COORDINATOR

SCENARIO = "scenario.json"
CONTEXT = "image"
KEYS = "keys"
_SUBNET = "10.213.0.0"  # far from where Docker starts to hand out its own


@dataclass(frozen=True)
class Swarm:
    services: Mapping[str, str]  # by agent name
    image: str
    options: Sequence[str]  # for the coordinator
    wait: float
    insecure: bool
    restart: bool  # whether an agent that comes back can join the run again
    time_to_stop: int = 20  # seconds from SIGTERM to SIGKILL, in which outside plants are closed


def compose_file(swarm: Swarm, uid: int, gid: int) -> str:
    """The agents run as the given user, who owns the keys."""
    document = _common(swarm)
    for name, service in document["services"].items():
        service |= {"pull_policy": "never", "security_opt": ["no-new-privileges:true"]}
        if name == COORDINATOR:
            service |= {
                # So that `stop` reaches it first, and the run ends as interrupted rather than as failed.
                "depends_on": list(swarm.services.values()),
                "user": "0",
                "cap_add": ["CHOWN", "KILL", "SETGID", "SETUID"],
                "entrypoint": ["python", "-m", as_owner.__name__],
                "volumes": [f"./{SCENARIO}:/work/{SCENARIO}:ro", "./runs:/work/runs"],
            }
        else:
            service["user"] = f"${{SWARMLQG_USER:-{uid}:{gid}}}"
            if swarm.restart:
                service["restart"] = "on-failure"
    _make_room(document, len(document["services"]))
    # One service builds for all. docker-compose 1.29 looks for images in order, so it is the first.
    first = next(iter(document["services"].values()))
    first |= {"build": {"context": CONTEXT, "args": ["BASE_IMAGE"]}, "pull_policy": "build"}
    return _dump(
        document,
        "Start with `docker compose up`. The run is left in ./runs.",
        "The coordinator is root only until it has handed that folder to you.",
    )


def stack_file(swarm: Swarm) -> str:
    document: dict[str, Any] = {"version": "3.8", **_common(swarm)}
    for name, service in document["services"].items():
        again = swarm.restart and name != COORDINATOR
        service["deploy"] = {
            # Each name has one container behind it, so it needs no virtual address.
            "endpoint_mode": "dnsrr",
            "placement": {"constraints": [f"node.labels.{node_label(name)} == true"]},
            "restart_policy": {"condition": "on-failure", "delay": "1s"} if again else {"condition": "none"},
        }
        if not swarm.insecure:
            user = str(as_owner.IMAGE_USER)
            service["secrets"] = [{"source": name, "uid": user, "gid": user, "mode": 0o400}]
    document["services"][COORDINATOR] |= {
        "configs": [{"source": "scenario", "target": f"/work/{SCENARIO}"}],
        "volumes": ["runs:/work/runs"],
    }
    document["networks"]["default"]["driver"] = "overlay"
    # Each node takes an address too, and each service may have a node to itself.
    _make_room(document, 2 * len(document["services"]))
    document |= {"configs": {"scenario": {"file": f"./{SCENARIO}"}}, "volumes": {"runs": {}}}
    return _dump(
        document,
        "Label a node for each service, then: docker stack deploy --compose-file stack.yml NAME",
        "The run is left in the volume NAME_runs, on the coordinator's node.",
    )


def node_label(service: str) -> str:
    return f"swarmlqg.{service}"


def _common(swarm: Swarm) -> dict[str, Any]:
    def service(name: str, command: str, *arguments: str) -> dict[str, Any]:
        guard = "--insecure" if swarm.insecure else f"--key=/run/secrets/{name}"
        return {
            "image": f"${{SWARMLQG_IMAGE:-{swarm.image}}}",
            "command": [command, guard, f"--wait={swarm.wait:g}", *arguments],
            # Looking up a container that is down takes 10 s otherwise, and holds up every socket.
            "environment": {"RES_OPTIONS": "timeout:1 attempts:1"},
            "init": True,
            "stop_grace_period": f"{swarm.time_to_stop}s",
            "read_only": True,
            "cap_drop": ["ALL"],
        } | ({} if swarm.insecure else {"secrets": [name]})

    services: dict[str, Any] = {}
    for agent, name in swarm.services.items():
        # An argument, as a stack would expand {{ }} in the environment. Quoted, as YAML 1.1 misreads `no`.
        literal = DoubleQuotedScalarString(agent.replace("$", "$$"))
        services[name] = service(name, "agent", f"--coordinator={COORDINATOR}", "--", literal)
        if swarm.restart:
            services[name]["entrypoint"] = ["python", "-m", restartable.__name__]
    own = f"--graph={SCENARIO}", f"--bind=0.0.0.0:{COORDINATOR_PORT}", *swarm.options
    services[COORDINATOR] = service(COORDINATOR, "coordinator", *own)
    document: dict[str, Any] = {"services": services, "networks": {"default": {"internal": True}}}
    if not swarm.insecure:
        document["secrets"] = {name: {"file": f"./{KEYS}/{name}{KEY_SUFFIX}"} for name in services}
    return document


def _make_room(document: dict[str, Any], hosts: int) -> None:
    """Name a subnet only if a /24 is too small, since Docker's own choice never overlaps another."""
    addresses = hosts + 3  # the network's own, its gateway and broadcast
    if addresses > 256:
        subnet = f"${{SWARMLQG_SUBNET:-{_SUBNET}/{32 - addresses.bit_length()}}}"
        document["networks"]["default"]["ipam"] = {"config": [{"subnet": subnet}]}


def _dump(document: dict[str, Any], *comments: str) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.indent(sequence=4, offset=2)
    yaml.width = 4096
    yaml.dump(document, text)
    return "".join(f"# {line}\n" for line in comments) + text.getvalue()
