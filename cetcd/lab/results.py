"""A comparison's results as a table, in CSV and in JSON."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path

import msgspec

from cetcd.files.table import as_text
from cetcd.lab.comparison import Result


def write_tables(results: Sequence[Result], best: float, folder: Path) -> None:
    with (folder / "regret.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(
            ["strategy", "plugin", "horizon", "runs", "regret", "standard_error", "slope"]
        )
        for result in results:
            who = result.entrant.strategy, as_text(result.entrant.plugin or "")
            for p in result.points:
                table.writerow(
                    [*who, p.horizon, len(p.runs), p.regret, p.standard_error, result.slope]
                )
    entries = [
        {
            "strategy": result.entrant.strategy,
            "plugin": result.entrant.plugin,
            "slope": result.slope,
            "slope_from": result.slope_from,
            "points": result.points,
        }
        for result in results
    ]
    encoded = msgspec.json.encode({"reference": best, "results": entries})
    (folder / "regret.json").write_bytes(msgspec.json.format(encoded))
