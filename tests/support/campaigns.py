"""A campaign with no store, for tests of its rules."""

from cetcd.campaign.journal import Rewarded
from cetcd.campaign.running.admitting import admitted
from cetcd.campaign.running.counting import count


def reward(campaign, items, values, decision=None, at=0):
    entry = Rewarded(at, items, values, None, decision)
    count(campaign, admitted(campaign, entry, None), None)
