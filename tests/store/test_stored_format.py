"""The stored format, as one line of tests/stored.txt for each column, key and position.

A line gives the path to a value, its type and its default. Paths use the spelling that is stored,
so renaming a class, or a field that keeps its key, changes no line. An array stores only positions;
the name beside a position is there so that swapping two fields of one type is noticed.

`python -m tests.store.test_stored_format` prints the lines of today's code.
"""

from pathlib import Path

import msgspec
from msgspec import inspect

from cetcd.campaign.checkpoint import INLINE, UNSTORED
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Decided, Entry, Rewarded
from cetcd.campaign.ledger import Ledger
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item
from cetcd.protocol.change import Change
from cetcd.store.requests import Reply, Request
from cetcd.store.rows import ROW
from cetcd.store.store import store_in_memory
from cetcd.strategies.learner import STRATEGIES
from cetcd.strategies.rounds import Revision, Standing
from cetcd.strategies.tally import Correction, Tally

LISTED = Path(__file__).parents[1] / "stored.txt"
# What is stored whole, and the types that occur in several places. Each is spelled out once.
ROOTS = {
    "settings": Settings,
    "entry": Entry,
    "checkpoint": Ledger,
    "request": Request,
    "reply": Reply,
    "etc": STRATEGIES["etc"].memory,
    "guided": STRATEGIES["guided"].memory,
    "guided-with-context": STRATEGIES["guided"].with_context.memory,
    "change": Change,
    "constraint": Constraint,
    "correction": Correction,
    "decided": Decided,
    "item": Item,
    "revision": Revision,
    "rewarded": Rewarded,
    "standing": Standing,
    "tally": Tally,
}
ROOT_NAMES = {kind: name for name, kind in ROOTS.items()}
RECORDS = inspect.StructType | inspect.NamedTupleType | inspect.DataclassType


def spelled(kind, path, lines):
    """The type in words. The lines of the records within it are appended to `lines`."""
    match kind:
        case _ if isinstance(kind, RECORDS) and kind.cls in ROOT_NAMES:
            return f"<{ROOT_NAMES[kind.cls]}>"
        case _ if isinstance(kind, RECORDS):
            tag = getattr(kind, "tag", None)
            return record(kind, path if tag is None else f"{path}#{tag}", lines)
        case inspect.UnionType(types=members):
            return " | ".join(sorted(spelled(member, path, lines) for member in members))
        case inspect.DictType(key_type=keys, value_type=values):
            return f"{{{spelled(keys, path, lines)}: {spelled(values, path, lines)}}}"
        case inspect.TupleType(item_types=members):
            return f"({', '.join(spelled(member, path, lines) for member in members)})"
        case inspect.CollectionType(item_type=members):
            return f"[{spelled(members, path, lines)}]"
        case inspect.LiteralType(values=values):
            return " | ".join(map(repr, sorted(values)))
    return type(kind).__name__.removesuffix("Type").lower()


def record(kind, path, lines):
    is_array = isinstance(kind, inspect.NamedTupleType) or getattr(kind, "array_like", False)
    tag = getattr(kind, "tag", None)
    for position, field in enumerate(stored_fields(kind), start=tag is not None):
        inner = f"{path}[{position}]" if is_array else f"{path}.{field.encode_name}"
        name = f" {field.encode_name}" if is_array else ""
        lines.append(f"{inner}{name}: {spelled(field.type, inner, lines)}{default_of(field)}")
    return ("array" if is_array else "map") + ("" if tag is None else f"#{tag}")


def stored_fields(kind):
    """A checkpoint has the fields of some of the ledger's parts in place of those parts."""
    if kind.cls is not Ledger:
        return kind.fields
    nested = (field.type.fields if field.name in INLINE else [field] for field in kind.fields)
    return [field for fields in nested for field in fields if field.name != UNSTORED]


def default_of(field):
    """What a state that lacks the field is read as. A record's own lines give its defaults."""
    if field.required:
        return ""
    value = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
    if value is msgspec.NODEFAULT:  # The field defaults to UNSET, and is then left out.
        return ", optional"
    parts = value.values() if isinstance(value, dict) else [value]
    if any(isinstance(part, msgspec.Struct) or hasattr(part, "_fields") for part in parts):
        return ", optional"
    return f" = {msgspec.json.encode(value).decode()}"


def blobs():
    lines = []
    for name, root in ROOTS.items():
        kind = inspect.type_info(root)
        spell = record if isinstance(kind, RECORDS) else spelled
        lines.append(f"{name}: {spell(kind, name, lines)}")
    return [*lines, f"imported-row: {ROW.descr}"]


def columns():
    """Rows are inserted without the names of their columns, so the positions are listed too."""
    with store_in_memory() as store:
        run = store.database.run
        return [
            f"table {table}[{position}] {name}: {kind}"
            for (table,) in run("SELECT name FROM sqlite_master WHERE type = 'table'")
            for position, name, kind in run(
                "SELECT cid, name, type FROM pragma_table_info(?)", table
            )
        ]


def test_the_stored_format_is_what_is_listed():
    listed, found = set(LISTED.read_text().splitlines()), {*blobs(), *columns()}
    assert listed - found == set(), "users have stored these; keep them, or write a migration"
    assert found - listed == set(), "list these in stored.txt, and give new fields a default"


def test_no_two_parts_of_the_ledger_have_the_same_key():
    keys = [field.encode_name for field in stored_fields(inspect.type_info(Ledger))]
    assert len(keys) == len(set(keys))
    assert set(keys).isdisjoint([*INLINE, UNSTORED])


if __name__ == "__main__":
    print("\n".join(sorted([*blobs(), *columns()])))
