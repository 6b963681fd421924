"""State-space objects of python-control or SciPy, as scenario keys."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .faults import Context, Fault, shown


def without_systems(data: Mapping[str, Any], context: Context) -> dict[str, Any]:
    """Put A, B and C in the place of each `system`, and take `time` and `dt` from them."""
    data = dict(data)
    for section in ("models", "agents"):
        if isinstance(data.get(section), Mapping):
            data[section] = entries = dict(data[section])
            for name, keys in entries.items():
                keys = {"system": keys} if hasattr(keys, "dt") else keys
                if isinstance(keys, Mapping) and "system" in keys:
                    with context.at(section, str(name)):
                        entries[name] = _matrices(keys)
                        _adopt_timing(keys["system"].dt, hasattr(keys["system"], "isctime"), data)
    return data


def _matrices(keys: Mapping[str, Any]) -> dict[str, Any]:
    system = keys["system"]
    if not all(hasattr(system, key) for key in ("A", "B", "C", "D", "dt")):
        remedy = "The noise and the cost refer to its states, so convert it yourself with control.ss(...)."
        raise Fault(f"the system is a {type(system).__name__}, not a state-space model", remedy)
    if np.any(system.D):
        raise Fault("the system's D is not zero, but y = C x + v has no feedthrough", "Subtract D u from y.")
    if clash := sorted(keys.keys() & {"A", "B", "C", "B2", "C2"}):
        raise Fault(f"both system and {clash[0]} are given", "Keep one of them.")
    found = {"A": system.A, "B": system.B, "C": system.C}
    for key, attribute in (("state_names", "state_labels"), ("input_names", "input_labels")):
        labels = getattr(system, attribute, ())
        if not all(re.fullmatch(r"[xu]\[\d+\]", label) for label in labels):
            found[key] = labels
    return found | {key: value for key, value in keys.items() if key != "system"}


def _adopt_timing(dt: Any, from_control: bool, data: dict[str, Any]) -> None:
    """python-control's dt is 0, a period, True for any period or None for either kind; SciPy's None is 0."""
    if dt is None and from_control:
        return
    timing = {"time": "discrete" if dt else "continuous"} | ({"dt": dt} if dt and dt is not True else {})
    for key, value in timing.items():
        if data.get(key) is None:
            data[key] = value
        elif data[key] != value:
            cause = f"the system has {key} = {value}, but the swarm has {key} = {shown(data[key])}"
            raise Fault(cause, "Make all systems continuous, or sample all with one period.")
