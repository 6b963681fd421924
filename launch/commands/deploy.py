"""`launch compose` and `launch keys`: what a swarm needs to run in containers, or on several hosts."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from ..console import err, print_table
from . import options as o
from .swarm import RunOptions, with_run_options


@with_run_options(without=("out", "runs"))  # the container's run goes to a folder of its own
def compose(
    run: RunOptions,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="New folder to write. Default: NAME-deployment.")
    ] = None,
    stack: Annotated[bool, Option("--stack", help="For `docker stack deploy`, on several machines.")] = False,
    insecure: Annotated[bool, Option("--insecure", help="Use no keys and no encryption.")] = False,
    wait: o.Wait = 120,
) -> None:
    """Write a folder that runs a scenario with Docker, one container per agent."""
    from ..deploy.deployment import write_deployment
    from ..deploy.names import COORDINATOR, slug
    from ..deploy.services import CONTEXT, node_label

    settings, problem = run.settings(), run.problem()
    name = slug(problem.name) or "swarm"
    out = out or Path(f"{name}-deployment")
    swarm = write_deployment(
        problem, settings, out, as_json=run.as_json, wait=wait, insecure=insecure, stack=stack
    )

    print_table(("agent", "service"), swarm.services.items(), left=2)
    steps = ["docker compose up"]
    if stack:
        steps = [
            "export SWARMLQG_IMAGE=REGISTRY/swarmlqg",
            f"docker build --tag $SWARMLQG_IMAGE {CONTEXT} && docker push $SWARMLQG_IMAGE",
            f"docker node update --label-add {node_label(COORDINATOR)}=true NODE  # and so for each service",
            f"docker stack deploy --compose-file stack.yml {name}",
        ]
    err.print("\n  ".join([f"\nWrote {out}. Start it with:", f"cd {shlex.quote(str(out))}", *steps]))


def keys(
    graph: o.ScenarioFile,
    model: o.ModelName = None,
    out: Annotated[Path, Option(metavar="DIR", help="New folder for the keys.")] = Path("keys"),
) -> None:
    """Make a key for the coordinator and for each agent, readable by you alone."""
    from ..deploy.folder import KEY_SUFFIX, key_files, write_folder
    from ..deploy.names import COORDINATOR, service_names

    names = o.load_problem(graph, model).names
    write_folder(out, key_files(names))
    holders = {"the coordinator": COORDINATOR}
    holders |= {f"agent {name}": service for name, service in service_names(names).items()}
    rows = ((holder, str(out / f"{service}{KEY_SUFFIX}")) for holder, service in holders.items())
    print_table(("holder", "key"), rows, left=2)
    err.print("\nCopy each key to its holder's host only, and give it to that process with --key.")


COMMANDS = (compose, keys)
