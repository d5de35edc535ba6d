"""The rows of logs that have been imported, so that a log that has grown adds only what is new.

Each piece of an import leaves one block of them, in the order of their fingerprints.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.history import Fingerprints
from cetcd.files.times import LATEST
from cetcd.store.database import Damaged, Database

Rows: TypeAlias = NDArray[Any]

ROW = np.dtype([("print", "<u8"), ("plays", "<i8"), ("total", "<f8")])


@dataclass(frozen=True)
class ImportedRows:
    database: Database
    campaign: int

    def counted(self, fingerprints: Fingerprints) -> Rows:
        """For each of these rows, the plays that have been counted and what they earned."""
        wanted = np.frombuffer(fingerprints.rows, "<u8")
        found = np.zeros(len(wanted), ROW)
        order = np.argsort(wanted)
        found["print"] = wanted
        earliest, latest = fingerprints.times if fingerprints.exact else (0.0, LATEST)
        for (number,) in self.database.run(
            "SELECT number FROM imported WHERE campaign = ? AND last_set >= ? AND first_set <= ? "
            "AND latest >= ? AND earliest <= ? ORDER BY number",
            self.campaign,
            *fingerprints.sets,
            earliest - 1,
            latest + 1,
        ):
            block = self._block(number)
            nearest = block[np.searchsorted(block["print"], wanted[order]).clip(max=len(block) - 1)]
            is_same = nearest["print"] == wanted[order]
            found[order[is_same]] = nearest[is_same]
        return found

    def has_within(self, earliest: float, latest: float) -> bool:
        """Whether an earlier log's times overlap these by more than a moment."""
        query = "SELECT 1 FROM imported WHERE campaign = ? AND latest > ? AND earliest < ? "
        query += "AND earliest > 0 LIMIT 1"
        return bool(self.database.run(query, self.campaign, earliest, latest))

    def add(self, fingerprints: Fingerprints, rows: Rows) -> None:
        if len(rows):
            query = "SELECT count(*) FROM imported WHERE campaign = ?"
            [(number,)] = self.database.run(query, self.campaign)
            block = rows[np.argsort(rows["print"])].tobytes()
            ranges = *fingerprints.sets, *fingerprints.times
            self.database.insert(
                "imported", [(self.campaign, number, *ranges, zlib.crc32(block), block)]
            )

    def _block(self, number: int) -> Rows:
        query = "SELECT checksum, block FROM imported WHERE campaign = ? AND number = ?"
        [(checksum, block)] = self.database.run(query, self.campaign, number)
        if zlib.crc32(block) != checksum:
            raise Damaged(f"{self.database} is damaged: its list of imported rows cannot be read")
        return np.frombuffer(block, ROW)
