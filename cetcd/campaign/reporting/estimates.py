"""What status says of one set: its mean, an interval, and its chance of being the best."""

from __future__ import annotations

import math

import msgspec
import numpy as np
from msgspec.structs import replace

from cetcd.formatting import amount, braces, counted, with_interval
from cetcd.strategies.chances import chances_of
from cetcd.strategies.rounds import Rating, is_bounded
from cetcd.strategies.tally import NOTHING, Tally

# The half-width of a 95% interval. It is tuned, and above theory's 1.96, because the sets that are
# shown are those that have been lucky.
STANDARD_ERRORS = 2.5
# The share of all plays after which the level is taken to have evened out in the leader's rewards.
LONG_LEAD = 0.25
PRIOR_REPORTS = 3  # with the variance of all rewards, which steady a set's own variance


class Estimate(msgspec.Struct, frozen=True):
    """A set of items, and what its own plays have earned. cetcd makes these, and you read them.

    Attributes:
        items: The ids of the set's items.
        mean: The mean of its rewards, or None before the first. Where rewards rise and fall
            together over time, `guided` adjusts the mean for that level.
        plays: How many rewards it has had.
        interval: A 95% interval for its true mean. Before two rewards it is the reward range.
        chance: The probability that it is the best of the leader and the runners-up, or None
            where that is not known.

    Example:
        >>> with cetcd.Campaign(["banner", "coupon"], k=1) as campaign:
        ...     campaign.report(campaign.decision(), 12)
        ...     best = campaign.best()
        >>> len(best.items), best.mean, best.plays
        (1, 12.0, 1)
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
    level_deviation: float = 0.0,
) -> Estimate:
    """The estimate of a set with the rewards `tally`, in a campaign with the rewards `total`.

    If the strategy's `rating` says what the level added to the set's rewards, the mean is without
    that. Rewards that have come since the rating are then left out, as their level is not known,
    unless the set `leads` and has so many of them that their level has evened out. With no such
    rating, the interval of a set that does not lead allows for the `level_deviation`.
    """
    tally = tally.earned
    low, high = reward_range
    chance = rating.chance if rating else None
    if not tally.plays:
        return Estimate(ids, None, 0, reward_range, chance)
    shown = tally
    least_half_width = 0.0 if leads else STANDARD_ERRORS * level_deviation
    if rating and (lift := rating.seen.lift):
        has_evened_out = leads and tally.plays - rating.seen.plays > LONG_LEAD * total.plays
        shown = tally if has_evened_out else rating.seen.earned
        shown = replace(shown, mean=shown.mean - lift / max(shown.plays, rating.seen.plays))
        least_half_width = STANDARD_ERRORS * rating.error
    mean = min(max(shown.mean, low), high)  # A correction's rounding may have left the range.
    least, most = interval(replace(shown, mean=mean), reward_range, total)
    least = min(least, mean - least_half_width)
    most = max(most, mean + least_half_width)
    return Estimate(ids, mean, tally.plays, (max(low, least), min(high, most)), chance)


def interval(
    tally: Tally, reward_range: tuple[float, float], total: Tally = NOTHING
) -> tuple[float, float]:
    """A 95% interval for a set's mean from its own rewards alone, with no model.

    Like Student's t interval, it is wider after few reports. `total` is the rewards of all sets,
    which give a scale where the range has no bounds.
    """
    low, high = reward_range
    span = high - low if is_bounded(reward_range) else math.sqrt(total.sum_of_squares)
    if tally.plays < 2 or not (span > 0 or tally.sum_of_squares):
        return reward_range
    # Rewards that are all alike do not rule out a rare, different one: the rule of three.
    rare = 3 * span / tally.plays
    multiplier = STANDARD_ERRORS + 8 / max(1, tally.reports - 1) ** 0.75
    half_width = multiplier * tally.standard_error or rare
    if tally.pooled and is_bounded(reward_range):
        # A few means show little of the variance, but the range limits it (Bhatia and Davis, 2000).
        variance = abs((tally.mean - low) * (high - tally.mean))
        widest = STANDARD_ERRORS * math.sqrt(variance / tally.plays) + rare
        half_width = min(half_width, widest) if tally.sum_of_squares else widest
    return max(low, tally.mean - half_width), min(high, tally.mean + half_width)


def own_chances(
    tallies: list[Tally], total: Tally, level_deviation: float, *, minimize: bool
) -> list[float | None]:
    """Each set's chance of being the best, from its own rewards alone. None for an unplayed set.

    The means are taken as independent normals. A set's noise variance is shrunk towards the
    variance of the `total`, which matters while the set has few reports.
    """
    played = [tally for tally in tallies if tally.plays]
    if not played:
        return [None] * len(tallies)
    means = np.array([-t.adjusted_mean if minimize else t.adjusted_mean for t in played])
    prior = PRIOR_REPORTS * (total.sum_of_squares / max(1, total.reports))
    variances = [
        (t.sum_of_squares + prior) / (t.reports - 1 + PRIOR_REPORTS) / t.plays + level_deviation**2
        for t in played
    ]
    chances = iter(chances_of(means, np.diag(variances)))
    return [next(chances) if tally.plays else None for tally in tallies]
