"""The keys by which a message is known when it comes again, each with its entry's position.

The Python client's ids are a sender and a sequence number. When their entries are pruned, those ids
are kept as ranges, so no id is ever forgotten and they take next to no room.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from cetcd.campaign.journal import Changed, Decided, Entry, Rewarded
from cetcd.store.database import Database

MOST_AT_ONCE = 500
DROPPED = -1  # the position of a key that is in a range

# No UTF-8 begins with these, so they keep other keys apart from the ids of rewards.
_ASK = b"\xff"
_CHANGE = b"\xfe"
_ORIGIN = b"\xfd"
_UNDONE = b"\xfc"
_NUMBERED = re.compile(rb"((?:\xff[^/]*/)?~[0-9a-f]{16})-(0|[1-9][0-9]{0,17})")


def ask_key(client: str, request: str) -> bytes:
    return _ASK + f"{client}/{request}".encode()


def change_key(name: str) -> bytes:
    return _CHANGE + name.encode()


def reward_key(reward: Rewarded) -> bytes | None:
    if reward.id:
        return reward.id.encode()
    return _ORIGIN + reward.origin.encode() if reward.origin else None


def undoing_key(position: int) -> bytes:
    """The key of the entry that undoes the entry at this position."""
    return _UNDONE + position.to_bytes(8, signed=True)


def keys_of(entry: Entry) -> list[bytes]:
    if type(entry) is Decided:
        return [ask_key(entry.client, entry.request)] if entry.client and entry.request else []
    if type(entry) is Rewarded:
        keys = [key] if (key := reward_key(entry)) else []
        return [*keys, undoing_key(entry.undoes.position)] if entry.undoes else keys
    return [change_key(entry.id)] if type(entry) is Changed and entry.id else []


@dataclass(frozen=True)
class Keys:
    database: Database
    campaign: int

    def positions(self, keys: Collection[bytes]) -> dict[bytes, int]:
        """The position for each of these keys that is known. It is DROPPED if there is no entry."""
        found: dict[bytes, int] = {}
        if not keys:
            return found
        for where, some in _in_groups(keys):
            found.update(self.database.run(f"SELECT id, position {where}", self.campaign, *some))
        for sender, numbered in _by_sender(key for key in keys if key not in found).items():
            for first, last in self._ranges(sender, min(numbered)):
                found |= {key: DROPPED for n, key in numbered.items() if first <= n <= last}
        return found

    def position(self, key: bytes) -> int | None:
        return self.positions([key]).get(key)

    def add(self, keys: Collection[bytes]) -> None:
        """Remember keys that have no entry."""
        if new := set(keys) - self.positions(keys).keys():
            self.database.insert("seen", [(self.campaign, key, DROPPED) for key in sorted(new)])

    def drop(self, entries: Iterable[Entry]) -> None:
        """Turn the keys of entries that are being pruned into ranges, where they are numbered."""
        keys = [key for entry in entries for key in keys_of(entry)]
        gone = [key for key in keys if key.startswith(_UNDONE)]
        for sender, numbered in _by_sender(keys).items():
            gone += numbered.values()
            self._add_ranges(sender, numbered)
        for where, some in _in_groups(gone):
            self.database.run(f"DELETE {where}", self.campaign, *some)

    def _ranges(self, sender: bytes, least: int) -> list[tuple[int, int]]:
        query = "SELECT first, last FROM ranges WHERE campaign = ? AND sender = ? AND last >= ?"
        return self.database.run(query, self.campaign, sender, least)

    def _add_ranges(self, sender: bytes, numbers: Collection[int]) -> None:
        """Add sequence numbers to a sender's ranges, and merge the ranges that touch."""
        least = min(numbers) - 1
        merged = list[list[int]]()
        for first, last in sorted([*self._ranges(sender, least), *((n, n) for n in numbers)]):
            if merged and first <= merged[-1][1] + 1:
                merged[-1][1] = max(merged[-1][1], last)
            else:
                merged.append([first, last])
        delete = "DELETE FROM ranges WHERE campaign = ? AND sender = ? AND last >= ?"
        self.database.run(delete, self.campaign, sender, least)
        rows = [(self.campaign, sender, last, first) for first, last in merged]
        self.database.insert("ranges", rows)


def _by_sender(keys: Iterable[bytes]) -> dict[bytes, dict[int, bytes]]:
    senders = defaultdict[bytes, dict[int, bytes]](dict)
    for found in filter(None, map(_NUMBERED.fullmatch, keys)):
        senders[found[1]][int(found[2])] = found[0]
    return senders


def _in_groups(keys: Iterable[bytes]) -> Iterator[tuple[str, list[bytes]]]:
    waiting = iter(keys)
    while some := list(islice(waiting, MOST_AT_ONCE)):
        yield f"FROM seen WHERE campaign = ? AND id IN ({','.join('?' * len(some))})", some
