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

    record = Record(run)
    result = verify(record)
    if result.inputs and result.unchecked_inputs:
        note(
            f"the inputs of {wording.agents(result.unchecked_inputs)} are not checked: "
            f"{' and '.join(result.departures)}, which the global controller does not know"
        )
    if result.unchecked_plants:
        note(
            f"the plants of {wording.agents(result.unchecked_plants)} are not checked: "
            "the seed does not give their noise"
        )
    if as_json:
        verdict = {"ok": result.ok, "partial": result.partial, "reason": result.reason}
        print_json({**verdict, "tolerance": TOLERANCE, **asdict(result)})
    else:
        for what, worst in result.checks.items():
            where = f"agent {worst.agent}, tick {worst.tick:,}"
            out.print(f"{what}: worst error {worst.error:.1e} (relative; {where})")
    if result.reason:
        raise SwarmError(result.reason)
    if as_json:
        return
    extent, agents = f"{result.ticks:,} ticks, to within {TOLERANCE:g}", len(record.problem.names)
    if result.partial:
        inputs, plants = agents - len(result.unchecked_inputs), agents - len(result.unchecked_plants)
        out.print(
            f"verified only in part: the inputs of {inputs:,} and the plants of {plants:,} "
            f"of {agents:,} agent{'s' * (agents != 1)}, for {extent}"
        )
    else:
        out.print(f"verified: {extent}")


COMMANDS = (verify,)
