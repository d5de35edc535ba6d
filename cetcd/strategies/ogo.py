"""OG°, online greedy with opaque feedback (Streeter and Golovin, 2008), as the paper sets it up.

Each of β experts adds one item, with a chance that falls with its cost, so the budget holds only on
average. That is why this is a baseline for simulations, and never runs a campaign.

The paper updates the experts after every play. Here they are updated 500 times over the horizon,
so that rewards can be drawn in batches; `tests/strategies/test_ogo.py` compares the two.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NoReturn

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.rounds import Revision, Standing, Task, play
from cetcd.strategies.tally import ByRound, Tallies, Tally

UPDATES = 500


class Memory(msgspec.Struct):
    observations: Tallies = {}

    def played(self) -> Tallies:
        return self.observations

    def note_change(self, *, opens_options: bool = False) -> None:
        raise NotImplementedError("ogo runs only in simulations, which are never changed")

    def revise(self, revision: Revision) -> None:
        raise NotImplementedError("ogo runs only in simulations, which are never corrected")

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.observations = observations


async def online_greedy(task: Task, memory: Memory, updates: int = UPDATES) -> NoReturn:
    assert task.horizon
    problem = task.catalogue.problem
    rng = task.rng()
    horizon = task.horizon
    n = problem.n
    beta = problem.budget_ratio
    experts = problem.max_size
    log_n = math.log(max(n, 2))
    exploring = min(1 / 2, beta * (n * log_n / horizon) ** (1 / 3))  # γ
    rate = math.sqrt(beta * log_n / (exploring * horizon))  # ε
    cheapest = problem.budget / beta
    keep_chance = cheapest / np.maximum(problem.costs, cheapest)
    log_weights = np.zeros((experts, n))
    scale = task.scale({})
    plays = np.arange(max(1, horizon // updates))

    while True:
        # The expert that explores in each play, picking blindly and last; or none of them.
        explorer = np.where(
            rng.random(len(plays)) < exploring, rng.integers(experts, size=len(plays)), experts
        )
        picked = np.zeros((len(plays), n), bool)
        tried = np.zeros(len(plays), int)
        for expert in range(experts):
            explores = explorer == expert
            odds = rng.gumbel(size=picked.shape) + np.outer(~explores, log_weights[expert])
            item = np.where(picked, -np.inf, odds).argmax(axis=1)
            kept = explores | ((explorer > expert) & (rng.random(len(plays)) < keep_chance[item]))
            picked[plays[kept], item[kept]] = True
            tried[explores] = item[explores]

        sets = [task.catalogue.widen(row.nonzero()[0].tolist()) for row in picked]
        await play(Counter(sets), "explore", Standing())

        # A loss for all the other items moves the odds as a gain for this one does.
        for each in plays[explorer < experts]:
            reward = scale.gain(memory.observations[sets[each]].mean)
            log_weights[explorer[each], tried[each]] += rate * keep_chance[tried[each]] * reward
