"""An agent's life as a process: join, fly, leave. Local, container and remote agents all start here."""

import os
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..control.interface import ControllerFactory
from ..plants.interface import PlantFactory
from ..plants.simulator_link import SimulatorLink
from ..plants.watchdog import Watchdog
from ..transport.keys import Key
from ..transport.messages import FEATURES, VERSION, Bound, Hello, Stop, Welcome
from ..transport.publisher import Publisher
from ..transport.quiet import QuietPublisher
from ..transport.sockets import (
    ALL_ADDRESSES,
    Context,
    address_towards,
    is_loopback,
    listening_endpoint,
    new_context,
    raise_descriptor_limit,
    split_address,
)
from ..transport.uplink import CoordinatorLost, Stopped, Uplink
from . import tuning
from .ending import Ending
from .loop import AgentLoop
from .outside import OutsideStepper
from .own_control import OwnControl, make_controller
from .simulation import SimulationStepper


@dataclass(frozen=True)
class AgentOptions:
    name: str
    coordinator: str  # endpoint
    bind: str | None  # endpoint of its publisher; None: on the route to the coordinator
    advertise: str | None = None  # HOST or HOST:PORT, where descendants reach it if not at `bind`
    key: Key | None = None
    guarded: bool = False  # whether it may listen beyond loopback
    wait: float = 120.0  # seconds to look for the coordinator
    pass_code: str = ""  # set if the coordinator started this process
    simulator: str | None = None  # the path of the socket of one that holds all vehicles


def run_agent(
    options: AgentOptions,
    factory: PlantFactory | None = None,
    note: Callable[[str], None] = lambda _: None,
    controller: ControllerFactory | None = None,
) -> Stop:
    """Take part until the coordinator says stop, and return its word."""
    hello = Hello(
        VERSION,
        options.name,
        os.getpid(),
        socket.gethostname(),
        bool(factory or options.simulator),
        options.pass_code,
        FEATURES,
        own_controller=bool(controller),
    )
    # A diverging loop is reported once per block, by name, rather than by NumPy's warnings.
    np.seterr(over="ignore", invalid="ignore")
    tuning.keep_freed_memory()
    raise_descriptor_limit(0, "an agent's sockets")
    while True:
        context = new_context()
        welcome, watchdog = None, Watchdog() if factory or controller else None
        try:
            uplink = Uplink(context, options.coordinator, options.key)
            with Ending(
                uplink, watchdog, note, expected=bool(options.pass_code), closes=bool(factory)
            ) as ending:
                welcome = uplink.join(hello, options.wait, diagnose=not options.pass_code)
                ending.expected = True
                note(f"joined the coordinator at {options.coordinator}")
                _take_part(context, uplink, welcome, options, factory, controller, ending)
        except Stopped as stopped:
            return stopped.order
        except CoordinatorLost as lost:
            if options.pass_code or welcome is None or welcome.rules.on_failure == "stop":
                raise
            note(f"{lost}; trying to join again")
        finally:
            context.destroy()


def _take_part(
    context: Context,
    uplink: Uplink,
    welcome: Welcome,
    options: AgentOptions,
    factory: PlantFactory | None,
    controller_factory: ControllerFactory | None,
    ending: Ending,
) -> None:
    parent = os.getppid()
    if not welcome.rules.realtime:
        tuning.favour_throughput()

    def coordinator_lives() -> bool:
        # The fork server ends with the coordinator, so a local lock-step run survives Ctrl-Z.
        return bool(options.pass_code) and not welcome.rules.realtime and os.getppid() == parent

    ancestors, descendants = len(welcome.plan.inlinks), len(welcome.plan.receivers) + 1
    raise_descriptor_limit(2 * ancestors + descendants, f"the links of agent {options.name}")
    plan, rules = welcome.plan, welcome.rules
    # First, so that no vehicle waits for a controller that is slow to load, or fails to.
    controller = make_controller(plan, rules, controller_factory, ending.watchdog)
    source = SimulatorLink(options.simulator) if options.simulator else factory
    stepper = (
        OutsideStepper(plan, rules, source, ending.watchdog) if source else SimulationStepper(plan, rules)
    )
    own = (
        OwnControl(stepper, rules, controller, ending.watchdog)
        if controller is not None and ending.watchdog
        else None
    )
    bind = options.bind or listening_endpoint(f"{_own_host(options)}:0", guarded=options.guarded)
    make = Publisher
    if stepper.gate:
        make = partial(QuietPublisher, sends=stepper.gate.sends, outside=stepper.apply is not None)
    publisher = make(
        context,
        bind,
        welcome,
        options.key,
        buffer=(own or stepper).buffer,
        parts=(own or stepper).parts,
        first_row=0 if own else stepper.first_message_row,
    )
    loop = AgentLoop(context, uplink, welcome, stepper, publisher, options.key, coordinator_lives, own)
    ending.tick = lambda: loop.tick
    uplink.send(Bound(_advertised(publisher.address, options)))
    loop.run()


def _own_host(options: AgentOptions) -> str:
    """Where descendants are to look for this agent, if the user did not say."""
    host = address_towards(options.coordinator)
    # Beside the coordinator, the route to it says nothing of how other hosts come here.
    if options.guarded and is_loopback(host) and options.coordinator.startswith("tcp://"):
        return ALL_ADDRESSES
    return host


def _advertised(bound: str, options: AgentOptions) -> str:
    if bound.startswith("ipc://"):
        return bound
    host, port = split_address(bound)
    if options.advertise:
        host, fixed = split_address(options.advertise)
        port = fixed or port
    if host == ALL_ADDRESSES:
        host = _own_host(options)
    return f"tcp://{host}:{port}"
