"""Checks a summary.json before any command relies on it. People edit the file, and disks cut it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from ..problem import Agent, Problem
from .format import Header
from .totals import Status

_OTHER_KEYS = object()  # in a shape, what every key that is not listed must hold


@dataclass(frozen=True)
class _Later:
    """In a shape, a key that some releases of this format did not write."""

    shape: Any


def summary_fault(summary: Any, problem: Problem, header: Header) -> str | None:
    """The first key that is missing or holds the wrong kind of value, if there is one."""
    return _fault(summary, _shape(problem, header), ())


def is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _is_number(value: Any) -> bool:
    return is_count(value) or (type(value) is float and math.isfinite(value))


def _is_reach(value: Any) -> bool:
    return value == "all" or is_count(value)


def _is_text(value: Any) -> bool:
    return type(value) is str


def _is_texts(value: Any) -> bool:
    return type(value) is list and all(map(_is_text, value))


def _or_null(check: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: value is None or check(value)


def _of_type(kind: type) -> Callable[[Any], bool]:
    return lambda value: type(value) is kind


def _one_of(*choices: object) -> Callable[[Any], bool]:
    return lambda value: any(type(value) is type(choice) and value == choice for choice in choices)


def _each(check: object, keys: str) -> dict[Any, Any]:
    return dict.fromkeys(keys.split(), check)


def _shape(problem: Problem, header: Header) -> dict[Any, Any]:
    """The keys that a release which writes this header's format has."""
    figure = _or_null(_is_number)
    tally = _each(is_count, "messages payload_bytes wire_bytes envelope_bytes framing_bytes curve_bytes")
    agent = {
        "pid": _or_null(_of_type(int)),
        "host": _or_null(_is_text),
        **_each(tally, "sent received"),
        **_each(is_count, "restarts refused clipped_ticks missed_ticks down_ticks"),
    }
    percentiles = _each(_each(figure, "p50 p90 p99 max"), "latency_s jitter_s")
    link = {**tally, **_each(is_count, "lost late refused"), "sent": tally}
    link |= {"refreshes": _Later(is_count), "sync": _Later(tally)}
    later_settings = (
        {"estimator": _is_text, "allow_divergence": _of_type(bool), "noise": _is_number}
        if header.format > 1
        else {}
    )
    agent |= {"innovation_ratio": figure} if header.format > 1 else {}
    agent |= percentiles if header.settings.realtime else {}
    return {
        "status": _one_of(*get_args(Status)),
        "error": _or_null(_is_text),
        "name": _is_text,
        **_each(is_count, "ticks first_tick"),
        "settings": {
            **_each(_is_number, "dt loss"),
            **_each(is_count, "seed ticks batch max_restarts"),
            **_each(_is_text, "gains protocol transport precision on_failure"),
            **_each(_of_type(bool), "curve delay_blind"),
            "realtime": _one_of(header.settings.realtime),
            "timeout": figure,
            **later_settings,
            **_each(_Later(_is_number), "tolerance close_timeout"),
            "refresh": _Later(figure),
            "reach": _Later(_is_reach),
        },
        "cost": {
            **_each(
                figure,
                "measured stderr predicted optimal centralized isolated" + " nominal" * (header.format > 1),
            ),
            "unlimited": _Later(figure),
            _OTHER_KEYS: figure,
        },
        "agents": {
            **{each.name: agent | _later_keys(each) for each in problem.agents},
            _OTHER_KEYS: _one_of(),
        },
        "links": [
            {"from": _one_of(source), "to": _one_of(target), **link} for source, target in header.links
        ],
        "coordinator": {
            **_each(_each(is_count, "messages wire_bytes"), "sent received"),
            **_each(is_count, "refused closed_connections"),
        },
        "timing": _each(_is_number, "design_s startup_s run_s"),
        **_each(_is_texts, "notes caveats"),
    }


def _later_keys(agent: Agent) -> dict[str, _Later]:
    figure = _or_null(lambda value: type(value) is float and math.isfinite(value))

    def figures(count: int) -> Callable[[Any], bool]:
        return lambda value: type(value) is list and len(value) == count and all(map(figure, value))

    shapes = {
        "reach": _is_reach,
        "missing_measurements": is_count,
        "close_error": _or_null(_is_text),
        "rms": figures(agent.n),
        "input_rms": figures(agent.m),
        "predicted_rms": _or_null(figures(agent.n)),
        "predicted_input_rms": _or_null(figures(agent.m)),
        **_each(figure, "cost_share predicted_cost_share"),
    }
    return {key: _Later(shape) for key, shape in shapes.items()}


def _fault(value: Any, shape: Any, at: tuple[object, ...]) -> str | None:
    """A shape is a test of one value, or a dict or list of shapes."""
    shape = shape.shape if isinstance(shape, _Later) else shape
    if callable(shape):
        if shape(value):
            return None
    elif type(shape) is list and type(value) is list and len(value) == len(shape):
        return _fault(dict(enumerate(value)), dict(enumerate(shape)), at)
    elif type(shape) is dict and type(value) is dict:
        for key in shape:
            if key not in value and key is not _OTHER_KEYS and not isinstance(shape[key], _Later):
                return f"{_path((*at, key))} is missing"
        for key, item in value.items():
            inner = shape.get(key, shape.get(_OTHER_KEYS))
            if inner is not None and (fault := _fault(item, inner, (*at, key))):
                return fault
        return None
    return f"{_path(at)} has a wrong value" if at else "it is not a JSON object"


def _path(at: tuple[object, ...]) -> str:
    return ascii(".".join(map(str, at)))
