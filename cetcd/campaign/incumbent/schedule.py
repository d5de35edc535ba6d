"""When the next duel is due, and how long it is to be.

A duel takes the place of plays that the strategy wants of its leader, so it holds up no trial.
"""

from __future__ import annotations

import math
import random

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.gain import finding
from cetcd.campaign.journal import Paired
from cetcd.campaign.ledger import Ledger
from cetcd.problem.items import Items

# The incumbent's share of the plays: until it is known which is better, then until it is known by
# about how much, and from then on.
WHETHER, HOW_MUCH, WATCHING = 0.15, 0.03, 0.005
SLIGHT = 0.01  # A gain that is surely below this share of the reward is none.
LEADER_PLAYS = 3  # for each of the incumbent's
BEHIND = 4  # duels, by which a share that was set may be
HALF_LIVES = 8  # after which a duel is forgotten


def plays_until_duel(settings: Settings, ledger: Ledger) -> float:
    """None are left if one is due."""
    if not _is_asked(settings, ledger) or not (share := _share(settings, ledger)):
        return math.inf
    return max(0, math.ceil((_length(ledger) - _arrears(settings, ledger, share)) / share))


def next_duel(settings: Settings, ledger: Ledger, now: float) -> Paired | None:
    if plays_until_duel(settings, ledger):
        return None
    ours, theirs = _sides(settings, ledger)
    if not 0 < theirs <= settings.plays_left(ledger.plays) - ours:
        return None
    coin = random.Random((settings.seed << 32) + ledger.comparisons.fought).random() < 1 / 2
    memory = settings.half_life and HALF_LIVES * settings.half_life
    return Paired(now, ledger.sole_leader, ours, theirs, coin or not ours, memory)


def longest_answer(ledger: Ledger, leader: Items | None) -> int:
    """Whoever asks for a batch gets about as many plays in a duel as outside it."""
    wanted = 0 if leader is None else ledger.unassigned(ledger.as_owed(leader))
    return min(wanted, int(WHETHER * ledger.plays))


def _sides(settings: Settings, ledger: Ledger) -> tuple[int, int]:
    """The leader's plays, and the incumbent's."""
    length, wanted = _length(ledger), _wanted_of_leader(ledger)
    plays, share = min(length, wanted), settings.incumbent_share
    if share is None or (arrears := int(_arrears(settings, ledger, share))) <= BEHIND * length:
        return min(wanted, LEADER_PLAYS * plays), plays
    if wanted:  # Even sides catch up faster.
        return plays, plays
    # A share that was set is given even while the leader is not played, in lots that grow.
    return 0, arrears if arrears > ledger.comparisons.given / 8 else 0


def _is_asked(settings: Settings, ledger: Ledger) -> bool:
    incumbent = ledger.incumbent
    if incumbent is None or ledger.comparisons.open or not ledger.standing.ranking:
        return False
    if settings.plays_left(ledger.plays) <= 0:
        return False
    return ledger.sole_leader != incumbent and settings.catalogue.fits(incumbent)


def _share(settings: Settings, ledger: Ledger) -> float:
    if ledger.totals.is_incumbent_failing and settings.incumbent_share != 0:
        return WATCHING
    if settings.incumbent_share is not None:
        return settings.incumbent_share
    if not (found := finding(settings, ledger, ledger.sole_leader)):
        return WHETHER
    if found.width < abs(found.mean) or max(-found.low, found.high) < SLIGHT * abs(found.base):
        return WATCHING
    return HOW_MUCH if found.low > 0 or found.high < 0 else WHETHER


def _arrears(settings: Settings, ledger: Ledger, share: float) -> float:
    """A share that was set is of all plays, and any other of those since the last duel."""
    if settings.incumbent_share is None:
        return share * (ledger.plays - ledger.comparisons.last) - ledger.comparisons.excess
    had = max(ledger.totals.incumbent.plays, ledger.comparisons.given)
    return share * (ledger.plays - settings.imported) - had


def _length(ledger: Ledger) -> int:
    """The incumbent's plays. Many short duels settle steady rewards soonest. They grow with the
    evidence and the traffic, and so that a duel's rewards come before it is summed up."""
    series = ledger.comparisons.of(ledger.sole_leader)
    had = series.plays if series else 0
    return max(
        1, math.isqrt(had) // 2, math.isqrt(ledger.plays) // 32, len(ledger.assignments) // 256
    )


def _wanted_of_leader(ledger: Ledger) -> int:
    """The plays of it that are next in the round."""
    if ledger.segmented:
        leaders = ledger.standing.leaders.items()
        sets: list[Items] = [best.union(cohort) for cohort, best in leaders if best is not None]
    else:
        sets = [items for items in [next(iter(ledger.owed))] if items == ledger.sole_leader]
    return sum(max(0, ledger.unassigned(items)) for items in sets)
