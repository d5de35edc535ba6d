"""Reward over time in bounded space: when there are too many stretches, neighbours are merged."""

from __future__ import annotations

import msgspec

from cetcd.strategies.tally import Tally

MOST_STRETCHES = 200


class Stretch(msgspec.Struct, array_like=True):
    """So many plays in a row, the sum of their rewards, and how many of them were exploring."""

    plays: int = 0
    reward: float = 0.0
    explored: int = 0


class Timeline(msgspec.Struct):
    stretches: list[Stretch] = []
    length: int = 10

    def add(self, tally: Tally, *, exploring: bool) -> None:
        if not self.stretches or self.stretches[-1].plays >= self.length:
            if len(self.stretches) == MOST_STRETCHES:
                self._coarsen()
            self.stretches.append(Stretch())
        last = self.stretches[-1]
        last.plays += tally.plays
        last.reward += tally.plays * tally.mean
        last.explored += tally.plays * exploring

    def _coarsen(self) -> None:
        self.stretches = [
            Stretch(a.plays + b.plays, a.reward + b.reward, a.explored + b.explored)
            for a, b in zip(self.stretches[::2], self.stretches[1::2], strict=True)
        ]
        self.length = sum(stretch.plays for stretch in self.stretches) // len(self.stretches)
