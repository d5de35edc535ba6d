"""Turns what the user gave into the settings of a new campaign."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from cetcd import defaults
from cetcd.campaign.config.settings import Settings, Simulation
from cetcd.campaign.export.rows import titles
from cetcd.errors import InputError
from cetcd.files.header import title_key
from cetcd.formatting import counted
from cetcd.plugin.registry import Registry
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item, group_named, groups_of
from cetcd.protocol.stream import Stream
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration
from cetcd.settings.items import given_items

log = logging.getLogger("cetcd")


def new_settings(config: Configuration, registry: Registry) -> Settings:
    """Build a new campaign's settings, and warn of items that can never be picked.

    If no items were given, the campaign takes those of a simulated world, and its constraint too.
    """
    fields = given_fields(config, registry)
    if "items" not in fields:
        fields["simulation"] = simulation(config, registry)
    constraint = Constraint()
    if "simulation" in fields:
        n = len(fields["items"]) if "items" in fields else None
        world = fields["simulation"].world(registry, n)
        fields.setdefault("items", tuple(world.items))
        constraint = world.constraint
    rules = given_rules(config, fields["items"])
    if rules.keys() & {"budget", "k", "group_limits"}:  # These take the place of a world's own.
        constraint = Constraint()
    settings = Settings(**fields, constraint=replace(constraint, **rules))
    _check_context_titles(settings.context)
    if settings.constraint.kind == "none" and not (settings.plugin or settings.simulation):
        log.warning("without a --budget or --k, a set may hold any number of items")
    catalogue = settings.catalogue
    unpickable = frozenset(range(len(settings.items))).difference(catalogue.pickable)
    if settings.incumbent and (
        broken := catalogue.broken_by(catalogue.numbers(settings.incumbent))
    ):
        raise InputError(f"the --incumbent does not fit {broken[0]}, so it cannot be played")
    if unpickable:
        log.warning(
            f"left out {counted(len(unpickable), 'item')} that cannot fit {settings.constraint}",
            extra={"fields": {"items": catalogue.ids(unpickable)[:10]}},
        )
    return settings


def with_direct_defaults(config: Configuration) -> Configuration:
    """Add the defaults of Python and `cetcd ask`, unless the user named another strategy."""
    if config.values.get("strategy", defaults.DIRECT_STRATEGY) != defaults.DIRECT_STRATEGY:
        return config
    return config.with_defaults(strategy=defaults.DIRECT_STRATEGY, reward_range=defaults.ANY_REWARD)


def simulation(config: Configuration, registry: Registry) -> Simulation:
    """Return the simulated world that the configuration describes, with absolute paths."""
    values = config.values
    usual = "influence" if "graph" in values else defaults.ENVIRONMENT
    environment = registry.environment(values.get("environment") or usual)
    files = config.of(declared.World).items()
    options = {name: str(path) for name, path in files if isinstance(path, Path)}
    options |= values.get("world_option", {})
    if options and "encoding" in values and any(o.name == "encoding" for o in environment.options):
        options.setdefault("encoding", values["encoding"])
    for option in environment.options:
        if option.parse is Path and option.name in options:
            options[option.name] = str(Path(options[option.name]).expanduser().resolve())
    return Simulation(environment.name, options, values.get("world_seed", 0))


def given_fields(config: Configuration, registry: Registry) -> dict[str, Any]:
    """Return the fields of `Settings` that the user gave, except the constraint."""
    fields = {k: v for k, v in config.values.items() if k in Settings.__struct_fields__}
    if "plugin" in fields:
        fields["plugin"] = registry.algorithm(str(fields["plugin"])).name
    if options := config.values.get("option"):
        fields["options"] = options
    if config.of(declared.World):
        fields["simulation"] = simulation(config, registry)
    if stream := config.of(declared.Stream):
        fields["stream"] = _stream(stream)
    if "items" in fields:
        fields["items"] = given_items(config)
    return fields


def given_rules(config: Configuration, items: Sequence[Item]) -> dict[str, Any]:
    """Return the fields of `Constraint` that the user gave, with groups spelt as in `items`."""
    given = config.of(declared.Limits)
    groups = groups_of(items)
    if "per_group" in given and not groups:
        raise InputError("--per-group needs a column named group in the items, or --group-column")
    by_group = {
        name: {
            group_named(group, groups, declared.flag_of(name)): count
            for group, count in given.get(name, {}).items()
        }
        for name in ("group_limit", "group_min")
    }
    limits = dict.fromkeys(groups, given["per_group"]) if "per_group" in given else {}
    whole = Constraint(
        given.get("budget"),
        given.get("k"),
        limits | by_group["group_limit"],
        given.get("min_items", 0),
        by_group["group_min"],
        given.get("conflict", ()),
    )
    unset = asdict(Constraint())
    return {name: rule for name, rule in asdict(whole).items() if rule != unset[name]}


def _stream(given: dict[str, Any]) -> Stream | None:
    if "stream_topic" not in given:
        raise InputError("the fields of a stream need a --stream-topic too")
    if given["stream_topic"] is None:
        return None
    return Stream(**{name.removeprefix("stream_"): value for name, value in given.items()})


def _check_context_titles(context: Sequence[str]) -> None:
    """Refuse a field of a new campaign's context that has the title of an export's column.

    `Settings` does not check this, because a column that is added later must not keep a stored
    campaign from opening.
    """
    taken = list(map(title_key, titles()))
    for field in context:
        if title_key(field) in taken:
            raise InputError(
                f"an export could not tell the --context {field} from another of its columns; "
                f"call it something else, like {field}_group"
            )
        taken.append(title_key(field))
