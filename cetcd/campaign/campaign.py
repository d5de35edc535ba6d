"""The rules of a running campaign: which rewards count, and which decision follows.

Each change is an entry, applied to the ledger at once and held in `unsaved` for the caller to
store. A refused reward raises before anything has changed.
"""

from __future__ import annotations

import secrets

import msgspec

from cetcd.campaign.journal import Decided, Entry, Rewarded, decision_id
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.strategies.rounds import Round


class Campaign:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings = settings
        self.catalogue = settings.catalogue
        self.ledger = ledger
        self.unsaved: list[Entry] = []
        self._token = secrets.token_hex(5)

    def reward(self, reward: Rewarded) -> None:
        self._record(self._in_range(reward))
        self._decide(reward.at)

    def begin(self, round: Round, memory: bytes, now: float) -> None:
        self.ledger.begin(round, memory)
        self._decide(now)

    def _in_range(self, reward: Rewarded) -> Rewarded:
        low, high = self.settings.reward_range
        least, most = min(reward.values), max(reward.values)
        if low <= least and most <= high:
            return reward
        if not self.settings.clip:
            stray = least if least < low else most
            raise InputError(f"the value {stray} is out of the range {low:g} to {high:g}")
        clipped = [min(max(value, low), high) for value in reward.values]
        return msgspec.structs.replace(reward, values=clipped)

    def _decide(self, now: float) -> None:
        if due := self.ledger.undecided:
            items, plays = due
            name = decision_id(self._token, self.ledger.position)
            self._record(Decided(now, name, items, self.ledger.phase, plays))

    def _record(self, entry: Entry) -> None:
        self.ledger.apply(entry)
        self.unsaved.append(entry)
