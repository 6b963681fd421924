"""`launch agent`, and beside it in the help, `launch coordinator`."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from ...agents.errors import InputError, SwarmError
from ..console import note
from . import options as o
from .plants import FactoryOptions, chosen_factories
from .swarm import coordinator


def agent(
    name: Annotated[str, Argument(metavar="NAME", envvar="SWARMLQG_AGENT", help="Its name in the scenario.")],
    coordinator: Annotated[
        str, Option(metavar="ADDR", envvar="SWARMLQG_COORDINATOR", help="The coordinator's HOST:PORT.")
    ] = "127.0.0.1:5550",
    bind: Annotated[
        str | None,
        Option(
            metavar="ADDR",
            envvar="SWARMLQG_BIND",
            help="HOST or HOST:PORT to publish on. Default: a free port, on the route to the coordinator.",
        ),
    ] = None,
    advertise: Annotated[
        str | None,
        Option(
            metavar="ADDR", envvar="SWARMLQG_ADVERTISE", help="Where descendants reach it, if not at --bind."
        ),
    ] = None,
    key: o.Key = None,
    insecure: o.Insecure = False,
    wait: o.Wait = 120,
    plant: Annotated[str | None, Option(metavar="module:factory", help="Drive an outside plant.")] = None,
    plant_option: FactoryOptions = None,
    controller: Annotated[
        str | None, Option(metavar="module:factory", help="Run your own controller.")
    ] = None,
    controller_option: FactoryOptions = None,
) -> None:
    """Run one agent. It gets its plan from the coordinator, and needs no scenario file."""
    from ...agents.process.startup import AgentOptions, run_agent
    from ...agents.transport import sockets
    from ...agents.transport.keys import read_key

    try:
        # In an ASCII locale, Python hands over the other bytes of an argument undecoded.
        name = name.encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise InputError(f"the name {name} is neither in this locale's encoding nor in UTF-8") from None
    own_key = key and read_key(key, for_agent=True)
    if own_key and own_key.agent != name:
        raise InputError(f"{key} is the key of agent {own_key.agent}, not of agent {name}")
    address = sockets.endpoint(coordinator, sockets.COORDINATOR_PORT)
    guarded = bool(key) or insecure
    if bind:
        bind = sockets.listening_endpoint(bind, guarded=guarded, default_port=0)
        sockets.check_free(bind)
    if advertise:
        sockets.split_address(advertise)

    def chosen(kind: str, reference: str | None, options: list[str] | None) -> Callable[..., Any] | None:
        texts = [f"{name}={reference.removeprefix(f'{name}=')}"] if reference else []
        return chosen_factories([name], texts, options or [], kind).get(name)

    factory, own = chosen("plant", plant, plant_option), chosen("controller", controller, controller_option)
    options = AgentOptions(name, address, bind, advertise, own_key, guarded, wait)
    stop = run_agent(options, factory, lambda text: note(f"agent {name}: {text}"), own)
    if stop.code:
        raise (InputError if stop.code == 2 else SwarmError)(f"agent {name}: {stop.reason}")
    note(f"agent {name}: {stop.reason}")


COMMANDS = (coordinator, agent)
