"""`cetcd export`"""

import sys
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.campaign.export.rows import Line

Lines = Iterable[tuple["Line", dict[str, str]]]


@takes(declared.State, declared.Name)
def export(
    config: Configuration,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="[default: print it]")] = None,
    format: Annotated[
        str | None, typer.Option(metavar="csv|jsonl", help="[default: as --out ends, or csv]")
    ] = None,
) -> None:
    """Write a campaign's decisions and rewards, as `import` reads them.

    Example: cetcd export --out rewards.csv
    """
    from cetcd.campaign.export.rows import titles
    from cetcd.campaign.reporting.export import export_lines
    from cetcd.formatting import counted
    from cetcd.store.store import open_store

    format = format or ("jsonl" if out and out.suffix in (".jsonl", ".ndjson", ".json") else "csv")
    if format not in ("csv", "jsonl"):
        raise InputError(f"--format must be csv or jsonl, but is {format!r}")
    # Without the mark, Excel takes UTF-8 for a code page.
    write, encoding = (_write_csv, "utf-8-sig") if format == "csv" else (_write_json_lines, "utf-8")
    with open_store(config.state, as_is=True) as store:
        # A transaction that lasted as long as a pager would make the database grow.
        with store.database.transaction(write=False):
            campaign = (stored := store.campaign(config.name)).read()
        end = campaign.ledger.position - len(campaign.unsaved)
        if campaign.ledger.pruned:
            warnings.warn(
                "the oldest rewards are not in this export, because of --keep", stacklevel=1
            )
        if waiting := campaign.ledger.assignments.buffered:
            warnings.warn(
                f"the wait is not over for {counted(waiting, 'reward')}, which an import skips",
                stacklevel=1,
            )
        lines = export_lines(
            lambda: chain(stored.entries(0, end), campaign.unsaved_with_positions()),
            campaign,
            stored.number,
        )
        try:
            with (
                out.open("w", newline="", encoding=encoding)
                if out
                else nullcontext(sys.stdout) as file
            ):
                write(lines, titles(campaign.settings.context), file)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}; check --out") from None
        with store.database.transaction(write=False):
            if campaign.settings.keep and stored.load().ledger.pruned > campaign.ledger.pruned:
                warnings.warn(
                    "--keep dropped rewards meanwhile, which may be missing", stacklevel=1
                )


def _write_csv(lines: Lines, titles: list[str], file: TextIO) -> None:
    import csv
    import json

    from msgspec.structs import astuple

    from cetcd.files.table import as_text

    def text(cell: str) -> str:
        return as_text(cell.replace("\0", "\\0"))  # With a NUL, the file would not pass for text.

    table = csv.writer(file)
    table.writerow(titles)
    for line, context in lines:
        # A JSON list is text to a spreadsheet, which would make 007 a number and =a a formula.
        items = json.dumps(line.items, ensure_ascii=False)
        cells = [
            text(cell) if isinstance(cell, str) else cell
            for cell in (*astuple(line), *context.values())
        ]
        table.writerow([*cells[:3], items, *cells[4:]])


def _write_json_lines(lines: Lines, titles: list[str], file: TextIO) -> None:
    from msgspec.json import encode
    from msgspec.structs import astuple

    for line, context in lines:
        cells = dict(zip(titles, (*astuple(line), *context.values()), strict=True))
        file.write(f"{encode(cells).decode()}\n")
