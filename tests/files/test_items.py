import json
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd import InputError, Item
from cetcd.files.items import read_items
from cetcd.files.numbers import read_amount

CLEAN = "id,cost,label\n007,1.5,Café\nb,1200,Tea\n"
ITEMS = (Item("007", "1.5", "Café"), Item("b", 1200, "Tea"))
SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons": "sep=;\nid;cost;label\n007;1,50 €;Café\nb;1.200;Tea\n".encode(),
    "title and gaps": (
        'Stock, 2026\n\n,ID , Cost (USD),Label,\n,="007", $1.50 ,"Café" ,\n,,,\n,b,"1,200",Tea'
    ).encode(),
    "totals": f"{CLEAN}Total,1201.5,\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def written(content, need_costs=True, **options):
        path = tmp_path / "items.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_items(path, need_costs=need_costs, **options)

    return written


@pytest.mark.filterwarnings("ignore:.*items.csv")
@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, way):
    assert read(SAVED[way]) == ITEMS


def test_a_guessed_code_page_is_not_silent(read):
    with pytest.warns(UserWarning, match="line 2.*Windows-1252"):
        read(CLEAN.encode("cp1252"))


def test_another_code_page_must_be_named(read):
    content = "id,cost\nлюди,1\n".encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read(content)
    assert read(content, encoding="cp1251")[0].id == "люди"


def test_costs_are_optional_without_a_budget(read):
    assert read("id\na\nb\n", need_costs=False) == (Item("a"), Item("b"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,cost\na,1\na,2", "line 3: the id 'a' is on line 2"),
        ("id,cost\na,", "line 2: the cost is missing"),
        ("id,cost\na,-1", "line 2: .* not negative"),
        ("id,cost\na,NaN", "line 2: the cost 'NaN' is not a number"),
        ("id,cost\n,1", "line 2: the id must have"),
        ("id,cost\na,1,5", "line 2: there are more cells"),
        ('id,cost\na,"1,234"', "line 2: .* ambiguous"),
        ("id;cost\na;1.234", "line 2: .* ambiguous"),
        ('id,cost\n"a,1\nb,2', "line 2: a quote is not closed"),
        ("id,price\na,1", "line 1: the header has no column cost"),
        ("id,cost,Cost\na,1,2", "two columns"),
        ("id,cost\n", "no items"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    st.integers(0, 10**11),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["{}", "£{}", "{} EUR"]),
)
def test_money_reads_the_same_in_any_notation(cents, marks, form):
    amount = Decimal(cents) / 100
    text = f"{amount:,.2f}".translate(str.maketrans(",.", marks))
    assert read_amount(form.format(text), lambda _: None)[0] == amount


@pytest.mark.parametrize(
    "content",
    [
        '[{"id": "007", "cost": 1.5, "label": "Café"}, {"label": "Tea", "id": "b", "cost": 1200}]',
        '{"version": 2, "items": [{"id": "007", "cost": "1.5", "label": "Café"},\n'
        '{"id": "b", "cost": 1.2e3, "label": "Tea"}]}',
        '{"007": {"cost": 1.5, "label": "Café"}, "b": {"cost": 1200, "label": "Tea"}}',
        '{"id": "007", "cost": 1.5, "label": "Café"}\n\n{"id": "b", "cost": 1200, "label": "Tea"}',
    ],
)
def test_items_come_as_json(read, content):
    assert read(content) == ITEMS


def test_a_fault_in_json_is_placed(read):
    with pytest.raises(InputError, match="entry 2: the cost is missing"):
        read('[{"id": "a", "cost": 1}, {"id": "b"}]')
    with pytest.raises(InputError, match="the key 'a' is repeated"):
        read('{"a": 1, "a": 2}')


def test_items_come_as_a_workbook_with_columns_of_other_names(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet()
    for row in (["Stock"], [], ["SKU", "Price", "Label"], [7, 1.5, "Café"], ["b", 1200.0, "Tea"]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(path := tmp_path / "stock.xlsx")
    assert read(path.read_bytes(), titles={"id": "sku", "cost": "price"}) == ITEMS


@pytest.mark.parametrize("name", ["items.xlsx", "items.json"])
def test_a_cell_that_is_a_number_is_not_read_by_its_neighbours_mark(tmp_path, name):
    book, costs = openpyxl.Workbook(), {"a": 1.125, "b": "2,50", "c": 3}
    for row in [("id", "cost"), *costs.items()]:
        book.active.append(row)
    book.save(tmp_path / "items.xlsx")
    (tmp_path / "items.json").write_text(json.dumps(costs))
    items = read_items(tmp_path / name, need_costs=True)
    assert [item.cost for item in items] == [1.125, 2.5, 3]


def test_each_cell_of_a_feature_is_a_number_if_it_reads_as_one(tmp_path):
    cells = ["1.234,5", "", "12 %", "€ 3", "new", "CAT12", "Drama|War"]
    rows = "".join(f"{number};{cell}\n" for number, cell in enumerate(cells))
    (path := tmp_path / "items.csv").write_text(f"id;Sales (EUR)\n{rows}", encoding="utf-8")
    found = [
        item.features["sales"] for item in read_items(path, need_costs=False, features=["sales"])
    ]
    assert found == [1234.5, "", 0.12, 3, "new", "CAT12", "Drama|War"]
    with pytest.raises(InputError, match=r"no column genre.*Name yours with --feature-column$"):
        read_items(path, need_costs=False, features=["genre"])
    path.write_text('id,sales\na,"1,234"\n')
    with pytest.raises(InputError, match="line 2: the feature sales '1,234' is ambiguous"):
        read_items(path, need_costs=False, features=["sales"])
