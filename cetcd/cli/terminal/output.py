"""Prints results, for people or as JSON. Users' text is never read as markup or terminal codes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cetcd.campaign.status import Estimate, Status
from cetcd.store.database import Daemon


def print_json(value: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(value)).decode())


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console()
    Console(width=None if console.is_terminal else 200).print(table)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def braces(ids: Iterable[str]) -> str:
    return "{" + ", ".join(ids) + "}"


def print_status(campaigns: Sequence[Status], daemons: Sequence[Daemon], json: bool) -> None:
    if json:
        print_json({"campaigns": campaigns, "daemons": daemons})
        return
    for daemon in daemons:
        print(f"A daemon runs as process {daemon.pid} of {daemon.host}, on {daemon.broker}.")
    if not daemons:
        print("No daemon is running.")
    for campaign in campaigns:
        print()
        print_table(_status_rows(campaign))


def _status_rows(campaign: Status) -> Iterable[tuple[str, str]]:
    horizon = f" of {campaign.horizon:,}" if campaign.horizon else ""
    yield "campaign", f"{campaign.name} ({campaign.strategy} with {campaign.plugin})"
    imported = f", and {campaign.imported:,} imported" if campaign.imported else ""
    yield "phase", campaign.phase + (", paused" if campaign.paused else "")
    yield "rewards", f"{campaign.rewards - campaign.imported:,}{horizon}{imported}"
    if campaign.drifts:
        yield "drift", f"rewards changed at about play {campaign.drifts[-1]:,}"
    if campaign.playing is not None:
        yield "playing", braces(campaign.playing)
    if campaign.best:
        yield "best", _estimate(campaign.best)
    if campaign.incumbent:
        yield "incumbent", _estimate(campaign.incumbent)
    if gain := campaign.gain:
        yield (
            "gain",
            f"{gain.mean:+.4g} a play ({gain.interval[0]:+.4g} to {gain.interval[1]:+.4g})",
        )
    for estimate in campaign.runners_up:
        yield "runner-up", _estimate(estimate)
    if gains := sorted(campaign.contributions.items(), key=lambda pair: -pair[1])[:8]:
        yield "adds most", ", ".join(f"{name} {gain:+.3g}" for name, gain in gains)
    if campaign.error:
        yield "stopped", campaign.error


def _estimate(estimate: Estimate) -> str:
    if estimate.mean is None:
        return f"{braces(estimate.items)}, not played yet"
    low, high = estimate.interval
    return (
        f"{braces(estimate.items)} earns {estimate.mean:.4g} "
        f"({low:.4g} to {high:.4g}) over {estimate.plays:,} plays"
    )
