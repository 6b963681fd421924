"""`--plant-option [NAME.]KEY=VALUE`: keyword arguments for the factories of plants, or of controllers."""

import inspect
import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from ..errors import InputError

# The first KEY= ends the name, so that both a name and a value may hold dots and equals signs.
_FORM = re.compile(r"(?:(?P<agent>.+?)\.)??(?P<key>[^\W\d]\w*)=(?P<value>.*)", re.DOTALL)


@dataclass(frozen=True)
class PlantOption:
    text: str  # as it was typed
    agent: str | None  # None: for every plant that takes it
    key: str
    value: Any
    kind: str = "plant"  # or controller

    def refuse(self, why: str) -> NoReturn:
        raise InputError(f"--{self.kind}-option {self.text}: {why}")


def parse_options(texts: Iterable[str], kind: str = "plant") -> list[PlantOption]:
    options: dict[tuple[str | None, str], PlantOption] = {}
    for text in texts:
        if not (form := _FORM.fullmatch(text)):
            raise InputError(
                f"--{kind}-option {text}: write KEY=VALUE or NAME.KEY=VALUE, "
                "where KEY is an argument of the factory"
            )
        agent = None if form["agent"] == "*" else form["agent"]
        option = PlantOption(text, agent, form["key"], _value(form["value"]), kind)
        if options.setdefault((agent, option.key), option) is not option:
            option.refuse("it is given twice")
    return list(options.values())


def with_options(
    factories: Mapping[str, Callable[..., Any]], options: Collection[PlantOption], kind: str = "plant"
) -> dict[str, Callable[..., Any]]:
    """By agent, its factory with the options that it takes. One with its name goes before one for all."""
    what = "outside plant" if kind == "plant" else f"own {kind}"
    for option in options:
        if not factories:
            option.refuse(f"there is no {what}. Choose one with --{kind}")
        if option.agent is not None and option.agent not in factories:
            option.refuse(f"there is no agent {option.agent} with an {what} here")
        offered = [factory for name, factory in factories.items() if option.agent in (None, name)]
        if not any(_takes(factory, option.key) for factory in offered):
            takers = dict.fromkeys(
                f"{_name(factory)} takes {', '.join(_keywords(factory)) or 'no options'}"
                for factory in offered
            )
            option.refuse(f"there is no option {option.key}. {'; '.join(takers)}")
    bound: dict[str, Callable[..., Any]] = {}
    for name, factory in factories.items():
        given = {o.key: o.value for o in options if o.agent is None and _takes(factory, o.key)}
        given |= {o.key: o.value for o in options if o.agent == name}
        for key, parameter in _keywords(factory).items():
            if parameter.default is parameter.empty and key not in given:
                whose = f" for agent {name}" * (len(factories) > 1)
                raise InputError(f"{_name(factory)} needs --{kind}-option {key}=VALUE{whose}")
        bound[name] = partial(factory, **given) if given else factory
    return bound


def _value(text: str) -> Any:
    def refuse(_: str) -> NoReturn:  # Python reads NaN and Infinity, which are not JSON
        raise ValueError

    try:
        return json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError):
        return text


def _name(factory: Callable[..., Any]) -> str:
    return getattr(factory, "__name__", "the factory")


def _keywords(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Its named arguments, after the spec."""
    try:
        parameters = list(inspect.signature(factory).parameters.values())[1:]
    except (TypeError, ValueError):
        return {}
    return {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _takes(factory: Callable[..., Any], key: str) -> bool:
    try:
        signature = inspect.signature(factory)
    except (TypeError, ValueError):  # compiled code may not say, and then the call will tell
        return True
    try:
        signature.bind_partial(None, **{key: None})
    except TypeError:
        return False
    return True
