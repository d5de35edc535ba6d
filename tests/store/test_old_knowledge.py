"""What the campaigns in states of released formats had learned is all there after opening them.

A decoder skips keys that it does not know, so a renamed field loses its value without an error.
These tests therefore read the stored bytes without a schema, and compare them with what was loaded.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from cetcd.campaign.checkpoint import encode_ledger
from cetcd.engine.strategy_runner import StrategyRunner
from cetcd.store.copying import copy_campaigns
from cetcd.store.store import open_store

STATES = sorted(file.parent for file in Path(__file__).with_name("states").glob("*/cetcd.db"))
CHECKSUM_BYTES = 4
# Format 1 kept these in the checkpoint itself. They are now under its key `totals`.
TOTALS_OF_FORMAT_1 = ("total", "timeline", "late", "incumbent_rewards")
# Older checkpoints repeat these settings, which were never read from there.
FROM_SETTINGS = ("defaults", "incumbent", "guided", "segmented")
# Format 1's guided model. It is fitted anew from the stored rewards, which are all kept.
REFITTED = ("seen", "shape", "censored", "watch")


@pytest.fixture(params=STATES, ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / request.param.name)


@pytest.fixture
def opened(old, state):
    """The old campaign, copied in its own format into a state of each kind, and then migrated."""
    with open_store(old, as_is=True) as source, open_store(state, create=True, as_is=True) as copy:
        copy_campaigns(source, copy, None)
    with open_store(state) as store:
        yield store.campaign(None)


def stored_blobs(folder, query):
    with closing(sqlite3.connect(folder / "cetcd.db")) as database:
        rows = database.execute(query).fetchall()
    return [msgspec.msgpack.decode(blob[CHECKSUM_BYTES:]) for (blob,) in rows]


def without_schema(value):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value))


def losses(then, now, path=""):
    """The paths of the values in `then` that `now` lacks or has changed. It may have more."""
    if isinstance(then, dict) and isinstance(now, dict):
        now = {unordered(key): value for key, value in now.items()}
        return [
            loss
            for key, value in then.items()
            for loss in losses(value, now.get(unordered(key), "missing"), f"{path}.{key}")
        ]
    if isinstance(then, list) and isinstance(now, list) and len(then) <= len(now):
        if unordered(then) == unordered(now):
            return []
        pairs = enumerate(zip(then, now, strict=False))
        return [loss for place, pair in pairs for loss in losses(*pair, f"{path}[{place}]")]
    return [] if then == now else [path]


def unordered(value):
    """A set of items is stored as an array of their numbers, in any order."""
    is_set = isinstance(value, list | tuple) and all(type(each) is int for each in value)
    return tuple(sorted(value)) if is_set else value


def test_every_entry_of_the_journal_is_read_whole(old, opened):
    then = stored_blobs(old, "SELECT entry FROM journal ORDER BY position")
    now = [without_schema(entry) for _, entry in opened.entries()]
    assert len(then) == len(now) > 0
    assert losses(then, now) == []


def test_every_value_of_the_checkpoint_is_read(old, opened):
    [then] = stored_blobs(old, "SELECT ledger FROM checkpoints")
    if old.name.startswith("1-"):
        then["totals"] = {key: then.pop(key) for key in TOTALS_OF_FORMAT_1}
    then = {key: value for key, value in then.items() if key not in FROM_SETTINGS}
    assert losses(then, msgspec.msgpack.decode(encode_ledger(opened.last_checkpoint()))) == []


def test_every_value_that_the_strategy_had_learned_is_read(old, opened):
    [checkpoint] = stored_blobs(old, "SELECT ledger FROM checkpoints")
    saved = checkpoint["memory"] or checkpoint["turn"]["memory"] or msgspec.msgpack.encode({})
    then, strategy = msgspec.msgpack.decode(saved), opened.settings().chosen_strategy
    if old.name == "1-guided":
        then["evidence"] = {"settled": then.pop("tallies")}
        then = {key: value for key, value in then.items() if key not in REFITTED}
    memory = msgspec.msgpack.decode(saved, type=strategy.memory)
    now = without_schema(memory)
    if old.name == "2-moving-level":  # Its one failed play has been moved out of the evidence.
        [(items, incidents)] = memory.screen.incidents.items()
        [(place, block)] = [pair for pair in enumerate(then["evidence"]["recent"]) if pair[1][2][4]]
        assert (sorted(items), incidents.failures.plays) == (sorted(block[1]), 1)
        for key, stored, usual in [
            ("total", then["evidence"]["total"], memory.evidence.total),
            ("recent", block[2], memory.evidence.recent[place].tally),
        ]:
            whole = usual + incidents.failures
            assert [whole.plays, whole.mean, whole.sum_of_squares] == pytest.approx(stored[:3]), key
            stored[:] = without_schema(usual)
    assert losses(then, now) == []


@pytest.mark.parametrize("name", ["2-etc", "2-guided", "2-moving-level"])
def test_the_strategy_goes_on_from_what_it_had_learned(name, tmp_path, registry):
    """With no further rewards, it chooses a round with the same leader and the same evidence."""
    with open_store(shutil.copytree(STATES[0].with_name(name), tmp_path / name)) as store:
        campaign = store.campaign(None).load()
    ledger, [best, *_] = campaign.ledger, campaign.ranking()
    plays = ledger.with_unseen({best: ledger.round.standing.ranking[best]})[best].plays
    ledger.end_round()
    ranking = (
        StrategyRunner(registry).choose(ledger.round.turn, campaign.settings).round.standing.ranking
    )
    assert campaign.catalogue.ids(best) == ["a", "c"]
    assert (next(iter(ranking)), ranking[best].plays) == (best, plays)
