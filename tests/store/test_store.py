import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cetcd import Constraint, InputError
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.history import Fingerprints
from cetcd.campaign.journal import Rewarded, decision_position
from cetcd.campaign.plays.closed import Closed
from cetcd.campaign.running.campaign import ListeningClock
from cetcd.campaign.running.steering import begin_round
from cetcd.store import copying
from cetcd.store.database import Damaged
from cetcd.store.rows import ROW, ImportedRows
from cetcd.store.sqlite import SQLite
from cetcd.store.store import open_store, store_in_memory
from cetcd.strategies.rounds import Round, Standing
from tests.support.problems import items

FULL = 2
A = frozenset({0})
SETTINGS = Settings(name="shop", items=items("0.10", 2), constraint=Constraint(budget=3))


@pytest.fixture
def store(state):
    with open_store(state, create=True) as opened:
        yield opened


def fill(store):
    """A campaign with a checkpoint, and two rewards after it."""
    with store.database.transaction(write=True):
        stored = store.create(SETTINGS)
        campaign = stored.load()
        begin_round(campaign, Round({A: 5}, "explore", Standing(), True), b"memory", 0)
        stored.checkpoint(campaign.ledger)
        campaign.record(Rewarded(1, A, [0.25, 0.75], "one\0two"))
        campaign.record(Rewarded(2, A, [0.5]))
        stored.append(campaign)
    return stored, campaign


def test_a_campaign_comes_back_whole(store, state):
    _, campaign = fill(store)
    with open_store(state) as again:
        loaded = again.campaign("shop").load()
    assert (loaded.settings, loaded.ledger) == (SETTINGS, campaign.ledger)


def test_ids_and_decisions_are_found_again(store):
    stored, campaign = fill(store)
    decision = campaign.ledger.published.decision
    assert stored.seen({"one\0two", "one"}) == {"one\0two"}
    assert stored.entry(decision_position(decision.id)) == decision
    for unknown in ("x-99", "x-" + "9" * 30, "nonsense"):
        assert stored.entry(decision_position(unknown)) is None


def test_a_failed_transaction_leaves_nothing(store):
    def create_and_fail():
        with store.database.transaction(write=True):
            store.create(SETTINGS)
            raise KeyError

    with pytest.raises(KeyError):
        create_and_fail()
    assert store.names() == []


def test_a_commit_waits_for_the_disk(store):
    """A power cut cannot be staged, so this asks the database."""
    if isinstance(store.database, SQLite):
        assert store.database.run("PRAGMA synchronous") == [(FULL,)]
        assert store.database.run("PRAGMA fullfsync") == [(1,)]
    else:
        assert store.database.run("SHOW synchronous_commit") == [("on",)]


@settings(max_examples=25)
@given(st.lists(st.sets(st.integers(0, 30)), max_size=5))
def test_numbered_ids_are_known_as_exactly_in_ranges(batches):
    def name(number):
        return f"~{'a' * 16}-{number}"

    with store_in_memory() as store:
        stored, counted = store.create(SETTINGS), set()
        campaign = stored.load()
        for batch in batches:
            for number in batch - counted:
                campaign.record(Rewarded(0, A, [1.0], name(number)))
            counted |= batch
            stored.append(campaign)
            stored.prune(campaign.ledger, 2)
            assert stored.seen([*map(name, range(32)), name("07")]) == set(map(name, counted))
        assert len(store.database.run("SELECT * FROM seen")) <= 2


def test_a_copy_has_every_table_and_passes_the_check(store, tmp_path, monkeypatch):
    monkeypatch.setattr(copying, "PAGE", 2)
    stored, campaign = fill(store)
    for number in range(0, 12, 2):
        campaign.record(Rewarded(0, A, [1.0], f"~{'ab'[number % 4 // 2] * 16}-{number}"))
        campaign.closed[f"x-{number}"] = Closed(1, 0.5, number, "sum", (0.5,) * number)
    stored.append(campaign)
    stored.prune(campaign.ledger, 1)
    stored.checkpoint(campaign.ledger)
    stored.set_clock(ListeningClock(2.5))
    stored.set_session("cetcd", "cetcd1")
    ImportedRows(store.database, stored.number).add(
        Fingerprints(b"", (1, 2), (3, 4)), np.ones(2, ROW)
    )
    with open_store(tmp_path / "copy", create=True) as copy:
        copying.copy_campaigns(store, copy, None)
        copy.database.claim()
        tables = copy.database.run("SELECT name FROM sqlite_master WHERE type = 'table'")
        for table in {name for (name,) in tables} - {"requests"}:
            ours, theirs = (set(s.database.run(f"SELECT * FROM {table}")) for s in (store, copy))
            assert ours == theirs != set(), table


def test_a_changed_entry_is_noticed(store):
    stored, _ = fill(store)
    [(blob,)] = store.database.run("SELECT entry FROM journal WHERE position = 1")
    store.database.run("UPDATE journal SET entry = ? WHERE position = 1", blob[:-2] + b"xx")
    with pytest.raises(Damaged, match="checksum"):
        stored.load()


def test_a_missing_entry_is_noticed(store):
    stored, _ = fill(store)
    store.database.run("DELETE FROM journal WHERE position = 1")
    with pytest.raises(Damaged, match="entry 1 of its journal is missing"):
        stored.load()


def test_a_newer_format_is_refused(store, state):
    store.database.run("INSERT INTO cetcd_schema VALUES (99)")
    with pytest.raises(InputError, match="newer cetcd"), open_store(state):
        pass


def test_someone_elses_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "cetcd.db")) as theirs:
        theirs.execute("CREATE TABLE recipes (name)")
    before = (tmp_path / "cetcd.db").read_bytes()
    with pytest.raises(InputError, match="something other"), open_store(tmp_path, create=True):
        pass
    assert (tmp_path / "cetcd.db").read_bytes() == before


def test_a_campaign_opens_though_its_context_has_the_title_of_a_newer_column(store):
    """No new campaign gets such a field, but a column may be added after a campaign was made."""
    settings = Settings(items=SETTINGS.items, strategy="guided", context=("played",))
    with store.database.transaction(write=True):
        assert store.create(settings).status().context == ["played"]
