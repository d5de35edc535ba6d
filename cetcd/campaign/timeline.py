"""Reward over time in bounded space: when there are too many stretches, neighbours are merged.

A reward goes into the stretch of its play's moment, however late it comes.
"""

from __future__ import annotations

from bisect import bisect_left

import msgspec

from cetcd.strategies.tally import Tally

MOST_STRETCHES = 200


class Stretch(msgspec.Struct, array_like=True):
    """So many plays in a row, the sum of their rewards, how many of them were exploring, and the
    moment of the last."""

    plays: int = 0
    reward: float = 0.0
    explored: int = 0
    until: float = 0.0


class Timeline(msgspec.Struct):
    stretches: list[Stretch] = []
    length: int = 10

    def add(self, tally: Tally, moment: float, *, exploring: bool) -> None:
        last = self.stretches[-1] if self.stretches else None
        if not last or (last.plays >= self.length and moment > last.until):
            if len(self.stretches) == MOST_STRETCHES:
                self._coarsen()
            self.stretches.append(stretch := Stretch(until=moment))
        elif moment > last.until:
            stretch, last.until = last, moment
        else:
            stretch = self._at(moment)
        stretch.plays += tally.plays
        stretch.reward += tally.plays * tally.mean
        stretch.explored += tally.plays * exploring

    def remove(self, tally: Tally, moment: float, usual: float) -> None:
        """If rounding has left nothing of the stretch's other rewards, they count as `usual`."""
        if not self.stretches or (stretch := self._at(moment)).plays < tally.plays:
            return
        stretch.plays -= tally.plays
        stretch.explored = min(stretch.explored, stretch.plays)
        stretch.reward -= tally.plays * tally.mean
        if 1e-12 * abs(tally.mean) > abs(usual):
            stretch.reward = usual * stretch.plays

    def _at(self, moment: float) -> Stretch:
        place = bisect_left(self.stretches, moment, key=lambda stretch: stretch.until)
        return self.stretches[min(place, len(self.stretches) - 1)]

    def _coarsen(self) -> None:
        self.stretches = [
            Stretch(a.plays + b.plays, a.reward + b.reward, a.explored + b.explored, b.until)
            for a, b in zip(self.stretches[::2], self.stretches[1::2], strict=True)
        ]
        self.length = sum(stretch.plays for stretch in self.stretches) // len(self.stretches)
