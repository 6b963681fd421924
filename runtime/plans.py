"""From a design to one plan for each agent."""

from functools import cached_property

import numpy as np
import scipy.linalg

from ..agents.arrays import Array, BlockDiagonal, Index
from ..agents.choices import Protocol
from ..agents.plan import Descendant, FilterModel, Forecast, Inlink, Plan, PlantModel
from .design import Design
from .disturbances import pushes
from .problem import Edge, stacked
from .protocols import PROTOCOLS
from .ticks import whole_ticks


class Planner:
    def __init__(
        self, design: Design, protocol: Protocol, loss: float = 0.0, *, rounded_pushes: bool = False
    ) -> None:
        self._design, self._problem, self._information = design, design.problem, design.information
        self._protocol = PROTOCOLS[protocol]
        self._loss, self._rounded_pushes = loss, rounded_pushes
        self._edges = {(edge.source, edge.target): edge for edge in self._problem.edges}
        self._numbers = self._protocol.link_sizes(self._problem, self._information)
        self._layouts: dict[str, tuple[dict[str, slice], dict[str, slice]]] = {}

    @property
    def features(self) -> frozenset[str]:
        """What an agent must be able to do to follow these plans."""
        return frozenset(["current"] if self._design.immediate else [])

    def plan(self, name: str) -> Plan:
        design, model, own = self._design, plant_model(self._design, name), self._design.filters[name]
        members = tuple(
            Descendant(j, design.models[j].A, design.models[j].B, design.F0[j])
            for j in self._information.audience[name]
        )
        weights = design.graph.weights(name) if self._protocol.law.relays else {}
        constants = design.time_constants[name]
        return Plan(
            name=name,
            protocol=self._protocol.name,
            model=model,
            F=design.F[name],
            L=own.L,
            descendants=members,
            inlinks=tuple(self._inlink(k, name, weights.get(k, 0)) for k in self._information.senders[name]),
            forecast=self._forecast(name, members) if design.staged[name] else None,
            pushes=pushes(self._problem, name, rounded=self._rounded_pushes),
            fade=float(np.abs(np.linalg.eigvals(model.A + model.B @ design.F0[name])).max()),
            wait_share=self._wait_shares[name],
            estimator="current" if name in design.immediate else "delayed",
            immediate=design.immediate.get(name),
            filter=FilterModel.plain(model, own.L, own.K, np.linalg.inv(np.linalg.cholesky(own.innovation))),
            time_constant=max(constants.filter, constants.loop),
        )

    def _inlink(self, source: str, target: str, weight: int) -> Inlink:
        edge, dt = self._edges.get((source, target), Edge(source, target)), self._problem.dt
        return Inlink(
            source=source,
            topic=self._protocol.topic(self._information.receivers[source].index(target)),
            numbers=self._numbers[source, target],
            delay=self._information.delays[source, target],
            loss=edge.loss or self._loss,
            burst=edge.burst,
            outages=tuple((whole_ticks(start, dt), whole_ticks(end, dt)) for start, end in edge.outages),
            weight=weight,
            pick=self._pick(source, target) if self._protocol.law.broadcasts else None,
        )

    def _layout(self, name: str) -> tuple[dict[str, slice], dict[str, slice]]:
        """Where each descendant lies among this agent's states, and among its inputs."""
        if name not in self._layouts:
            names = self._information.audience[name]
            agents = [self._problem.by_name[j] for j in names]
            self._layouts[name] = stacked(names, (a.n for a in agents)), stacked(names, (a.m for a in agents))
        return self._layouts[name]

    def _pick(self, source: str, target: str) -> Index:
        x, u = self._layout(source)
        members, states = self._information.audience[target], self._design.F[source].shape[1]
        return np.concatenate([*(np.r_[x[j]] for j in members), *(states + np.r_[u[j]] for j in members)])

    def _forecast(self, name: str, members: tuple[Descendant, ...]) -> Forecast:
        """News g of age a acts through Φ_a and F_a; from age D on it is part of ζ and acts through F."""
        A, B = BlockDiagonal([j.A for j in members]), BlockDiagonal([j.B for j in members])
        F, n = self._design.F[name], len(members[0].A)
        states = F.shape[1]
        # Under the current estimator, news of age 0 ends with that tick's, which is in no state as yet.
        immediate = self._design.immediate.get(name, F[:, :0])
        width = n + immediate.shape[1]
        Phi = np.pad(np.eye(states, n), [(0, 0), (0, width - n)])
        eta, nu = [np.eye(states)], [F]
        for age, F_a in enumerate(self._design.staged[name]):
            eta.append(Phi)
            nu.append(F_a @ Phi if age else np.hstack([F_a[:, :n], immediate]))
            Phi = A @ Phi + B @ nu[-1]
            if not age and width > n:
                Phi[:n, n : 2 * n] += np.eye(n)
        eta, nu = np.hstack(eta), np.hstack(nu)

        # Look d(i,j) ticks ahead for block j. News yet to come cannot reach it by then, so this is exact.
        loop = A @ np.eye(states) + B @ F
        x, u = self._layout(name)
        for member in members[1:]:
            for readout, rows in [(eta, x[member.name]), (nu, u[member.name])]:
                for _ in range(self._information.delays[name, member.name]):
                    on_zeta = readout[rows, :states]
                    readout[rows] = np.hstack(
                        [on_zeta @ loop, readout[rows, states + width :], on_zeta @ Phi]
                    )
        return Forecast(eta, nu, Phi)

    @cached_property
    def _wait_shares(self) -> dict[str, float]:
        """Under `state` an agent gives up before its descendants do, so that lateness does not spread."""
        graph = self._design.graph
        if not self._protocol.law.relays:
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
