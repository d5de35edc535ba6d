"""A log's bad rows: refused together, or skipped aloud."""

from __future__ import annotations

import warnings

from cetcd.errors import InputError
from cetcd.files.clutter import is_total
from cetcd.files.table import MixedUnits, Table
from cetcd.formatting import counted, printable
from cetcd.imports.cells import TooMuch

MOST_LISTED = 10


class Faults:
    def __init__(self, *, skip: bool) -> None:
        self.count, self.advice = 0, ""
        self._skip, self._listed = skip, list[str]()

    def add(self, line: int, cause: str, table: Table) -> None:
        self._add(str(table.error(line, cause)))

    def add_error(self, table: Table, line: int, cells: list[str], error: InputError) -> None:
        """The error may lack its place. A row of totals fails as a play, and is no fault."""
        if not table.grid.records and any(map(is_total, cells)):
            table.left_out.add(line, "of totals")
            return
        if not str(error).startswith(table.source):
            error = type(error)(str(table.error(line, str(error))))
        if isinstance(error, TooMuch | MixedUnits):
            raise error from None
        self._add(str(error))

    def settle(self) -> None:
        """For when all rows have been read."""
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
