"""From a design to one plan for each agent."""

from functools import cached_property

import numpy as np
import scipy.linalg

from ..agents.arrays import Array, BlockDiagonal, Index
from ..agents.plan import Descendant, Forecast, Inlink, Plan, PlantModel, Protocol
from .design import Design
from .disturbances import pushes
from .graph import whole_ticks
from .problem import Edge, stacked
from .settings import numbers_per_link


class Planner:
    def __init__(
        self, design: Design, protocol: Protocol, loss: float = 0.0, *, rounded_pushes: bool = False
    ) -> None:
        self._design, self._problem, self._graph = design, design.problem, design.graph
        self._protocol: Protocol = protocol
        self._loss, self._rounded_pushes = loss, rounded_pushes
        self._edges = {(edge.source, edge.target): edge for edge in self._problem.edges}
        self._numbers = numbers_per_link(self._problem, self._graph, protocol)
        self._layouts: dict[str, tuple[dict[str, slice], dict[str, slice]]] = {}

    def plan(self, name: str) -> Plan:
        design, model = self._design, self._design.models[name]
        members = tuple(
            Descendant(j, design.models[j].A, design.models[j].B, design.F0[j])
            for j in self._graph.descendants[name]
        )
        weights = self._graph.weights(name) if self._protocol == "state" else {}
        return Plan(
            name=name,
            protocol=self._protocol,
            model=plant_model(design, name),
            F=design.F[name],
            L=design.tick_L[name],
            descendants=members,
            inlinks=tuple(self._inlink(k, name, weights.get(k, 0)) for k in self._graph.ancestors[name]),
            forecast=self._forecast(name, members) if design.staged[name] else None,
            pushes=pushes(self._problem, name, rounded=self._rounded_pushes),
            fade=float(np.abs(np.linalg.eigvals(model.A + model.B @ design.F0[name])).max()),
            wait_share=self._wait_shares[name],
        )

    def _inlink(self, source: str, target: str, weight: int) -> Inlink:
        edge = self._edges.get((source, target), Edge(source, target))
        dt, state = self._problem.dt, self._protocol == "state"
        return Inlink(
            source=source,
            topic=0 if state else self._graph.descendants[source].index(target) - 1,
            numbers=self._numbers[source, target],
            delay=self._graph.delays[source, target],
            loss=edge.loss or self._loss,
            burst=edge.burst,
            outages=tuple((whole_ticks(start, dt), whole_ticks(end, dt)) for start, end in edge.outages),
            weight=weight,
            pick=self._pick(source, target) if state else None,
        )

    def _layout(self, name: str) -> tuple[dict[str, slice], dict[str, slice]]:
        """Where each descendant lies among this agent's states, and among its inputs."""
        if name not in self._layouts:
            names = self._graph.descendants[name]
            agents = [self._problem.by_name[j] for j in names]
            self._layouts[name] = stacked(names, (a.n for a in agents)), stacked(names, (a.m for a in agents))
        return self._layouts[name]

    def _pick(self, source: str, target: str) -> Index:
        x, u = self._layout(source)
        members, states = self._graph.descendants[target], self._design.F[source].shape[1]
        return np.concatenate([*(np.r_[x[j]] for j in members), *(states + np.r_[u[j]] for j in members)])

    def _forecast(self, name: str, members: tuple[Descendant, ...]) -> Forecast:
        """News g of age a acts through Φ_a and F_a; from age D on it is part of ζ and acts through F."""
        A, B = BlockDiagonal([j.A for j in members]), BlockDiagonal([j.B for j in members])
        F, n = self._design.F[name], len(members[0].A)
        states = F.shape[1]
        Phi = np.eye(states, n)
        eta, nu = [np.eye(states)], [F]
        for F_a in self._design.staged[name]:
            eta.append(Phi)
            nu.append(F_a @ Phi)
            Phi = A @ Phi + B @ nu[-1]
        eta, nu = np.hstack(eta), np.hstack(nu)

        # Look d(i,j) ticks ahead for block j. News yet to come cannot reach it by then, so this is exact.
        loop = A @ np.eye(states) + B @ F
        x, u = self._layout(name)
        for member in members[1:]:
            for readout, rows in [(eta, x[member.name]), (nu, u[member.name])]:
                for _ in range(self._graph.delays[name, member.name]):
                    on_zeta = readout[rows, :states]
                    readout[rows] = np.hstack([on_zeta @ loop, readout[rows, states + n :], on_zeta @ Phi])
        return Forecast(eta, nu, Phi)

    @cached_property
    def _wait_shares(self) -> dict[str, float]:
        """Under `state` an agent gives up before its descendants do, so that lateness does not spread."""
        graph = self._graph
        if self._protocol != "state":
            return dict.fromkeys(graph.names, 0.5)
        below = dict.fromkeys(graph.names, 0)
        for name in reversed(graph.order):
            below[name] = max((below[j] + 1 for j in graph.descendants[name][1:]), default=0)
        deepest = max(*below.values(), 1)
        return {name: 0.85 * (1 - levels / (deepest + 1)) for name, levels in below.items()}


def plant_model(design: Design, name: str) -> PlantModel:
    model = design.models[name]
    noise = _square_root(np.block([[model.W, model.U], [model.U.T, model.V]]))
    return PlantModel(model.A, model.B, model.C, noise, design.problem.by_name[name].x0)


def _square_root(covariance: Array) -> Array:
    """A factor of a covariance that may be singular, and whose entries may differ hugely in scale."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = scipy.linalg.eigh(covariance / np.outer(safe, safe))
    # The symmetric root is unique, so the noise does not depend on how LAPACK picks eigenvectors.
    values[values < 1e-14] = 0
    return scale[:, None] * ((vectors * np.sqrt(values)) @ vectors.T)
