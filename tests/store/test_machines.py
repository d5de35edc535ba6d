"""Databases and disks as people have them."""

import subprocess
from pathlib import Path

import pytest

import cetcd
from cetcd.store.sqlite import WAL_KEPT
from cetcd.store.store import open_store

ITEMS = [cetcd.Item("a", 1, "5 € off"), cetcd.Item("b", 1)]


def test_sql_ascii_holds_any_text(postgres):
    state = postgres.new_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    with cetcd.Campaign(ITEMS, k=1, state=state) as campaign:
        campaign.report(campaign.ask(), 1)
    with open_store(state) as store:
        assert store.campaign(None).settings().items == tuple(ITEMS)


def test_an_encoding_that_cannot_hold_all_text_is_refused_by_name(postgres):
    state = postgres.new_database("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    with pytest.raises(cetcd.InputError, match="encoding LATIN1"):
        cetcd.Campaign(ITEMS, k=1, state=state)


def test_a_daemon_needs_no_right_to_create(cli, shop, user, postgres):
    state = postgres.new_database()
    role = f"role_{state[-8:]}"
    with open_store(state, create=True) as store:
        store.database.run(f"CREATE ROLE {role} LOGIN")
        store.database.run("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        rights = "SELECT, INSERT, UPDATE, DELETE"
        store.database.run(f"GRANT {rights} ON ALL TABLES IN SCHEMA public TO {role}")
    cli.start(f"{shop} --state {state.replace('tester', role)}")
    assert user.reward(id="x", decision=user.decision()["id"], value=1)["accepted"] == ["x"]


def test_a_state_can_be_made_where_there_are_no_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    with cetcd.Campaign(ITEMS, k=1, state=tmp_path) as campaign:
        campaign.report(campaign.ask(), 1)
    assert [file.name for file in tmp_path.glob("cetcd.db*")] == ["cetcd.db"]


def test_an_export_that_is_not_read_holds_up_no_checkpoint(cli):
    with cetcd.Campaign(ITEMS, k=1, state=cli.folder / "cetcd-state") as campaign:
        campaign.report(decision := campaign.ask(), [0.5] * 5000)
        export = cli.spawn("export", stdout=subprocess.PIPE, text=True)
        export.stdout.readline()
        for _ in range(150):
            campaign.report(decision, [0.25] * 10_000)
        assert (cli.folder / "cetcd-state/cetcd.db-wal").stat().st_size < WAL_KEPT
        assert export.stdout.read().count(",reward,") == 5000


def test_the_log_shrinks_after_a_large_transaction(tmp_path):
    with open_store(tmp_path, create=True) as store:
        for number, size in enumerate([2 * WAL_KEPT, 1]):
            store.database.insert("checkpoints", [(number, bytes(size))])
        assert (tmp_path / "cetcd.db-wal").stat().st_size <= WAL_KEPT
