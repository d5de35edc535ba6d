"""The long runs of the tests' chaos and fuzzing."""

import asyncio
import logging
import random
import tempfile
from pathlib import Path

from cetcd.store.store import open_store
from tests.support.chaos import chaos
from tests.support.fuzzing import Target

REWARDS, MUTANTS = 1_000_000, 300_000

if __name__ == "__main__":
    logging.getLogger("cetcd").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        with open_store(folder, create=True) as store, store.database.transaction(write=True):
            (target := Target(store)).feed_mutants(MUTANTS, random.Random(1))
        print(
            f"{MUTANTS:,} damaged messages: no crash, and {target.accepted:,} counted", flush=True
        )
        counted, marks = asyncio.run(
            chaos(Path(folder), REWARDS, daemon_kills=100, broker_kills=20, cuts=40)
        )
    right = len(set(counted).intersection(range(REWARDS)))
    lost, doubled = REWARDS - right, len(counted) - right
    print(f"{REWARDS:,} rewards: {lost} lost, {doubled} counted twice")
    print(", ".join(f"{marks[mark]:,} {mark}" for mark in ("default", "late", "correction")))
    raise SystemExit(bool(lost or doubled))
