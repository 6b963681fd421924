"""Commands that give a scenario to start from."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ...agents.errors import InputError
from ..console import err, print_table
from ..examples import EXAMPLES, example_path
from ..new_files import create_file


def examples(
    name: Annotated[str | None, Argument(help="The example to copy. Without it, list them.")] = None,
    output: Annotated[
        Path | None,
        Option(metavar="PATH", help="File or folder to copy to, or - to print it. Default: here."),
    ] = None,
) -> None:
    """List the bundled examples, or copy one to edit."""
    if name is None:
        if output is not None:
            raise InputError(f"--output needs an example to copy. Name one of {', '.join(EXAMPLES)}.")
        print_table(("example", "what it is"), EXAMPLES.items(), left=2)
        err.print("\nRun one with `launch swarm --graph NAME`, or copy it with `launch examples NAME`.")
        return
    name = name.removesuffix(".yaml")
    if name not in EXAMPLES:
        from ..scenario.faults import suggest

        raise InputError(f"there is no example {name!r}. {suggest(name, EXAMPLES, 'examples')}")
    _write_scenario(example_path(name).read_text(encoding="utf-8"), output or Path(), f"{name}.yaml")


def new(
    shape: Annotated[
        Literal["chain", "star", "tree", "grid", "ring"], Option(help="Who hears whom.")
    ] = "chain",
    agents: Annotated[int, Option(metavar="N", help="Number of agents.")] = 5,
    model: Annotated[str, Option(metavar="NAME", help="uav, crazyflie, car or satellite.")] = "uav",
    output: Annotated[Path | None, Option(metavar="FILE", help="Write here. Default: print it.")] = None,
) -> None:
    """Write a short, commented scenario to edit."""
    from ..scenario.template import new_scenario

    _write_scenario(new_scenario(shape, agents, model), output or Path("-"), f"{model}_{shape}.yaml")


def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from ..scenario.schema import json_schema

    sys.stdout.write(json.dumps(json_schema(), indent=2) + "\n")


def _write_scenario(text: str, output: Path, name_in_folder: str) -> None:
    if output == Path("-"):
        sys.stdout.write(text)
        return
    try:
        path = output / name_in_folder if output.is_dir() else output
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"{output} is neither a folder nor a .yaml file. Name one, such as swarm.yaml.")
        create_file(path, text.encode())
    except FileExistsError as error:
        raise InputError(f"{error.filename} already exists. Choose another name with --output.") from None
    except OSError as error:
        raise InputError(
            f"cannot write {output} ({error.strerror}). Choose another place with --output."
        ) from None
    err.print(f"Wrote {path}. Run it with: launch swarm --graph {shlex.quote(str(path))}")


COMMANDS = (examples, new, schema)
