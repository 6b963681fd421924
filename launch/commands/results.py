"""`launch report`, `launch plot` and `launch export`."""

import logging
from collections.abc import Callable, Generator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ..console import err, note, out
from . import options as o

if TYPE_CHECKING:
    from ...runtime.record.reader import Record


def report(
    run: o.RunFolder,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Default: report.html in the run folder.")
    ] = None,
) -> None:
    """Write one HTML page that opens offline: formation, traffic, cost, states and inputs."""
    from ..results.report import write_report

    out.print(str(write_report(_open(run), output)))


def plot(
    run: o.RunFolder,
    output: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A folder, a .gif, or one .png, .svg or .pdf sheet of all. Default: the run folder.",
        ),
    ] = None,
    format: Annotated[
        Literal["png", "svg", "pdf", "gif"] | None, Option(help="gif is an animation. Default: png.")
    ] = None,
    agent: Annotated[
        list[str] | None, Option(metavar="NAME", help="Whose states and inputs to draw. May be repeated.")
    ] = None,
    magnify: Annotated[
        str,
        Option(
            metavar="FACTOR",
            help="Enlarge the formation's offsets from the slots: a number, or auto. 1 is true to scale.",
        ),
    ] = "1",
    compare: Annotated[
        Path | None, Option(metavar="OTHER_RUN", help="Draw this run's gaps too, dashed.")
    ] = None,
    start: Annotated[
        float | None, Option("--from", metavar="SECONDS", help="Draw from this time on. Default: the start.")
    ] = None,
    end: Annotated[
        float | None, Option("--to", metavar="SECONDS", help="Draw up to this time. Default: the end.")
    ] = None,
    overlay: Annotated[
        bool, Option("--overlay", help="Draw the agents' states and inputs on the same axes.")
    ] = False,
    pair: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Draw the error of B's position beside A. May be repeated, or be: edges."),
    ] = None,
) -> None:
    """Write the report's figures as PNG, SVG or PDF, for papers, or its animation as a GIF."""
    from ...runtime.record.reader import Record
    from ..results.plot import Choices, write_plots

    record, other = _open(run), compare and Record(compare)
    choices = Choices(
        agents=agent, magnify=magnify, compare=other, window=(start, end), overlay=overlay, pairs=pair
    )
    for path in write_plots(record, output, format, choices):
        out.print(str(path))


def export(
    run: o.RunFolder,
    output: Annotated[Path, Option(metavar="FILE", help="A .npz, .csv, .mat or .mcap file.")],
) -> None:
    """Write t and each agent's x, u, y and any r for NumPy, spreadsheets, MATLAB or Foxglove."""
    from ..results.export import export

    with _progress("exporting") as show:
        export(_open(run), output, show)
    out.print(str(output))


@contextmanager
def _progress(task: str) -> Generator[Callable[[float], None]]:
    """Shows the share done, on standard error: a bar in a terminal, or a line now and then in a log."""
    from rich.progress import Progress

    from ..progress import LOG_INTERVAL

    if err.is_terminal:
        with Progress(console=err, transient=True) as bar:
            row = bar.add_task(task, total=1)
            yield lambda share: bar.update(row, completed=share)
        return
    due = monotonic() + LOG_INTERVAL

    def log(share: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + LOG_INTERVAL
            err.print(f"{task}: {int(100 * share)}%")

    yield log


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _open(run: Path) -> "Record":
    """Open the run, and show as notes what the Python API would log."""
    from ...runtime.record.reader import Record

    logging.getLogger("swarmlqg").addHandler(_Notes())
    return Record(run)


COMMANDS = (report, plot, export)
