"""Prints results, for people or as JSON. Users' text is never read as markup or terminal codes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import msgspec

from cetcd.formatting import printable


def print_json(value: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(value)).decode())


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    print(table(rows, header), end="")


def table(
    rows: Iterable[Sequence[object]], header: Sequence[str] = (), *, wrap: bool = True
) -> str:
    """Return the rows as aligned text. Without `wrap`, a long last column is cut short."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for column in [] if wrap else drawn.columns[:-1]:
        column.no_wrap = True
    for row in rows:
        drawn.add_row(*(Text(printable(str(cell)), no_wrap=not wrap) for cell in row))
    console = Console(width=None if Console().is_terminal else 200)
    with console.capture() as captured:
        console.print(drawn)
    return captured.get()
