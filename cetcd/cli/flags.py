"""Every setting, declared once. Each is a flag, a CETCD_* variable and a key of cetcd.toml."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

from cetcd.cli import parsing


@dataclass(frozen=True)
class Flag:
    metavar: str
    help: str
    parse: Callable[[str], Any]
    repeated: bool


def flag(metavar: str, help: str, parse: Callable[[str], Any] = str, default: Any = None) -> Any:
    """A default of () makes it a flag that may be repeated."""
    return field(default=default, metadata={"flag": Flag(metavar, help, parse, default == ())})


@dataclass(frozen=True)
class StateFlags:
    state: str = flag(
        "DIR", "Where campaigns are kept: a folder, or postgresql://…", default="cetcd-state"
    )


@dataclass(frozen=True)
class NameFlags:
    name: str | None = flag("NAME", "The campaign. [default: the only one, or else `default`]")


@dataclass(frozen=True)
class ProblemFlags:
    items: Path | None = flag("FILE", "A table with the columns id and cost.", Path)
    encoding: str | None = flag("NAME", "The table's code page, if it is not Unicode.")
    id_column: str | None = flag("TITLE", "The column with the ids. [default: id]")
    cost_column: str | None = flag("TITLE", "The column with the costs. [default: cost]")
    label_column: str | None = flag("TITLE", "The column with the labels. [default: label]")
    group_column: str | None = flag("TITLE", "The column with the groups. [default: group]")
    budget: Decimal | None = flag("COST", "The most that a set may cost.", parsing.amount)
    k: int | None = flag("N", "The most items in a set, in place of a budget.", parsing.count)
    per_group: int | None = flag("N", "The most items from any one group.", parsing.count)
    group_limit: tuple[tuple[str, int], ...] = flag(
        "GROUP=N", "The most items from this group.", parsing.limit, ()
    )


@dataclass(frozen=True)
class AlgorithmFlags:
    plugin: str | None = flag("NAME", "The algorithm; see `cetcd plugins`. [default: greedy_max]")
    option: tuple[tuple[str, str], ...] = flag(
        "NAME=VALUE", "An option of the algorithm.", parsing.pair, ()
    )
    seed: int | None = flag("N", "Makes random choices repeat. [default: 0]", parsing.whole)
    plugin_timeout: float | None = flag(
        "SECONDS", "How long the algorithm may think at a time. [default: 60]", parsing.positive
    )


@dataclass(frozen=True)
class LearningFlags:
    strategy: str | None = flag(
        "NAME", "How plays are spent: etc or guided. [default: etc; in demo, guided]"
    )
    horizon: int | None = flag(
        "PLAYS", "How many plays there are. [default: no end]", parsing.count
    )


@dataclass(frozen=True)
class RewardFlags:
    reward_range: tuple[float, float] | None = flag(
        "LOW,HIGH", "The rewards that are possible. [default: 0,1]", parsing.interval
    )
    clip: bool | None = flag("", "Clip rewards to the range, and reject none.", parsing.switch)
    baseline: float | Literal["measure"] | None = flag(
        "VALUE", "What the empty set earns, or `measure`. [default: 0]", parsing.baseline
    )
    wait: float | None = flag(
        "SECONDS", "How long an asked-for play may go unrewarded. [default: 60]", parsing.positive
    )
    default_reward: float | None = flag(
        "VALUE",
        "What such a play earns, in place of being handed out again.",
        parsing.or_off(parsing.number),
    )
    half_life: int | None = flag(
        "PLAYS",
        "Under guided, forget old rewards: by half after so many plays.",
        parsing.or_off(parsing.count),
    )


@dataclass(frozen=True)
class IncumbentFlags:
    incumbent: tuple[str, ...] | None = flag(
        "ID,ID", "The set that was used before, to measure the gain over it.", parsing.ids
    )
    incumbent_share: float | None = flag(
        "SHARE", "The share of the plays that it gets. [default: 0.01]", parsing.number
    )


@dataclass(frozen=True)
class UpkeepFlags:
    allow_changes: bool | None = flag("", "Take changes over MQTT too.", parsing.switch)
    keep: int | None = flag(
        "N", "Keep only so many journal entries. [default: all]", parsing.or_off(parsing.count)
    )


@dataclass(frozen=True)
class StreamFlags:
    stream_topic: str | None = flag(
        "TOPIC", "A further topic of rewards, in a form of its own.", parsing.or_off(str)
    )
    stream_value: str | None = flag("FIELD", "Its field with the reward, like order.total.")
    stream_id: str | None = flag("FIELD", "Its field with the message's id.")
    stream_decision: str | None = flag("FIELD", "Its field with the decision's id.")
    stream_items: str | None = flag("FIELD", "Its field with the items that were played.")


@dataclass(frozen=True)
class WorldFlags:
    environment: str | None = flag("NAME", "What simulates the rewards. [default: coverage]")
    graph: Path | None = flag("FILE", "An edge list, for influence (the default) or cut.", Path)
    ratings: Path | None = flag("FILE", "A table of users' ratings, for coverage.", Path)
    rated_items: Path | None = flag("FILE", "The rated items, with genres and costs.", Path)
    world_option: tuple[tuple[str, str], ...] = flag(
        "NAME=VALUE", "An option of the environment.", parsing.pair, ()
    )
    world_seed: int | None = flag("N", "Which world is generated. [default: 0]", parsing.whole)


@dataclass(frozen=True)
class BrokerFlags:
    broker: str | None = flag("URL", "An MQTT broker, like mqtt://127.0.0.1:1883.")
    prefix: str | None = flag("TOPIC", "What all topics begin with. [default: cetcd]")
    mqtt_version: str = flag("VERSION", "3.1.1 or 5.", default="3.1.1")
    username: str | None = flag("NAME", "Who to log in as. The password is CETCD_PASSWORD.")
    password_file: Path | None = flag("FILE", "A file that holds the password.", Path)
    ca_file: Path | None = flag("FILE", "The authority behind the broker's certificate.", Path)
    cert_file: Path | None = flag("FILE", "A client certificate.", Path)
    key_file: Path | None = flag("FILE", "That certificate's key.", Path)


@dataclass(frozen=True)
class DaemonFlags:
    port: int | None = flag(
        "PORT", "The embedded broker's port, without --broker. [default: 1883]", parsing.whole
    )
    http: tuple[str, int] | None = flag(
        "[HOST:]PORT", "Serve the dashboard and metrics; on 127.0.0.1 by default.", parsing.address
    )


LIVE = (
    ProblemFlags,
    AlgorithmFlags,
    LearningFlags,
    RewardFlags,
    IncumbentFlags,
    StreamFlags,
    UpkeepFlags,
)
CAMPAIGN = (*LIVE, WorldFlags)
ALL = (StateFlags, NameFlags, *CAMPAIGN, BrokerFlags, DaemonFlags)
