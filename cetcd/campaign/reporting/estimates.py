"""What status says of one set: its mean, an interval, and its chance of being the best."""

from __future__ import annotations

import math
from typing import Literal, TypeAlias

import msgspec
from msgspec.structs import replace

from cetcd.formatting import amount, braces, counted, with_interval
from cetcd.strategies.rounds import Rating, is_bounded
from cetcd.strategies.tally import NOTHING, Tally

# The half-width of a 95% interval. It is tuned, and above theory's 1.96, because the sets that are
# shown are those that have been lucky.
STANDARD_ERRORS = 2.5
# An adjustment is not made if it is less than this share of both the mean and its standard error.
TRIFLE = (0.001, 0.25)

Adjustment: TypeAlias = Literal["level", "segments"]
ADJUSTMENTS = {"level": "adjusted for the level", "segments": "adjusted to all segments"}


class Estimate(msgspec.Struct, frozen=True):
    """A set of items, and what its own plays have earned. cetcd makes these, and you read them.

    Attributes:
        items: The ids of the set's items.
        mean: The mean of its rewards, or None before the first. If `adjusted_for` is not None, it
            is `guided`'s estimate instead.
        plays: How many rewards it has had.
        interval: A 95% interval for its true mean. Before two rewards it is the reward range.
        chance: The probability that it is the best of the leader and the runners-up, or None
            where too little is known, or there are no runners-up.
        adjusted_for: "level" if the mean has been moved to the campaign's average level, because
            rewards rise and fall together over time. "segments" if it is the mean that is expected
            over all segments of the context. Otherwise None.
        raw_mean: The mean of its rewards as they came, or None before the first.
        failed: How many more of its plays failed. They are in neither mean.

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
    adjusted_for: Adjustment | None = None
    raw_mean: float | None = None
    failed: int = 0

    def __repr__(self) -> str:
        name = braces(self.items)
        if self.mean is None:
            failed = f"failed in all of its {counted(self.failed, 'play')}"
            return f"{name} {failed}" if self.failed else f"{name}, not played yet"
        mean = with_interval(self.mean, self.interval) if self.plays > 1 else amount(self.mean)
        plays = counted(self.plays, "play")
        failed = f", and failed in {self.failed:,} more" if self.failed else ""
        if not self.adjusted_for:
            return f"{name} averages {mean} over {plays}{failed}"
        estimated = f"an estimated {mean} when {ADJUSTMENTS[self.adjusted_for]}"
        if self.raw_mean is None:
            return f"{name}, not played yet, earns {estimated}"
        return f"{name} averages {amount(self.raw_mean)} over {plays}, or {estimated}{failed}"


def estimate(
    ids: list[str],
    tally: Tally,
    reward_range: tuple[float, float],
    total: Tally,
    rating: Rating | None = None,
    *,
    level_deviation: float = 0.0,
) -> Estimate:
    """The estimate of a set with the rewards `tally`, in a campaign with the rewards `total`.

    The mean is adjusted if the strategy's `rating` says that the level or the segments have moved
    it by more than a trifle. With no such rating, the interval allows for the `level_deviation`.
    """
    earned = tally.earned
    low, high = reward_range
    chance = rating.chance if rating else None
    raw_mean = min(max(earned.mean, low), high)  # A correction's rounding may have left the range.
    mean, adjusted_for = _adjusted(earned, rating)
    if not (earned.plays or adjusted_for):
        return Estimate(ids, None, 0, reward_range, chance, failed=tally.failed)
    error = rating.error if rating and adjusted_for else level_deviation
    mean = min(max(mean, low), high)
    least, most = interval(replace(earned, mean=mean), reward_range, total)
    least = max(low, min(least, mean - STANDARD_ERRORS * error))
    most = min(high, max(most, mean + STANDARD_ERRORS * error))
    if earned.plays and _is_trifle(mean - raw_mean, earned):
        mean = raw_mean
        adjusted_for = None
    own = raw_mean if earned.plays else None
    return Estimate(ids, mean, earned.plays, (least, most), chance, adjusted_for, own, tally.failed)


def _adjusted(earned: Tally, rating: Rating | None) -> tuple[float, Adjustment | None]:
    """A set's mean as the rating adjusts it, with the rewards since then, and for what."""
    if rating and rating.for_everyone is not None:
        seen = rating.seen.earned
        since = earned.mean - seen.mean if seen.plays and earned.plays else 0.0
        return rating.for_everyone + since, "segments"
    if not (rating and (lift := rating.seen.lift) and earned.plays):
        return earned.mean, None
    seen = rating.seen.earned
    mean = earned.mean - lift / max(earned.plays, seen.plays)
    if earned.plays > seen.plays > 0 and not _is_trifle(lift / seen.plays, seen):
        # The level of the rewards since the rating is not known, so together they weigh as one.
        rated = seen.mean - lift / seen.plays
        mean = rated + (mean - rated) / (earned.plays - seen.plays)
    return mean, "level"


def _is_trifle(adjustment: float, earned: Tally) -> bool:
    of_mean, of_error = TRIFLE
    return abs(adjustment) <= min(of_mean * abs(earned.mean), of_error * earned.standard_error)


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
