"""A campaign with no store, for tests of its rules."""

from cetcd.campaign import plays
from cetcd.campaign.journal import Rewarded


def reward(campaign, items, values, decision=None, at=0):
    entry = Rewarded(at, items, values, None, decision)
    plays.count(campaign, plays.checked(campaign, entry, None), None)
