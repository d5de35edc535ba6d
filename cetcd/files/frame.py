"""A pandas or polars frame as a table. Neither library is imported."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol, cast, runtime_checkable

from cetcd.files.grid import Grid, typed


@runtime_checkable
class Frame(Protocol):
    @property
    def columns(self) -> Any: ...

    @property
    def shape(self) -> Any: ...


def frame_grid(frame: Any) -> Grid:
    """Return a frame's grid, with rows numbered from 0. A named index becomes a column."""
    if hasattr(frame, "iter_rows"):
        rows = frame.iter_rows()
    else:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    lines = enumerate([list(map(_cell, row)) for row in (frame.columns, *rows)], -1)
    return Grid(list(lines).__iter__, unit="row", records=True)


def _cell(value: object) -> str:
    if getattr(value, "ndim", 0):
        return "|".join(map(str, cast(Iterable[object], value)))
    return typed(value)
