"""The `launch` command: its subcommands, and how errors become exit codes."""

import sys
from importlib import import_module

import typer

from ..agents.errors import InputError, SwarmError
from .console import err

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def launch() -> None:
    """Optimal decentralized LQG control of a swarm, one process per agent."""


def main() -> None:
    from pkgutil import iter_modules

    from . import commands

    for module in iter_modules(commands.__path__):
        for command in getattr(import_module(f"{commands.__name__}.{module.name}"), "COMMANDS", ()):
            app.command()(command)
    try:
        app()
    except SwarmError as error:
        err.print(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
