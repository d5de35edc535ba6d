"""`cetcd import` and `cetcd export`."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TextIO

import msgspec
import structlog

from cetcd.campaign.history import Line, export_lines, read_history
from cetcd.cli import flags, resolve
from cetcd.cli.enrolling import enrolled
from cetcd.cli.given import Given
from cetcd.cli.progress import progress
from cetcd.cli.requesting import request
from cetcd.errors import InputError
from cetcd.files.table import as_text, read_table
from cetcd.store.requests import Request
from cetcd.store.store import open_store

log = structlog.get_logger()


def import_file(given: Given, file: Path, items_column: str, reward_column: str) -> None:
    required = {"items": [items_column], "reward": [reward_column]}
    if reward_column == "reward":
        required["reward"].append("value")
    optional = {"kind": ["kind"], "message": ["cetcd_message"]}
    rows = read_table(file, required, optional, encoding=given[flags.ProblemFlags].encoding)
    registry = resolve.find_plugins()
    with enrolled(given, registry, claim=False) as store:
        record = store.record(given[flags.NameFlags].name)
        with store.database.transaction(write=False):
            settings = record.load().settings
        with progress("Importing", None) as advance:
            if not (history := read_history(rows, settings, advance)).rewards:
                raise InputError(f"{file} has a header but no rewards")
            imported = request(record, Request(history=history), registry).imported
    known = sum(len(reward.values) for reward in history.rewards) - imported
    print(
        f"Imported {imported:,} rewards" + (f"; {known:,} were counted before." if known else ".")
    )


def export_file(given: Given, out: Path | None, format: str | None) -> None:
    format = format or ("jsonl" if out and out.suffix in (".jsonl", ".ndjson", ".json") else "csv")
    if format not in ("csv", "jsonl"):
        raise InputError(f"--format must be csv or jsonl, but is {format!r}")
    with (
        open_store(given[flags.StateFlags].state) as store,
        store.database.transaction(write=False),
    ):
        record = store.record(given[flags.NameFlags].name)
        campaign = record.load()
        if campaign.ledger.pruned:
            log.warning("the oldest rewards are not in this export, because of --keep")
        lines = export_lines((entry for _, entry in record.entries()), campaign.catalogue)
        try:
            # Without the mark, Excel takes UTF-8 for a code page.
            encoding = "utf-8-sig" if format == "csv" else "utf-8"
            with (
                out.open("w", newline="", encoding=encoding)
                if out
                else nullcontext(sys.stdout) as file
            ):
                (_write_csv if format == "csv" else _write_json_lines)(lines, file)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None


def _write_csv(lines: Iterable[Line], file: TextIO) -> None:
    table = csv.writer(file)
    table.writerow(Line.__struct_encode_fields__)
    for line in lines:
        # A JSON list is text to a spreadsheet, which would make 007 a number and =a a formula.
        items = json.dumps(line.items, ensure_ascii=False)
        cells = msgspec.structs.astuple(line)
        table.writerow([*cells[:3], items, *cells[4:-1], as_text(line.message or "")])


def _write_json_lines(lines: Iterable[Line], file: TextIO) -> None:
    file.writelines(f"{msgspec.json.encode(line).decode()}\n" for line in lines)
