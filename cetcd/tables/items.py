"""Read a problem's items from a table. Ids are text, unique and not empty."""

from decimal import Decimal
from pathlib import Path

from cetcd.errors import InputError
from cetcd.problem import Item
from cetcd.tables.faults import fault, quoted
from cetcd.tables.rows import Row, read_table

MAX_ITEMS = 1_000_000
MAX_ID_LENGTH = 200

_ID = {"id": ["id"]}
_COST = {"cost": ["cost"]}
_DETAILS = {"label": ["label"], "group": ["group"]}
_TOTALS = {"total", "totals", "grand total", "sum"}


def read_items(path: Path, *, need_costs: bool) -> tuple[Item, ...]:
    """The items in file order. Unless costs are needed, no cost column means a cost of 1 each."""
    items: list[Item] = []
    lines: dict[str, int] = {}
    for row in read_table(path, _ID | _COST if need_costs else _ID, _COST | _DETAILS):
        if len(items) == MAX_ITEMS:
            raise row.error(f"there are more items than the limit of {MAX_ITEMS:,}")
        item = _item(row)
        if (first := lines.setdefault(item.id, row.line)) != row.line:
            raise row.error(f"the id {quoted(item.id)} is also on line {first}; ids must differ")
        items.append(item)
    if not items:
        raise InputError(f"{path} has no items; add a row for each below the header")
    if _ends_in_total(items):
        cause = f"{quoted(items[-1].id)} is the sum of the costs above it; remove or rename the row"
        raise fault(path, lines[items[-1].id], cause)
    return tuple(items)


def _item(row: Row) -> Item:
    if not (name := row.text("id")):
        raise row.error("the id is empty; give the item one, or remove the row")
    if len(name) > MAX_ID_LENGTH:
        raise row.error(f"the id has {len(name):,} characters, but the limit is {MAX_ID_LENGTH}")
    if "\n" in name:
        raise row.error(f"the id {quoted(name)} runs over several lines; check its quotes")
    cost = row.number("cost") if row.has("cost") else Decimal(1)
    try:
        return Item(name, cost, row.text("label"), row.text("group"))
    except InputError as error:
        raise row.error(str(error)) from None


def _ends_in_total(items: list[Item]) -> bool:
    last = items[-1]
    named_so = last.id.casefold().rstrip(":") in _TOTALS
    return named_so and len(items) > 2 and last.cost == sum(item.cost for item in items[:-1])
