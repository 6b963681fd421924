"""`launch verify`."""

from dataclasses import asdict

from ...agents.errors import SwarmError
from ...runtime import wording
from ..console import note, out, print_json
from . import options as o


def verify(run: o.RunFolder, as_json: o.Json = False) -> None:
    """Check a run's record against a separately assembled global controller."""
    from ...runtime.record.reader import Record
    from ...runtime.verify import TOLERANCE, verify

    result = verify(Record(run))
    if result.unchecked_inputs:
        note(
            f"the inputs of {wording.agents(result.unchecked_inputs)} are not checked: messages were lost, "
            "late or rounded, or inputs clipped, and the global controller knows none of that"
        )
    if result.unchecked_plants:
        note(
            f"the plants of {wording.agents(result.unchecked_plants)} are not checked: "
            "the seed does not give their noise"
        )
    checks = {"u against the global controller": result.inputs, "x and y against the plants": result.plants}
    if as_json:
        print_json({"ok": result.ok, "tolerance": TOLERANCE, **asdict(result)})
    else:
        for what, worst in checks.items():
            if worst:
                where = f"agent {worst.agent}, tick {worst.tick:,}"
                out.print(f"{what}: worst error {worst.error:.1e} (relative; {where})")
    if result.damage:
        raise SwarmError(f"the record is damaged: {result.damage}")
    for what, worst in checks.items():
        if worst and worst.error > TOLERANCE:
            raise SwarmError(f"the check of {what} fails for agent {worst.agent} at tick {worst.tick:,}")
    if not result.ok:
        raise SwarmError(f"{run} holds nothing that can be checked")
    if not as_json:
        out.print(f"verified: {result.ticks:,} ticks, to within {TOLERANCE:g}")


COMMANDS = (verify,)
