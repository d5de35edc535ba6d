"""Reads a file for `cetcd import`, and says what it understood."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.history import History
from cetcd.errors import InputError
from cetcd.files.table import Table, summary_log
from cetcd.formatting import counted
from cetcd.imports.exports import Export, is_export
from cetcd.imports.faults import Faults
from cetcd.imports.log import Log


@dataclass(frozen=True)
class Reading:
    """A file that has been read and is ready to import.

    `pieces` takes the name and length of each log that was imported under format 1, and yields the
    pieces to commit. `span` is the earliest and latest time of a log's rows.
    """

    plays: int
    pieces: Callable[[Mapping[str, int]], Iterator[History]]
    is_export: bool
    span: tuple[float, float] | None = None  # of its times


def read_log(
    tables: list[Table],
    settings: Settings,
    named: Mapping[str, str] = {},
    *,
    source: str = "",
    skip_bad_rows: bool = False,
    advance: Callable[[int], None] = lambda _: None,
) -> Reading:
    """Read an export or another log in full, and log a summary of how it was understood.

    `named` holds the titles that the user gave for columns. Raises InputError if no reward counts,
    or if there are bad rows and `skip_bad_rows` is not set.
    """
    faults = Faults(skip=skip_bad_rows)
    first = tables[0]
    read: Export | Log
    if is_export(first):
        if source or named.keys() - {"items", "reward"}:
            warnings.warn(
                f"{first.source} is an export, so the flags for logs do not apply", stacklevel=1
            )
        export = Export(settings, faults, advance)
        read = export
        for table in tables:
            export.read(table)
        reading = Reading(export.plays, lambda _: export.pieces(), is_export=True)
        about = f"an export of cetcd, with {counted(export.plays, 'reward')}."
    else:
        log = Log(tables, settings, named, source, faults, advance)
        read = log
        reading = Reading(log.plays, log.pieces, is_export=False, span=log.span)
        about = _described(log, first)
    faults.report()
    if faults.count and isinstance(read, Log) and not read.layout.tells_rows_apart:
        warnings.warn(
            "its rows have no time or id, so if you mend the bad ones, import only those",
            stacklevel=1,
        )
    for table in tables:
        table.left_out.warn(table.source, table.grid.unit)
    if read.is_empty:
        raise InputError(f"{first.source} has a header but no rewards that count")
    for field in settings.context:
        if not any(context[field] for context in read.cells.contexts.values()):
            warnings.warn(
                f"{first.source} gives no {field}, so its rows count as having none", stacklevel=1
            )
    if left := faults.count + sum(table.left_out.total for table in tables):
        about += f" Left out: {counted(left, 'row')}."
    summary_log.info(f"{' and '.join(table.source for table in tables)}: {about}")
    return reading


def _described(log: Log, table: Table) -> str:
    """Return the sentences that tell the user how the log's columns were understood."""
    layout = log.layout
    titles = table.header.titles
    about = counted(log.plays, "play") + f" in {counted(log.rows, 'row')}" * layout.is_aggregated
    about += f", from {table.columns}"
    spread = [titles[place] for place in (*layout.flags, *layout.slots)]
    about += "." if "items" in table.places else f", and the items from {', '.join(spread):.200}."
    if layout.is_aggregated and "reward" in table.places:
        about += " A row's reward is the mean of its plays."
    if "reward" in table.places and log.cells.is_in_percent(table, "reward"):
        about += " The rewards are in %, so each is divided by 100."
    if layout.unused:
        about += f" Not used: {', '.join(titles[place] for place in layout.unused):.200}."
    if not layout.tells_rows_apart:
        about += " Without a time or an id, only the very same rows are known again."
    return about
