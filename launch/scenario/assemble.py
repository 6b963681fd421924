"""From a scenario's data to a checked problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...runtime.problem import Agent, Disturbance, Edge, Problem
from .agents import read_agents
from .cost import FORMS, read_cost
from .edges import check_edges
from .faults import Context, Fault, suggest
from .layout import placed
from .matrices import read_vector
from .models import BuiltInModel
from .overrides import overridden
from .schema import CostKeys, DisturbanceKeys, FormationKeys, OverridableKeys, Scenario

_DT = {"continuous": 0.01, "discrete": 1.0}
_TICKS = 6000  # in a run of unstated length


def assemble(
    scenario: Scenario, written: Sequence[Edge], context: Context, name: str, options: Mapping[str, Any]
) -> Problem:
    """`name` is used if the scenario has none, and the checked `options` override its keys."""
    agents, models = read_agents(scenario, context)
    edges = check_edges(written, scenario.agents or {}, context)
    built_in = [model for model in models if model]
    if scenario.layout:
        spacing = scenario.layout.spacing or (built_in[0].spacing if built_in else 1.0)
        agents = placed(agents, scenario.layout, spacing)
    cost = scenario.cost
    if cost is None:
        if len(built_in) < len(agents):
            raise context.error(("cost",), "there is no cost", FORMS)
        context.note("no cost is given, so the agents keep formation along every edge")
        cost = CostKeys(formation=FormationKeys())
    Q, R, N = read_cost(cost, agents, models, edges, context)
    by_name = {agent.name: agent for agent in agents}
    problem = Problem(
        agents,
        edges,
        Q,
        R,
        N,
        name=scenario.name or name,
        time=scenario.time,
        disturbances=tuple(
            _disturbance(keys, k, by_name, context) for k, keys in enumerate(scenario.disturbances)
        ),
        **_settings(scenario, built_in, options, context),
        source=context.source,
    )
    problem, notes = overridden(problem, options, states_dt=scenario.dt is not None)
    return replace(problem, notes=(*context.notes, *notes))


def _settings(
    scenario: Scenario, models: Sequence[BuiltInModel], options: Mapping[str, Any], context: Context
) -> dict[str, Any]:
    dt = scenario.dt or min((model.dt for model in models), default=_DT[scenario.time])
    duration = scenario.duration or min((model.duration for model in models), default=_TICKS * dt)
    settings: dict[str, Any] = {"dt": dt, "duration": duration}
    settings |= {key: getattr(scenario, key) for key in OverridableKeys.model_fields.keys() - settings.keys()}
    for key, choice in (("dt", "tick"), ("duration", "run")):
        differ = len({getattr(model, key) for model in models}) > 1
        if differ and not getattr(scenario, key) and key not in options:
            context.note(
                f"the agents' models differ, so {key} is their shortest {choice}, {settings[key]:g} s"
            )
    return settings


def _disturbance(
    keys: DisturbanceKeys, index: int, agents: Mapping[str, Agent], context: Context
) -> Disturbance:
    with context.at("disturbances", index, about=f"disturbance {index + 1}"):
        if keys.agent not in agents:
            raise Fault(f"unknown agent {keys.agent!r}", suggest(keys.agent, agents, "agents"))
        given = {key for key in ("kick", "push", "duration") if getattr(keys, key) is not None}
        if given not in ({"kick"}, {"push", "duration"}):
            cause = f"it has {' and '.join(sorted(given)) or 'no effect'}"
            raise Fault(cause, "Give either `kick`, or `push` with `duration`.")
    key = "kick" if "kick" in given else "push"
    with context.at("disturbances", index, key, about=f"{key} on agent {keys.agent}"):
        vector = read_vector(getattr(keys, key), agents[keys.agent].n, context)
    return Disturbance(keys.agent, keys.at, vector, keys.duration)
