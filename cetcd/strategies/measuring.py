"""Answers an algorithm's queries the paper's way: play each set so often, and take its mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from cetcd.problem.items import Items
from cetcd.strategies.rounds import Scale, Standing, Task, play
from cetcd.strategies.tally import NOTHING, Tallies


class OutOfPlays(Exception):
    """The algorithm is still asking when the plays have run out."""


@dataclass(frozen=True)
class Measurements:
    """Answers an algorithm's queries by having each set played `plays` times.

    `answers` keeps each mean as the algorithm was given it. Late rewards must not change that, or
    the algorithm would take another path when it is run again after a restart.
    """

    task: Task
    scale: Scale
    tallies: Tallies
    answers: dict[Items, float]
    plays: int
    standing: Callable[[], Standing]
    exhausted: Callable[[], bool]

    async def estimate(self, sets: list[Items]) -> list[float]:
        """Each set's mean, on the algorithm's scale. Plays that a set has had already count.

        Raises OutOfPlays if a set still needs plays when they are exhausted.
        """
        least = self.task.catalogue.pinned  # To an algorithm, this is the empty set.
        wanted = least or self.task.baseline == "measure"
        empty = [least] if wanted and not self.task.catalogue.is_short else []
        new = [items for items in empty + sets if items not in self.answers]
        while owed := {items: count for items in new if (count := self._missing(items)) > 0}:
            if self.exhausted():
                raise OutOfPlays
            await play(owed, "explore", self.standing())
        self.answers.update((items, self.tallies[items].mean) for items in new)
        scale = self.scale._replace(zero=self.answers[least]) if empty else self.scale
        return [scale.gain(self.answers[items]) for items in sets]

    def _missing(self, items: Items) -> int:
        tally = self.tallies.get(items, NOTHING)
        return 0 if tally.always_fails else self.plays - tally.plays
