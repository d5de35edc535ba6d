"""A campaign with no store, for tests of its rules."""

from cetcd.campaign.journal import Rewarded
from cetcd.campaign.running import counting as plays


def reward(campaign, items, values, decision=None, at=0):
    entry = Rewarded(at, items, values, None, decision)
    plays.count(campaign, plays.checked(campaign, entry, None), None)
