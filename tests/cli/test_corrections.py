"""Corrections from the shell, and how an export carries them."""

import csv
import io
from collections import Counter

import pytest

import cetcd
from cetcd.campaign import history
from cetcd.campaign.journal import Rewarded
from cetcd.store.requests import Request, Requests


def totals(cli, state=None):
    status = cli.status(state)
    return status["rewards"], pytest.approx(status["mean"]), status["failed"]


@pytest.mark.parametrize("daemon", [False, True])
def test_a_slip_is_taken_back_and_told_again(cli, daemon):
    cli.run("ask --k 2")
    if daemon:
        cli.run("start --detach --port 0")
    assert "no reward has been told" in cli.refusal("undo")
    cli.run("tell 4125")
    assert "Took back the reward 4,125" in cli.run("undo").stdout
    cli.run("tell 41250 --id week-1")
    cli.run("ask")
    cli.run("tell --failed")
    cli.run("tell 10 --played a --mean-of 4")
    assert "in place of the reward 41,250" in cli.run("tell 60 --replaces week-1").stdout
    assert totals(cli) == (5, 20, 1)
    cli.run("undo week-1")
    assert "already" in cli.refusal("undo week-1")
    assert "whole plays" in cli.refusal("tell 1 --mean-of 0")
    assert "the mean 10 of 4 plays" in cli.run("undo").stdout
    assert totals(cli) == (0, None, 1)


def test_bare_tells_fill_one_basket(cli):
    cli.run("ask --k 2 --combine sum")
    for value in (5, 60):
        cli.run(f"tell {value}")
    assert totals(cli) == (1, 65, 0)


@pytest.mark.parametrize("file", ["out.csv", "out.jsonl"])
def test_an_export_marks_what_happened_and_each_row_counts_once(cli, file):
    (cli.folder / "log.csv").write_text("items,reward\na,1\nb,3\n")
    cli.run("import log.csv --items items.csv --k 2 --strategy guided --reward-range any")
    with cetcd.Campaign(state=cli.folder / "cetcd-state", wait=1e-6, default_reward=0) as campaign:
        decisions = [campaign.ask() for _ in range(6)]
        for decision, name in zip(
            decisions, [" padded ", "'=odd\xa0\0", "typo", None], strict=False
        ):
            campaign.status()
            campaign.report(decision, 2, id=name)
        campaign.report(decisions[4], failed=True)
        campaign.report(campaign.decision(), 1, mean_of=10)
        cli.run(f"export --out early-{file}")
        campaign.report(None, 5, replaces="typo")
        campaign.report(None, replaces=" padded ")
        campaign.ask()
    assert totals(cli) == (18, 23 / 18, 1)
    rows = csv.DictReader(io.StringIO(cli.run("export").stdout))
    marks = Counter((row["kind"], row["mark"]) for row in rows)
    assert [marks["reward", "default"], marks["reward", "correction"], marks["failed", "late"]] == [
        3,
        1,
        1,
    ]
    cli.run(f"export --out {file}")
    assert "Imported 0" in cli.run(f"import {file}").stdout
    for order in ([f"early-{file}", file], [file, f"early-{file}"]):
        for each in order:
            cli.run(
                f"import {each} --state {order[0]}.state --items items.csv --k 2 --reward-range 0,9"
            )
        assert totals(cli, f"{order[0]}.state") == totals(cli) == (18, 23 / 18, 1)


def test_exports_differ_by_their_ids_and_may_be_joined(cli):
    with cetcd.Campaign(["a"], k=1, state=cli.folder / "cetcd-state") as campaign:
        for number in range(100):
            campaign.report(campaign.ask(), [1, 1], id=f"order-{number}")
    exported = cli.run("export").stdout
    for word in ("sale-", "deal-"):
        (cli.folder / "copy.csv").write_text(exported.replace("order-", word) * 2)
        cli.run("import copy.csv")
    assert cli.status()["rewards"] == 600
    cli.run("tell 1 --played a --id 007")
    (cli.folder / "saved.csv").write_text(cli.run("export").stdout.replace(",007,", ",7,"))
    assert "Imported 0" in cli.run("import saved.csv").stdout


def test_an_import_that_was_cut_short_is_finished_by_the_next_owner(cli, monkeypatch):
    cli.run("add --name shop --items items.csv --k 2")
    monkeypatch.setattr(history, "ENTRIES_AT_ONCE", 2)
    log = history.History("log", [Rewarded(0, frozenset({0}), [1.0], imported=True)] * 7)
    with cli.store() as store:
        pieces = [Request(history=piece) for piece in log.pieces()] * 2
        Requests(store.database).submit(store.campaign(None).number, pieces)
    cli.run("pause")
    assert [cli.status()[field] for field in ("rewards", "imported", "changes")] == [7, 7, 2]
