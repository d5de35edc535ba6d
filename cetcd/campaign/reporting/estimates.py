"""What status says of one set: its mean, an interval, and its chance of being the best."""

from __future__ import annotations

import math

import msgspec
import numpy as np

from cetcd.formatting import amount, braces, counted, with_interval
from cetcd.strategies.chances import chances_of
from cetcd.strategies.rounds import Rating, is_bounded
from cetcd.strategies.tally import NOTHING, Tally

FEW_PLAYS = 10
LONG = 0.25  # of all plays
REACH = 2.5  # standard errors, and not 2, because what is shown is what has been lucky


class Estimate(msgspec.Struct, frozen=True):
    """A set, the mean of its own plays, and a 95% interval for its true mean.

    Before its first reward the mean is null, and the interval is the whole range. `chance` is the
    probability that it is the best of the leader and the runners-up.
    """

    items: list[str]
    mean: float | None
    plays: int
    interval: tuple[float, float]
    chance: float | None = None

    def __repr__(self) -> str:
        if self.mean is None:
            return f"{braces(self.items)}, not played yet"
        mean = with_interval(self.mean, self.interval) if self.plays > 1 else amount(self.mean)
        return f"{braces(self.items)} averages {mean} over {counted(self.plays, 'play')}"


def estimate(
    ids: list[str],
    tally: Tally,
    reward_range: tuple[float, float],
    total: Tally,
    rating: Rating | None = None,
    *,
    leads: bool = False,
    swing: float = 0.0,
) -> Estimate:
    """Where the strategy has rated the set under a moving level, the mean is without that.

    The rewards that have come since then are left out of it, as their level is not known. Those of
    a set that `leads` count once they have gone on for so long that their level has evened out.
    Without a rating, a set may have been played at a level that is off by the `swing`.
    """
    tally, (low, high) = tally.earned, reward_range
    chance = rating.chance if rating else None
    if not tally.plays:
        return Estimate(ids, None, 0, reward_range, chance)
    shown, doubt = tally, 0.0 if leads else REACH * swing
    if rating and (lift := rating.seen.lift):
        has_evened_out = leads and tally.plays - rating.seen.plays > LONG * total.plays
        shown = tally if has_evened_out else rating.seen.earned
        mean = shown.mean - lift / max(shown.plays, rating.seen.plays)
        shown, doubt = msgspec.structs.replace(shown, mean=mean), REACH * rating.error
    mean = min(max(shown.mean, low), high)  # A correction may round.
    least, most = interval(msgspec.structs.replace(shown, mean=mean), reward_range, total)
    bounds = max(low, min(least, mean - doubt)), min(high, max(most, mean + doubt))
    return Estimate(ids, mean, tally.plays, bounds, chance)


def interval(
    tally: Tally, reward_range: tuple[float, float], total: Tally = NOTHING
) -> tuple[float, float]:
    """From the set's own plays, and no model. It reaches further for few of them."""
    (low, high), span = reward_range, _span(reward_range, total)
    if tally.plays < 2 or not (span > 0 or tally.sum_of_squares):
        return reward_range
    # Rewards that are all alike do not rule out a rare, different one: the rule of three.
    rare = 3 * span / tally.plays
    reach = (REACH + 8 / max(1, tally.reports - 1) ** 0.75) * tally.standard_error or rare
    if tally.pooled and is_bounded(reward_range):
        # A few means show little of the spread, but the range limits it (Bhatia and Davis, 2000).
        variance = abs((tally.mean - low) * (high - tally.mean))
        widest = REACH * math.sqrt(variance / tally.plays) + rare
        reach = min(reach, widest) if tally.sum_of_squares else widest
    return max(low, tally.mean - reach), min(high, tally.mean + reach)


def _span(reward_range: tuple[float, float], total: Tally) -> float:
    """How far a reward may stray. Without bounds that is taken from the `total` of all sets."""
    if is_bounded(reward_range):
        return reward_range[1] - reward_range[0]
    return math.sqrt(total.sum_of_squares)


def own_chances(
    tallies: list[Tally], total: Tally, swing: float, *, minimize: bool
) -> list[float | None]:
    """By the sets' own plays, for where there is no model. The spread of all rewards stands in for
    a set's noise while it has few."""
    played = [tally for tally in tallies if tally.plays]
    if not played:
        return [None] * len(tallies)
    means = np.array([-t.adjusted_mean if minimize else t.adjusted_mean for t in played])
    spread = total.sum_of_squares / max(1, total.reports)
    variances = [
        (t.sum_of_squares + 3 * spread) / (t.reports + 2) / t.plays + swing**2 for t in played
    ]
    chances = iter(chances_of(means, np.diag(variances)))
    return [next(chances) if tally.plays else None for tally in tallies]
