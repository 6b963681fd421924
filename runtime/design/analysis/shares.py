"""The optimum is a sum of one share for each agent, which depends on that agent's audience alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...paths import Arrivals
from ..synthesis import Progress, Synthesis


class Question(NamedTuple):
    """What an agent's news costs if it reaches this team, in these ticks. Agents go by their place."""

    source: int
    team: tuple[int, ...]
    ticks: tuple[int, ...]


class Shares:
    """Each distinct question is answered once, and each team is solved once for all who ask together."""

    def __init__(self, synthesis: Synthesis, progress: Progress | None) -> None:
        self._synthesis, self._progress = synthesis, progress
        self._known: dict[Question, float] = {}
        agents = synthesis.problem.agents
        owner = np.repeat(np.tile(np.arange(len(agents)), 2), [a.n for a in agents] + [a.m for a in agents])
        tied = np.zeros((len(agents),) * 2, dtype=bool)
        rows, columns = synthesis.regulators.cost.nonzero()
        tied[owner[rows], owner[columns]] = True
        self._tied: list[set[int]] = [set(np.flatnonzero(row).tolist()) for row in tied]

    def question(self, source: int, audience: Arrivals) -> Question:
        """Those whom the cost does not tie to the source, even by way of others, have no use for its news."""
        team, rest = [source], audience.keys() - {source}
        for member in team:
            if found := rest & self._tied[member]:
                team += found
                rest -= found
        team.sort()
        return Question(source, tuple(team), tuple(map(audience.__getitem__, team)))

    def answer(self, questions: Iterable[Question]) -> dict[Question, float]:
        """The shares for these, and for all that were asked before."""
        synthesis, names = self._synthesis, self._synthesis.problem.names
        by_team: dict[tuple[int, ...], list[Question]] = {}
        for question in dict.fromkeys(questions):
            if question not in self._known:
                by_team.setdefault(question.team, []).append(question)
        teams = [[names[i] for i in team] for team in by_team]
        work = zip(teams, synthesis.regulators_of(teams), by_team.values(), strict=True)
        for done, (members, regulator, asked) in enumerate(work, start=1):
            for question in asked:
                name, delays = names[question.source], dict(zip(members, question.ticks, strict=True))
                self._known[question] = (
                    synthesis.response_gains(name, regulator, delays).cost
                    if any(question.ticks)
                    else synthesis.share(name, regulator)
                )
            if self._progress:
                self._progress(done, len(teams))
        return self._known
