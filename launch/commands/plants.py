"""The options that choose outside plants and own controllers, for `launch swarm` and `launch agent`."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...agents.errors import InputError
from ...runtime.wording import check_known

FactoryOptions = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME.]KEY=VALUE",
        help="A keyword argument for the factory, as JSON or text. Repeatable.",
    ),
]


def chosen_factories(
    names: Sequence[str], plants: Sequence[str], options: Sequence[str], kind: str = "plant"
) -> dict[str, Callable[..., Any]]:
    """By agent, the factory that `--plant` or `--controller` gives it, with its options."""
    from ...agents.plants.options import parse_options, with_options

    factories: dict[str, Callable[..., Any]] = {}
    for text in plants:
        name, equals, reference = text.rpartition("=")
        if not equals or name in factories:
            raise InputError(f"--{kind} {text}: write NAME=module:factory, once for each agent")
        check_known([name], names, kind)
        factories[name] = _found(reference, kind)
    if "*" in factories and "*" not in names:
        factories = dict.fromkeys(names, factories.pop("*")) | factories
    return with_options(factories, parse_options(options, kind), kind)


def chosen_simulator(reference: str, options: Sequence[str]) -> Callable[..., Any]:
    from ...agents.plants.options import parse_options, with_options

    parsed = parse_options(options)
    for option in parsed:
        if option.agent is not None:
            option.refuse("one simulator holds all vehicles, so write KEY=VALUE, with no agent's name")
    return with_options({"*": _found(reference, "simulator")}, parsed)["*"]


def _found(reference: str, kind: str = "plant") -> Callable[..., Any]:
    from ...agents.plants.interface import find_factory

    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return find_factory(reference, kind)
