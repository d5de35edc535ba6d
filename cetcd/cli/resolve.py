"""Turns what the user gave into a campaign's settings."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import structlog
from msgspec.structs import replace

from cetcd.campaign.settings import Settings, Simulation, Stream
from cetcd.cli import flags
from cetcd.cli.given import Given
from cetcd.cli.parsing import OFF
from cetcd.cli.progress import progress
from cetcd.errors import InputError
from cetcd.files.items import read_items
from cetcd.files.text import read_bytes
from cetcd.lab.worlds import matched_world, world_for
from cetcd.mqtt.broker import Broker
from cetcd.plugin.registry import Registry, discover
from cetcd.plugin.specs import Algorithm, World
from cetcd.problem import Constraint, Item

log = structlog.get_logger()


def find_plugins() -> Registry:
    registry = discover()
    for broken in registry.broken:
        log.warning("a plugin is broken", plugin=broken.name, cause=broken.error)
    return registry


def new_settings(given: Given, registry: Registry) -> Settings:
    """Without items, the campaign is the simulated world's."""
    fields = _fields(given, registry)
    if "items" not in fields:
        fields["simulation"] = simulation(given, registry)
    if "simulation" in fields:
        n = len(fields["items"]) if "items" in fields else None
        world = world_for(registry, fields["simulation"], n)
        fields.setdefault("items", tuple(world.items))
        fields["constraint"] = world.constraint
    fields |= _constraint(given[flags.ProblemFlags], fields["items"])
    settings = Settings(**fields)
    catalogue = settings.catalogue
    if settings.incumbent and not catalogue.fits(catalogue.numbers(settings.incumbent)):
        raise InputError(
            f"the incumbent does not fit {settings.constraint}, so it cannot be played"
        )
    if dear := frozenset(range(len(settings.items))).difference(catalogue.pickable):
        left_out = catalogue.ids(dear)[:10]
        log.warning(f"left out {len(dear)} that cannot fit {settings.constraint}", items=left_out)
    return settings


def resumed_settings(
    given: Given, registry: Registry, first: Settings, today: Settings
) -> Settings:
    fields = _fields(given, registry) | _constraint(given[flags.ProblemFlags], first.items)
    return first.resumed_with(fields, today)


def simulated(given: Given, registry: Registry) -> tuple[Settings, World]:
    """A campaign that is simulated whether or not it has the user's items, and its world."""
    source = simulation(given, registry)
    settings = replace(new_settings(given, registry), simulation=source)
    return settings, matched_world(registry, source, [item.id for item in settings.items])


def broker(url: str, wanted: flags.BrokerFlags) -> Broker:
    password = os.environ.get("CETCD_PASSWORD")
    if wanted.password_file:
        password = read_bytes(wanted.password_file).decode("utf-8-sig", "replace").strip("\r\n")
    return Broker(
        url,
        username=wanted.username,
        password=password,
        ca_file=wanted.ca_file,
        cert_file=wanted.cert_file,
        key_file=wanted.key_file,
        version=wanted.mqtt_version,
    )


def own_options(algorithm: Algorithm, options: Mapping[str, str]) -> dict[str, str]:
    """Those of the options, given for several algorithms, that this one has."""
    return {o.name: options[o.name] for o in algorithm.options if o.name in options}


def simulation(given: Given, registry: Registry) -> Simulation:
    wanted = given[flags.WorldFlags]
    environment = registry.environment(
        wanted.environment or ("influence" if wanted.graph else "coverage")
    )
    files = {"graph": wanted.graph, "ratings": wanted.ratings, "rated_items": wanted.rated_items}
    options = {name: str(path) for name, path in files.items() if path} | dict(wanted.world_option)
    for option in environment.options:
        if option.parse is Path and option.name in options:
            options[option.name] = str(Path(options[option.name]).expanduser().resolve())
    return Simulation(environment.name, options, wanted.world_seed or 0)


def _fields(given: Given, registry: Registry) -> dict[str, Any]:
    """The fields of `Settings` that the user gave, and no others."""
    fields: dict[str, Any] = {}
    for group in (
        flags.NameFlags,
        flags.AlgorithmFlags,
        flags.LearningFlags,
        flags.RewardFlags,
        flags.IncumbentFlags,
        flags.UpkeepFlags,
    ):
        fields |= vars(given[group])
    fields["options"] = dict(fields.pop("option")) or None
    if given[flags.WorldFlags] != flags.WorldFlags():
        fields["simulation"] = simulation(given, registry)
    if stream := {
        k.removeprefix("stream_"): v for k, v in vars(given[flags.StreamFlags]).items() if v
    }:
        if "topic" not in stream:
            raise InputError("the fields of a stream need a --stream-topic too")
        fields["stream"] = OFF if stream["topic"] is OFF else Stream(**stream)
    problem = given[flags.ProblemFlags]
    if problem.items:
        fields["items"] = _items(problem.items, problem)
    return {name: None if v is OFF else v for name, v in fields.items() if v is not None}


def _items(path: Path, problem: flags.ProblemFlags) -> tuple[Item, ...]:
    given = vars(problem).items()
    titles = {key.removesuffix("_column"): v for key, v in given if key.endswith("_column") and v}
    need_costs, encoding = problem.budget is not None, problem.encoding
    with progress("Reading items", None) as advance:
        return read_items(
            path, need_costs=need_costs, encoding=encoding, titles=titles, advance=advance
        )


def _constraint(problem: flags.ProblemFlags, items: Sequence[Item]) -> dict[str, Constraint]:
    """The field `constraint`, if the user gave any part of one."""
    groups = sorted({item.group for item in items} - {""})
    limits = dict.fromkeys(groups, problem.per_group) if problem.per_group else {}
    if problem.per_group and not groups:
        raise InputError("--per-group needs a column named group in the items file")
    for group, limit in problem.group_limit:
        if group not in groups:
            raise InputError(
                f"no item is in the group {group!r}; there are: {', '.join(groups):.200}"
            )
        limits[group] = limit
    constraint = Constraint(problem.budget, problem.k, limits)
    return {} if constraint.kind == "none" else {"constraint": constraint}
