"""A Parquet file as a grid, read a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Any

from cetcd.errors import InputError
from cetcd.extras import require
from cetcd.files.grid import Grid, Line, typed
from cetcd.files.text import File

BATCH = 10_000


def parquet_grid(file: File) -> Grid:
    require("pyarrow", "parquet", "reading Parquet")
    import pyarrow
    from pyarrow.parquet import ParquetFile

    def values(column: Any) -> Any:
        if pyarrow.types.is_timestamp(column.type):  # Python has no nanoseconds.
            column = column.cast(pyarrow.timestamp("us", column.type.tz and "UTC"), safe=False)
        elif pyarrow.types.is_float32(column.type):  # So that 0.1 stays 0.1.
            column = column.cast(pyarrow.string()).cast(pyarrow.float64())
        return map(typed, column.to_pylist())

    def lines() -> Iterator[Line]:
        with file.open() as stream:
            try:
                table = ParquetFile(stream)
                numbers = count(1)
                yield 0, table.schema_arrow.names
                for batch in table.iter_batches(BATCH):
                    for row in zip(*map(values, batch.columns), strict=True):
                        yield next(numbers), list(row)
            except pyarrow.ArrowException as error:
                raise InputError(f"{file.path} is not a readable Parquet file ({error})") from None

    return Grid(lines, unit="row", records=True)
