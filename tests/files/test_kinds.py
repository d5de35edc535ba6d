"""Items files of the kinds that spreadsheets, shops, databases and services write."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import openpyxl
import pytest

from cetcd import InputError
from cetcd.files.items import read_items
from cetcd.files.times import puts_day_first, read_time

COSTS = {"oak": 2, "elm": 3, "fir": 6}
ROWS = "oak,2\nelm,3\nfir,6\n"
LISTED = [{"id": name, "cost": cost} for name, cost in COSTS.items()]

CLEAN = {
    "wrapped": {"result": {"trees": LISTED}, "meta": {"page": 2}},
    "beside errors": {"errors": [], "trees": LISTED},
    "beside messages": {"body": {"trees": LISTED}, "messages": ["old", "slow"]},
    "beside an id": {"id": "call-9", "trees": LISTED},
    "split": {"columns": ["id", "cost"], "index": [0, 1, 2], "data": [*COSTS.items()]},
    "columns": {"id": dict(enumerate(COSTS)), "cost": dict(enumerate(COSTS.values()))},
    "lists": {"cost": [*COSTS.values()], "id": [*COSTS]},
    "rows": [["id", "cost"], *COSTS.items()],
    "by id": {name: {"cost": cost} for name, cost in COSTS.items()},
    "graphql": {"data": {"trees": {"edges": [{"node": each} for each in LISTED]}}},
    "psql": " id  | cost\n-----+-----\n oak |    2\n elm |    3\n fir |    6\n(3 rows)\n",
    "mysql": "+---+---+\n| id | cost |\n+---+---+\n|oak|2|\n|elm|3|\n|fir|6|\n+---+---+\n",
    "sqlcmd": f"id,cost\n---,----\n{ROWS}\n(3 rows affected)\n",
    "markdown": "| id | cost |\n|:--|--:|\n| oak | 2 |\n| elm | 3 |\n| fir | 6 |\n",
    "row names": '"id"\t"cost"\n"1"\t"oak"\t2\n"2"\t"elm"\t3\n"3"\t"fir"\t6\n',
    "spaces": '"id" "cost"\n"1" "oak" 2\n"2" "elm" 3\n"3" "fir" 6\n',
    "aligned": "id   cost\noak     2\nelm     3\nfir     6\n",
    "quotes": 'id,label,cost\noak,"Royal" oak,2\nelm,"A 9" elm",3\nfir,"A 9\\" fir",6\n',
    "a cell of two lines": 'id,label,cost\noak,"Old, tall\nand wide, too",2\nelm,,3\nfir,,6\n',
    "one unit": "id,cost\noak,2 kg\nelm,3kg\nfir,6 KG\n",
    "one currency": "id,cost\noak,$2\nelm,3 USD\nfir,6\n",
    "durations": "id,cost\noak,0:02\nelm,00:03\nfir,0:00:06\n",
}
WITH_MORE = {  # and the line that is left out
    "grand total": (f"id,cost\n{ROWS}GRAND TOTAL:,11\n", 5),
    "in German": (f"id,cost\n{ROWS}Gesamtsumme,11\n", 5),
    "total first": (f"id,cost\nTotal,11\n{ROWS}", 2),
    "total of some": (f"id,cost\n{ROWS}Total for May,11\n", 5),
    "total in the label": ("id,label,cost\noak,,2\nelm,,3\nfir,,6\n,Total,11\n", 5),
    "subtotals": ("id,cost\noak,2\nelm,3\nLeafy subtotal,5\nfir,6\nSubtotal,6\nSum,11\n", 4),
    "pivot": ("id,cost\noak,2\nelm,3\nLeafy Total,5\nfir,6\nPines Total,6\nTotal,11", 4),
    "figures": (f"id,cost\n{ROWS}Total,11\nAverage,3.67\nMax,6\nVAT 20%,2.2\n", 5),
    "footnote": (f"id,cost\n{ROWS},\nWithout VAT,\n", 6),
    "footnote after a total": (f"id,cost\n{ROWS}Total,11\nWithout VAT\n", 6),
    "further picture": ("id,cost,image\noak,2,a.png\noak,,b.png\nelm,3,\nfir,6,\n", 3),
    "picture of a variant": ("tree,id,cost\nt,oak,2\nt,elm,3\nt,,\nf,fir,6\n", 4),
    "parent": ("id,type,cost\noak,simple,2\np,variable,\nelm,variation,3\nfir,simple,6\n", 3),
}


@pytest.fixture
def read(tmp_path):
    def written(content, need_costs=True, **titles):
        text = content if isinstance(content, str) else json.dumps(content)
        (path := tmp_path / "items").write_text(text)
        items = read_items(path, need_costs=need_costs, titles=titles)
        return {item.id: item.cost for item in items}

    return written


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", CLEAN)
def test_it_reads_like_a_plain_table(read, kind):
    assert read(CLEAN[kind]) == read(CLEAN[kind], need_costs=False) == COSTS


@pytest.mark.parametrize("need_costs", [True, False])
@pytest.mark.parametrize("kind", WITH_MORE)
def test_a_row_that_is_no_item_is_left_out_aloud(read, recwarn, kind, need_costs):
    content, line = WITH_MORE[kind]
    assert read(content, need_costs) == COSTS
    assert any(f"line {line}" in str(w.message) and "left out" in str(w.message) for w in recwarn)


@pytest.mark.filterwarnings("ignore:.*(left out|is taken for)")
def test_a_total_may_be_rounded_and_an_item_may_be_named_like_one(read):
    assert [*read("id,cost\na,1.67\nb,1.67\nc,1.67\nTotal,5.00")] == ["a", "b", "c"]
    assert len(read(f"id,cost\n{ROWS}Total Shine,12\n")) == 4
    assert len(read("id,cost\nmin,1\nmax,1\nmean,1\nsum,1\nstd,1")) == 5
    assert len(read(f"id,cost\nTotal Shine,4\n{ROWS}Total,15\n")) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"live": LISTED, "old": LISTED[:1]}, "both live and old"),
        ('id\tlabel\tcost\noak\t"Tall\t2\nelm\tA 9"\t3\n', "line 2: a quote"),
        ("id,cost\noak,£2\nelm,3 €", "line 3: .* €, .* £"),
        ("id,cost\noak,$2\nelm,30¢", "¢, .* \\$"),
        ("id,cost\noak,2 KGS\nelm,3 LBS", "LBS, .* KGS"),
        ("id,cost\noak,2\nelm,3:10", "line 2: the cost has no unit"),
        ("id,cost,Currency\noak,2,CHF\nelm,3,SEK", "SEK, .* CHF"),
        ("id,cost\noak,2k\nelm,3k", "line 2: .* in full"),
        ("id,cost\noak,2²", "line 2: .* raised digit"),
        ("id,cost\nfr\u00eane,2\nfre\u0302ne,3", "line 3: .* on line 2"),
        ("id,cost (EUR),cost (GBP)\noak,2,3", r"cost \(EUR\) and cost \(GBP\)"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_title_with_a_unit_means_that_unit(read):
    assert read("id,Net (GBP),Net (CHF)\noak,5,2", cost="net (chf)") == {"oak": 2}
    with pytest.raises(InputError, match=r"no column Net \(CHF\)"):
        read("id,Net (GBP)\noak,5", cost="Net (CHF)")


def test_a_workbooks_cells_keep_their_types_and_units(tmp_path):
    def costs(*cells):
        (book := openpyxl.Workbook()).active.append(["id", "cost"])
        for number, (value, shown) in enumerate(cells, 2):
            book.active.append([f"i{number}", value])
            book.active[f"B{number}"].number_format = shown
        book.save(path := tmp_path / "items.xlsx")
        return [item.cost for item in read_items(path, need_costs=True)]

    assert costs((timedelta(hours=25), "[h]:mm")) == [90_000]
    assert costs((0.125, "0.0%")) == [Decimal("0.125")]
    assert costs((2, "#,##0.00\\ [$€-407]"), (3, '"€"0')) == [2, 3]
    with pytest.raises(InputError, match=r"row 3: the cost is in CHF, .* £"):
        costs((2, "£0.00"), (3, "[$CHF] 0"))


@pytest.mark.filterwarnings("ignore:.*is taken for")
def test_a_group_has_one_spelling_and_null_is_none(tmp_path):
    groups = ["Fr\u00eane vert", "fr\u00eane  vert", "FRE\u0302NE VERT", "NULL", "\\N"]
    rows = "".join(f"{number},{group}\n" for number, group in enumerate(groups))
    (path := tmp_path / "items.csv").write_text(f"id,group\n{rows}", encoding="utf-8")
    assert [item.group for item in read_items(path, need_costs=False)] == [groups[0]] * 3 + [""] * 2


@pytest.mark.parametrize(
    "text",
    [
        "2026-05-14T15:30:00Z",
        "2026-05-14 17:30:00+02",
        "2026-05-14 15:30:00 UTC",
        "1778772600",
        "1778772600000",
        "14.05.2026 15:30",
        "5/14/26 3:30 PM",
        "14/May/2026:10:30:00 -0500",
        "Thu, 14 May 2026 15:30:00 GMT",
        "2026/05/14 15:30",
    ],
)
def test_a_time_reads_the_same_in_any_notation(text):
    moment = datetime(2026, 5, 14, 15, 30, tzinfo=UTC).timestamp()
    assert read_time(text, bool(puts_day_first([text]))) == moment


def test_the_order_of_day_and_month_is_shown_by_the_column_or_not_known():
    assert puts_day_first(["04/05/2026", "13/05/2026"]) is True
    assert puts_day_first(["04/05/2026", "04/13/2026"]) is False
    assert puts_day_first(["04/05/2026"]) is None


def test_settings_are_read_whatever_their_case(cli):
    (cli.folder / "items.csv").write_text("id,cost,group\na,1,Web\nb,1,web\nc,2,Print\n")
    (cli.folder / "cetcd.toml").write_text(
        'items = "items.csv"\nstrategy = "Guided"\nplugin = "GROUP-GREEDY"\nkeep = "Off"\n'
        'environment = "FACILITY"\nbaseline = "MEASURE"\ngroup_limit = { WEB = 1 }'
    )
    assert cli.run("plan").stdout.startswith(
        "items.csv: 3 items, from the columns id, cost, group."
    )
    assert len(cli.json("solve")["items"]) == 2


def test_ratings_and_graphs_take_other_titles_and_code_pages(cli):
    (cli.folder / "r.tsv").write_text(
        "userID\ttrackID\tweight\n1\t7.0\t30\n2\t8\t30\n3\t7\t2\nTotal\t22\t62"
    )
    (cli.folder / "t.csv").write_bytes('id,genres\n7,"поп, рок"\n8,Рок\n'.encode("cp1251"))
    flags = "--ratings r.tsv --rated-items t.csv --world-option like=9 --encoding cp1251 --k 1"
    solved = cli.json(f"solve {flags}")
    assert (solved["items"], solved["mean"]) == (["7"], pytest.approx((0.75 + 0.5) / 3))
    (cli.folder / "g.csv").write_bytes("from,to\nильм,дичь\nдичь,филин\n".encode("cp1251"))
    assert cli.json("solve --environment cut --graph g.csv --encoding cp1251")["mean"] == 1
