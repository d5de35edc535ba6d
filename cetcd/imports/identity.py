"""Hashes that identify a log and each of its rows, so that no row is imported twice.

They do not depend on how the file is named, saved or sorted. They are stored in campaigns, so their
definitions must never change.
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
    """Return a log's name from its sorted sets, each with its sorted rewards.

    States of format 1 identify a log by this name alone.
    """
    digest = hashlib.sha256()
    for group in groups:
        digest.update(msgspec.msgpack.encode(group))
    return BY_REWARDS + digest.hexdigest()


def name_of(kind: str, *parts: object) -> str:
    return f"{kind}-{hashlib.sha256(msgspec.msgpack.encode(parts)).hexdigest()}"


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=8).digest()


def digest_of_cells(places: Sequence[int], cells: Sequence[str]) -> bytes:
    """Hash the cells at these indices into 8 bytes, ignoring empty cells.

    Spellings of one value, such as 1.50 and 1,5 or TRUE and true, give the same hash.
    """
    text = ""
    for place in places:
        if cell := cells[place].strip():
            text += f"{cell}\x1f"
    if not text:
        return bytes(8)
    text = text.replace(",", ".").lower()
    return digest((_ZEROS.sub(r"\1", text) if "." in text else text).encode("utf-8", "replace"))


def hash_rows(first: Digests, *others: NDArray[Any]) -> Digests:
    """Return a fingerprint for each row of these 64-bit columns, by SplitMix64's mixer."""
    fingerprints = first.copy()
    for column in others:
        fingerprints += column.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            fingerprints ^= fingerprints >> np.uint64(shift)
            fingerprints *= np.uint64(factor)
    return fingerprints


def repeats(fingerprints: Digests, *ties: NDArray[Any]) -> NDArray[np.int64]:
    """Return, for each row, the number of earlier rows with the same fingerprint.

    Rows are ordered by the columns `ties` if any are given, and otherwise by position.
    """
    order = np.lexsort((*ties, fingerprints)) if ties else np.argsort(fingerprints, kind="stable")
    ranked = fingerprints[order]
    places = np.arange(len(fingerprints))
    starts = np.where(ranked != np.roll(ranked, 1), places, 0)
    counts = np.empty(len(fingerprints), np.int64)
    counts[order] = places - np.maximum.accumulate(starts)
    return counts
