"""What tells a log, and each of its rows, from others. These are stored, so they never change.

Neither depends on how the file is named, saved or sorted.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.history import BY_REWARDS

Digests: TypeAlias = NDArray[np.uint64]

_ZEROS = re.compile(r"(?<=\d)(\.\d*[1-9])0+\b|(?<=\d)\.0+\b")


def name_by_rewards(groups: Iterable[tuple[list[int], list[float]]]) -> str:
    """Of each set with its rewards, all in order. Format 1 knew a log by this alone."""
    digest = hashlib.sha256()
    for group in groups:
        digest.update(msgspec.msgpack.encode(group))
    return BY_REWARDS + digest.hexdigest()


def name_of(kind: str, *parts: object) -> str:
    return f"{kind}-{hashlib.sha256(msgspec.msgpack.encode(parts)).hexdigest()}"


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=8).digest()


def digest_of_cells(places: Sequence[int], cells: Sequence[str]) -> bytes:
    """The same for 1.50 and 1,5, and for TRUE and true. An empty cell is as none."""
    text = ""
    for place in places:
        if cell := cells[place].strip():
            text += f"{cell}\x1f"
    if not text:
        return bytes(8)
    text = text.replace(",", ".").lower()
    return digest((_ZEROS.sub(r"\1", text) if "." in text else text).encode("utf-8", "replace"))


def mixed(first: Digests, *others: NDArray[Any]) -> Digests:
    """A fingerprint of each row of these columns of 64 bits, by SplitMix64."""
    prints = first.copy()
    for column in others:
        prints += column.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            prints ^= prints >> np.uint64(shift)
            prints *= np.uint64(factor)
    return prints


def repeats(prints: Digests, *ties: NDArray[Any]) -> NDArray[np.int64]:
    """For each row, how many equal ones come before it, in the order of these `ties`."""
    order = np.lexsort((*ties, prints)) if ties else np.argsort(prints, kind="stable")
    ranked, places = prints[order], np.arange(len(prints))
    starts = np.where(ranked != np.roll(ranked, 1), places, 0)
    counts = np.empty(len(prints), np.int64)
    counts[order] = places - np.maximum.accumulate(starts)
    return counts
