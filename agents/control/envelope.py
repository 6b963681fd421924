"""The check that an agent is near where it should be."""

import numpy as np

from ..arrays import Array
from ..errors import Strayed
from ..plan import Vehicle


def check_envelope(vehicle: Vehicle, tick: int, away: Array, *, estimated: bool = False) -> None:
    """`away` is the state less the nominal's, for each tick from `tick` on. Raises Strayed."""
    if vehicle.envelope is None or not (outside := np.abs(away) > vehicle.envelope).any():
        return
    row, k = np.argwhere(outside)[0].tolist()
    state = vehicle.state_names[k] if vehicle.state_names else f"x[{k}]"
    raise Strayed(
        f"it left its envelope: {'the estimate of ' * estimated}{state} is {abs(away[row, k]):.4g} from its "
        f"nominal, and {vehicle.envelope[k]:g} is allowed",
        tick + row,
    )
