"""Collects a log's bad rows, to refuse the log with one message or to skip them with a warning."""

from __future__ import annotations

import warnings

from cetcd.errors import InputError
from cetcd.files.data_rows import is_total
from cetcd.files.table import MixedUnits, Table
from cetcd.formatting import counted, printable
from cetcd.imports.cells import TooMuch

MOST_LISTED = 10


class Faults:
    """Counts bad rows, and keeps the first few messages. `advice` is added to a refusal."""

    def __init__(self, *, skip: bool) -> None:
        self.count = 0
        self.advice = ""
        self._skip = skip
        self._listed = list[str]()

    def add(self, line: int, cause: str, table: Table) -> None:
        self._add(str(table.error(line, cause)))

    def add_error(self, table: Table, line: int, cells: list[str], error: InputError) -> None:
        """Record the error that a row raised, adding its file and line if it lacks them.

        A row of totals is left out and is not a fault. An error that concerns the whole file is
        raised.
        """
        if not table.grid.records and any(map(is_total, cells)):
            table.left_out.add(line, "of totals")
            return
        if not str(error).startswith(table.source):
            error = type(error)(str(table.error(line, str(error))))
        if isinstance(error, TooMuch | MixedUnits):
            raise error from None
        self._add(str(error))

    def report(self) -> None:
        """After the last row, raise InputError for the bad rows, or warn that they are skipped."""
        if self.count and not self._skip:
            raise self._refusal(counted(self.count, "row"))
        if self.count:
            first = f", of which the first {MOST_LISTED} are" * (self.count > MOST_LISTED)
            skipped = f"skipped {counted(self.count, 'bad row')}{first}: {'; '.join(self._listed)}"
            warnings.warn(skipped, stacklevel=1)

    def _add(self, fault: str) -> None:
        self.count += 1
        if self.count <= MOST_LISTED:
            self._listed.append(fault)
        elif not self._skip:
            raise self._refusal(f"more than {MOST_LISTED} rows")

    def _refusal(self, rows: str) -> InputError:
        listed = "".join(f"\n  {printable(fault)}" for fault in self._listed)
        return InputError(
            f"nothing was imported, because of {rows}:{listed}\n"
            f"Mend the file, or give --skip-bad-rows to import the rest.{self.advice}"
        )
