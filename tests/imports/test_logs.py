"""`cetcd import` on logs of every layout."""

import gzip
import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import cetcd
from cetcd.engine.routing import send_import
from cetcd.imports import pieces as cutting
from cetcd.imports.layout import open_log
from cetcd.imports.level import level_offsets
from cetcd.imports.reading import read_log
from cetcd.lab.worlds import daily_levels

SHOP = "--items shop.csv --budget 9"
ODD = "baker's dozen"


@pytest.fixture
def load(cli):
    (cli.folder / "shop.csv").write_text(f"id,cost\ntea,1\njam,2\nbun,1\n{ODD},3\n0,1\n1,1\nщи,1\n")

    def run(content, flags="", code=0):
        """All that the command says."""
        (cli.folder / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        result = cli.run(f"import log {SHOP} {flags}", code=code)
        return result.stdout + result.stderr

    return run


def totals(cli):
    status = cli.status()
    return status["rewards"], round(status["mean"], 6)


def pair(first, second="bun"):
    return f"items,reward\n{first},0.9\n{second},0.3\n"


TWO_PLAYS = {  # of {tea, baker's dozen} for 0.9, and of {bun} for 0.3
    "postgresql": pair('"{tea,""baker\'s dozen""}"', "{bun}"),
    "python list": pair('"[\'tea\', ""baker\'s dozen""]"', "['bun']"),
    "python tuple": pair("\"('tea', 'baker\\'s dozen')\"", "\"('bun',)\""),
    "python set": pair('"frozenset({\'tea\', ""baker\'s dozen""})"', "{'bun'}"),
    "numpy": pair("['tea' \"baker's dozen\"]", "[np.str_('bun')]"),
    "r": pair('"c(""tea"", ""baker\'s dozen"")"'),
    "objects": f'{{"items": [{{"id": "tea"}}, {{"id": "{ODD}"}}], "reward": 0.9}}\n'
    '{"reward": 0.3, "items": [{"id": "bun", "price": 2}]}',
    "wrapped": json.dumps(
        {
            "result": {
                "plays": [{"items": ["tea", ODD], "reward": 0.9}, {"items": "bun", "reward": 0.3}]
            },
            "meta": {},
        }
    ),
    "percent": f"items,reward\ntea|{ODD},90%\nbun,30 %",
    "percent in the title": f"items;Reward [%]\ntea|{ODD};90\nbun;30",
    "a kind of its own": f"kind,items,reward\ndecision,tea|{ODD},0.9\nwhim,bun,0.3",
    "total": pair(f"tea|{ODD}") + "Grand total,1.2",
    "total in another column": f"week,items,reward\n1,tea|{ODD},0.9\n2,bun,0.3\nSumme,,1.2",
    "wide": f"day,tea,jam,bun,{ODD},reward\n2026-05-04,1,0,0,1,0.9\n2026-05-05,0,0,1,0,0.3",
    "wide with words": f"Tea,Bun,{ODD},reward\nTRUE,FALSE,x,0.9\n,yes,f,0.3",
    "slots": f"slot_1,slot_2,reward\ntea,{ODD},0.9\nbun,,0.3",
    "long": (f"cart,item,reward\n7,tea,0.9\n8,bun,0.3\n7,{ODD},0.9", "--play-column cart"),
    "long, reward once": (
        f"cart,item,reward\n7,tea,\n7,{ODD},0.9\n8,bun,0.3",
        "--play-column cart",
    ),
    "a row sent twice": f"event_id,items,reward\ne1,tea|{ODD},0.9\ne2,bun,0.3\ne2,bun,0.3",
    "rates beside a currency": f"items,reward,currency\ntea|{ODD},0.9,USD\nbun,0.3,EUR",
    "gzip": gzip.compress(pair(f"tea|{ODD}").encode()),
}


@pytest.mark.parametrize("kind", TWO_PLAYS)
def test_each_layout_gives_the_same_plays(cli, load, kind):
    load(*(case if isinstance(case := TWO_PLAYS[kind], tuple) else [case]))
    assert totals(cli) == (2, 0.6)
    assert cli.status()["best"]["items"] == ["tea", ODD]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("items,reward,plays\ntea,0.5,12\njam,0.25,8", ""),
        ("items,Impressions,Clicks\ntea,12,6\njam,8,2\nbun,0,0", ""),
        ("date,items,plays,reward\n46146.5,tea,20,0.4", "--time-column date"),
        ("items,count,total\ntea,12,6\njam,8,2\nTotal,20,8", ""),
        ("shop,items,count,total\nA,tea,12,6\nTotal,tea,12,6\nA,jam,8,2", ""),
        ("items,rate,n\ntea,0.5,12\njam,0.25,8", "--reward-column rate --count-column n"),
        ("items,seen,sold\ntea,12,6\njam,8,2", "--count-column seen --total-column sold"),
        ("items,reward\n" + "tea,t\n" * 8 + "jam,f\n" * 12, ""),
    ],
)
def test_a_row_counts_for_its_plays(cli, load, content, flags):
    load(content, flags)
    assert totals(cli) == (20, 0.4)


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("cart,items,reward\n7,tea,0.5\n7,jam,0.25", "--play-column cart", "'7' 0.25 0.5"),
        ("cart,items,reward\n7,tea,\n8,jam,1", "--play-column cart", "2: '7' no reward"),
        ("order_id,items,reward\n7,tea,1\n7,jam,1", "", "order_id --play-column"),
        ('items,reward\n"[1, 0, 1]",1', "", "2: bit vector"),
        ("items,reward\ntea,\njam,n/a\nbun,1\npie,1\nbun,1,2", "", "2: 3: 5: 6: --skip-bad-rows"),
        ("items,reward,count\ntea|jam,1,2\nbun,0,1\ntea,0,1", "", "number --count-column"),
        ("items,plays,impressions,clicks\ntea,2,3,1", "", "plays impressions --count-column"),
        ("items,impressions,clicks\ntea,2,1", "--reward-column clicks", "--total-column"),
        ("items,impressions,sales\ntea,2,1", "--reward-column sales", "--total-column"),
        ("items,impressions,clicks\ntea,0,1", "", "2: no play"),
        ("items,reward\ntea,$1\njam,€1", "--skip-bad-rows", "$ €"),
        ("items,reward,ccy\ntea,1,USD\njam,1,EUR", "--reward-range 0,9", "USD EUR"),
        ("when,items,reward\nsoon,tea,1", "--time-column when", "2: 'soon'"),
        ("tea,jam,reward\n2,0,1", "", "2: 'tea'"),
    ],
)
def test_what_is_ambiguous_or_bad_is_named_and_nothing_is_made(cli, load, content, flags, words):
    said = load(content, flags, code=2)
    assert [word for word in words.split() if word not in said] == []
    assert not (cli.folder / "cetcd-state").exists()


def test_bad_rows_can_be_skipped_and_take_their_play_along(cli, load):
    rows = [("1", "tea", 1), ("1", "pie", 1), ("2", "jam", 0.5), ("3", "pie", 0), ("3", "bun", 0)]
    lines = [json.dumps(dict(zip(("cart", "item", "reward"), row, strict=True))) for row in rows]
    flags, cut_short = "--play-column cart --skip-bad-rows", '\n{"cart": "2", "it'
    assert "line 6" in load("\n".join(lines) + cut_short, flags, code=2)
    said = load("\n".join(lines), flags)
    assert totals(cli) == (1, 0.5)
    assert "skipped 2 bad rows" in said
    assert "skipped 1 bad row" in load(lines[0] + cut_short, "--skip-bad-rows")
    assert "line 2: unknown item 'pie'" in said


def test_a_dry_run_says_what_it_understood_and_changes_nothing(cli, load):
    said = load("Date,set,plays,clicks,note\n2026-05-04,tea,9,1,x\nTotal,,9,1,", "--dry-run")
    assert "9 plays in 1 row, from the columns Date (the time), set (the items)" in said
    assert "Not used: note. Left out: 1 row." in said
    assert not (cli.folder / "cetcd-state").exists()


def test_workbooks_parquet_and_code_pages(cli, load):
    book = openpyxl.Workbook()
    for sheet, value in (book.active, 0.5), (book.create_sheet("June"), 0.25):
        sheet.append(["items", "Reward (%)"])
        sheet.append(["tea", value])
        sheet["B2"].number_format = "0%"
    book.save(path := cli.folder / "saved")
    assert "(June)" in load(path.read_bytes())
    frame = {"time": [datetime(2026, 5, 4, 9)], "items": [["tea", ODD]], "reward": [1.125e-1]}
    pl.DataFrame(frame).write_parquet(path)
    load(path.read_bytes())
    load("items,reward\nщи,0.1375".encode("cp1251"), "--encoding cp1251")
    assert totals(cli) == (4, 0.25)
    assert "2026-05-04T09:00:00" in cli.run("export").stdout


@pytest.mark.parametrize(
    ("first", "second", "flags"),
    [
        ("day,items,reward\n2026-05-04,tea,1", "day,items,reward\n2026-05-05,tea,1", ""),
        ("day,items,reward\nMon,tea,1", "day,items,reward\nTue,tea,1", ""),
        ("items,reward\ntea,3", "items,reward\ntea,4", "--clip"),
        ("time,items,reward\n4/5/26 9:10 am,tea,1", "time,items,reward\n4/5/26 9:10 pm,tea,1", ""),
    ],
)
def test_another_log_counts_and_the_same_one_does_not(cli, load, first, second, flags):
    for content in first, second, first, second.replace(",", ";"):
        load(content, flags)
    assert totals(cli) == (2, 1)
    load(f",{first}".replace("\n", "\n0,").replace("reward", "reward,note") + ",x", flags)
    assert totals(cli) == (2, 1)
    for _ in range(2):
        load(first, f"{flags} --source north")
    assert totals(cli) == (3, 1)


@pytest.mark.parametrize("telling", ["date", "event_id"])
def test_a_log_that_has_grown_or_moved_on_adds_only_its_new_rows(cli, load, state, telling):
    cli.environment["CETCD_STATE"], rng = state, np.random.default_rng(0)
    cells = [f"2026-05-{1 + n // 20:02}" if telling == "date" else f"e{n}" for n in range(120)]
    rows = [f"{cell},{rng.choice(['tea', 'jam'])},{rng.integers(2)}" for cell in cells]
    for start, end in (0, 30), (0, 70), (40, 100), (0, 120):
        load("\n".join([f"{telling},items,reward", *rng.permutation(rows[start:end])]))
        assert totals(cli) == (end, round(np.mean([int(row[-1]) for row in rows[:end]]), 6))
    cli.run("backup copy")
    assert "Imported 0" in load("\n".join([f"{telling},items,reward", *rows[:50]]), "--state copy")


def test_rows_are_known_across_pieces(cli, load, monkeypatch, registry):
    rows = [f"{1.8e9 + 50 * n},{['tea', 'jam', 'bun'][n % 3]},{n % 2}" for n in range(200)]
    load("\n".join(["time,items,reward", *rows[:90]]))
    (path := cli.folder / "log").write_text("\n".join(["time,items,reward", *rows]))
    for name, value in {"ENTRIES_AT_ONCE": 7, "BATCH": 5, "MOST_TIMES": 20}.items():
        monkeypatch.setattr(cutting, name, value)
    pieces = list(read_log(open_log(path, {}, None), cli.campaign().settings).pieces({}))
    with cli.store() as store:
        assert send_import(store.campaign(None), pieces, registry) == 110
    assert len(pieces) > 5
    assert "Imported 0" in load("\n".join(["time,items,reward", *rows[1:]]))


def test_a_row_of_many_plays_that_has_grown_adds_the_difference(cli, load):
    load("date,items,impressions,clicks,ctr\n2026-05-04,tea,100,10,10%")
    for _ in range(2):
        load("date,items,impressions,clicks,ctr\n2026-05-04,tea,150,30,20%\n2026-05-05,tea,50,0,0")
    assert totals(cli) == (200, 0.15)
    cli.run("export --out all.csv")
    cli.run(f"import all.csv {SHOP} --state other")
    assert cli.status("other")["mean"] == pytest.approx(0.15)


def test_a_play_whose_reward_has_changed_is_not_counted_again(cli, load):
    load("order_id,items,reward\n1,tea,0\n2,jam,0")
    assert "1 row with other figures" in load("order_id,items,reward\n1,tea,1\n2,jam,0\n3,bun,0.6")
    assert totals(cli) == (3, 0.2)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("session,item,reward\n1,tea,1\n1,jam,1\n2,tea,0", "--play-column"),
        ("items,reward,n_plays\ntea,0.5,30", "--count-column n_plays"),
        ("tea,jam,pie,reward\n1,0,1,1", "'pie' is not used"),
    ],
)
def test_a_doubt_is_voiced(load, content, doubt):
    assert doubt in load(content, "--dry-run")


def test_a_log_that_is_read_again_with_its_counts_adds_their_further_plays(cli, load):
    log = "date,items,reward,views\n2026-05-04,tea,0.5,10\n2026-05-04,jam,0.25,20"
    load(log)
    for flags in "--count-column views", "--count-column views --time-column off", "":
        load(log, flags)
        assert totals(cli) == (30, 0.333333)


def test_rows_of_many_plays_are_told_apart_by_their_shop_and_late_clicks_wait(cli, load):
    head = "date,shop,items,impressions,clicks\n2026-05-04"
    load(f"{head},1,tea,60,5\n2026-05-04,1,tea,40,5")
    load(f"{head},2,tea,50,10")
    assert "other figures" in load(f"{head},1,tea,101,40")
    assert totals(cli)[0] == 150
    load(f"{head},1,tea,150,40")
    assert totals(cli) == (200, 0.25)


def test_a_log_that_shares_a_time_but_no_row_is_warned_of(load):
    load("time,items,reward\n2026-05-14 09:00,tea,1\n2026-05-14 11:00,tea,1")
    assert "twice" in load("time,items,reward\n5/14/2026 9:00,tea,1\n5/14/2026 12:00,tea,0")
    assert "twice" not in load("time,items,reward\n2026-05-14 12:00,jam,1")


def test_logs_of_the_first_release_are_known_also_once_they_have_grown(cli):
    shutil.copytree(old := Path(__file__).parents[1] / "store/states/1-imported", cli.folder / "s")
    assert "Imported 0" in cli.run(f"import {old}/plain.csv --state s").stdout
    (cli.folder / "log.csv").write_text((old / "log.csv").read_text() + "2026-05-06,jam,1\n")
    for log, added in ("log.csv", 1), (old / "log.csv", 0), ("log.csv", 0):
        assert f"Imported {added} " in cli.run(f"import {log} --state s").stdout
    assert cli.status("s")["rewards"] == 6


@pytest.mark.parametrize(("flags", "best"), [("", "b"), ("--time-column off", "a")])
@pytest.mark.seeded
def test_a_set_gets_no_credit_for_being_played_by_day(cli, flags, best):
    rng, levels = np.random.default_rng(0), daily_levels(0, 2000, 500)
    by_day = (levels > 0.7) ^ (rng.random(2000) < 0.1)
    rewards = np.where(by_day, 0.5, 0.55) * levels + rng.normal(0, 0.02, 2000)
    times = (datetime(2026, 5, 4) + timedelta(days=n / 500) for n in range(2000))
    rows = (
        f"{t:%d.%m.%Y,%H:%M},{'ba'[a]},{r}"
        for t, a, r in zip(times, by_day.tolist(), rewards, strict=True)
    )
    (cli.folder / "log.csv").write_text("\n".join(["date,time,items,reward", *rows]))
    (cli.folder / "items.csv").write_text("id\na\nb\n")
    cli.run(f"import log.csv --items items.csv --k 1 --strategy guided {flags}")
    assert cli.status()["best"]["items"] == [best]
    cli.run("export --out all.csv")
    cli.run("import all.csv --items items.csv --k 1 --strategy guided --state other")
    for state in "cetcd-state", "other":
        with cetcd.Campaign(state=cli.folder / state) as campaign:
            assert campaign.best().items == [best]


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-1000, 0), (1, -0.3)])
def test_the_level_is_found_in_any_units_and_not_where_there_is_none(scale, offset):
    rng, times = np.random.default_rng(0), 1.8e9 + 300 * np.arange(2000)
    cycle = daily_levels(0, 2000, 288)
    sets = ((cycle > 0.7) ^ (rng.random(2000) < 0.2)).astype(int)
    for levels in cycle, np.full(2000, cycle.mean()):
        rewards = scale * (0.5 * levels + rng.normal(offset, 0.02, 2000))
        known = [frozenset({0}), frozenset({1})]
        steady = (rewards - level_offsets(known, sets, times, np.ones(2000), rewards)) / scale
        # The cycle makes a gap of 0.07, of which 0.003 remains, give or take 0.001.
        assert steady[sets == 1].mean() == pytest.approx(steady[sets == 0].mean(), abs=0.01)
