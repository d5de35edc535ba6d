"""Campaigns that pick two of six items, for tests of what happens when rewards go wrong."""

from collections import Counter

import numpy as np

from cetcd import Campaign

# The best pair is {d, e}, and the best without e is {c, d}.
WORTHS = {"a": 1.0, "b": 2.0, "c": 4.0, "d": 7.0, "e": 10.0, "f": 0.5}
BEST = ["d", "e"]


def worth(items, worths=WORTHS):
    return sum(worths[item] for item in items)


def pairs(seed, **keywords):
    return Campaign(list(WORTHS), **{"k": 2, "seed": seed} | keywords)


def play(campaign, plays, reward=lambda items, _: worth(items), *, seed=0, noise=0.5):
    """Report `reward(items, play)` plus noise, or a failure for None. Returns the plays by set."""
    rng = np.random.default_rng([1, seed])
    played = Counter()
    for number in range(plays):
        decision = campaign.ask()
        played["".join(decision.items)] += 1
        if (value := reward(decision.items, number)) is None:
            campaign.report(decision, failed=True)
        else:
            campaign.report(decision, value + rng.normal(0, noise))
    return played


def first_of_the_best(value, otherwise=worth):
    """A reward function that gives this value to the first play of the best set."""
    values = [value]
    return lambda items, _: values.pop() if items == BEST and values else otherwise(items)
