"""Turns what the user gave into the settings of a new campaign."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cetcd import defaults
from cetcd.campaign.settings import Settings, Simulation, Stream
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration
from cetcd.settings.items import given_items

log = logging.getLogger("cetcd")


def new_settings(config: Configuration, registry: Registry) -> Settings:
    """Without items, the campaign is the simulated world's."""
    fields = given_fields(config, registry)
    if "items" not in fields:
        fields["simulation"] = simulation(config, registry)
    if "simulation" in fields:
        n = len(fields["items"]) if "items" in fields else None
        world = fields["simulation"].world(registry, n)
        fields.setdefault("items", tuple(world.items))
        fields["constraint"] = world.constraint
    settings = Settings(**fields | given_constraint(config, fields["items"]))
    catalogue = settings.catalogue
    if settings.incumbent and not catalogue.fits(catalogue.numbers(settings.incumbent)):
        raise InputError(
            f"the --incumbent does not fit {settings.constraint}, so it cannot be played"
        )
    if dear := frozenset(range(len(settings.items))).difference(catalogue.pickable):
        log.warning(
            f"left out {len(dear)} that cannot fit {settings.constraint}",
            extra={"fields": {"items": catalogue.ids(dear)[:10]}},
        )
    return settings


def with_direct_defaults(config: Configuration) -> Configuration:
    """For a campaign that Python or `cetcd ask` creates."""
    if config.values.get("strategy", defaults.DIRECT_STRATEGY) != defaults.DIRECT_STRATEGY:
        return config
    return config.with_defaults(strategy=defaults.DIRECT_STRATEGY, reward_range=defaults.ANY_REWARD)


def simulation(config: Configuration, registry: Registry) -> Simulation:
    values = config.values
    usual = "influence" if "graph" in values else defaults.ENVIRONMENT
    environment = registry.environment(values.get("environment") or usual)
    files = config.of(declared.World).items()
    options = {name: str(path) for name, path in files if isinstance(path, Path)}
    options |= values.get("world_option", {})
    for option in environment.options:
        if option.parse is Path and option.name in options:
            options[option.name] = str(Path(options[option.name]).expanduser().resolve())
    return Simulation(environment.name, options, values.get("world_seed", 0))


def given_fields(config: Configuration, registry: Registry) -> dict[str, Any]:
    """The fields of `Settings` that the user gave, but for the constraint."""
    fields = {k: v for k, v in config.values.items() if k in Settings.__struct_fields__}
    if options := config.values.get("option"):
        fields["options"] = options
    if config.of(declared.World):
        fields["simulation"] = simulation(config, registry)
    if stream := config.of(declared.Stream):
        fields["stream"] = _stream(stream)
    if "items" in fields:
        fields["items"] = given_items(config)
    return fields


def given_constraint(config: Configuration, items: Sequence[Item]) -> dict[str, Any]:
    """The field `constraint`, if the user gave any part of one."""
    given, groups = config.of(declared.Limits), sorted({item.group for item in items} - {""})
    limits = dict.fromkeys(groups, given["per_group"]) if "per_group" in given else {}
    if "per_group" in given and not groups:
        raise InputError("--per-group needs a column named group in the items, or --group-column")
    for group, limit in given.get("group_limit", {}).items():
        if group not in groups:
            raise InputError(
                f"--group-limit: no item is in the group {group!r}; "
                f"there are: {', '.join(groups):.200}"
            )
        limits[group] = limit
    constraint = Constraint(given.get("budget"), given.get("k"), limits)
    return {} if constraint.kind == "none" else {"constraint": constraint}


def _stream(given: dict[str, Any]) -> Stream | None:
    if "stream_topic" not in given:
        raise InputError("the fields of a stream need a --stream-topic too")
    if given["stream_topic"] is None:
        return None
    return Stream(**{name.removeprefix("stream_"): value for name, value in given.items()})
