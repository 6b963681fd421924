"""The `launch` command: its subcommands, and how errors and signals become exit codes."""

import gc
import os
import signal
import sys
from importlib import import_module

from ..agents.errors import InputError, SwarmError
from ..agents.process import tuning
from .signals import signals
from .streams import Streams, as_shown

# The panels of `launch --help`, and the modules in `commands` that fill them.
PANELS = {
    "Run": ["swarm", "study", "verify"],
    "Design": ["scenarios", "design", "links", "payload"],
    "Look at a run": ["results"],
    "Containers and hosts": ["hosts", "deploy"],
}


def main() -> None:
    signals.install()
    streams = Streams()
    tuning.keep_freed_memory()
    try:
        code = _exit_code()
        failure = streams.output_failure()
        if isinstance(failure, BrokenPipeError):  # the reader has seen enough, as `head` does
            code = code or 128 + signal.SIGPIPE
        elif failure:
            print(f"error: cannot write to standard output: {failure.strerror}", file=sys.stderr)
            code = code or 1
        sys.exit(code)
    finally:
        # Python restores the default handlers as it shuts down, and a late Ctrl-C would change the exit code.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def _exit_code() -> int | str | None:
    """Run the command."""
    try:
        _dispatch()
    except SystemExit as end:
        return end.code
    except SwarmError as error:
        print(f"error: {error}", file=sys.stderr)
        return 128 + signals.received if signals.received else 2 if isinstance(error, InputError) else 1
    except MemoryError:
        return "error: out of memory. Try fewer agents, ticks or a smaller --batch"
    return 0


def _dispatch() -> None:
    # Both are read when NumPy loads. Idle BLAS threads would spin on the cores that the agents need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    if sys.argv[1:2] == ["agent"]:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the imports make many objects and no garbage

    import typer

    from .help import Command, Group

    def show_version(wanted: bool) -> None:
        if wanted:
            from importlib.metadata import version

            print(f"swarmlqg {version('swarmlqg')}")
            raise typer.Exit

    def launch(
        _: bool = typer.Option(
            False, "--version", callback=show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Optimal decentralized LQG control of a swarm, one process per agent.

        Start with: launch swarm --graph five_node.yaml
        """

    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, callback=launch, cls=Group
    )
    for panel, modules in PANELS.items():
        for module in modules:
            for command in import_module(f".commands.{module}", __package__).COMMANDS:
                text = as_shown(command.__doc__, sys.stdout.encoding)
                app.command(cls=Command, help=text, rich_help_panel=panel)(command)
    app(prog_name="launch")
