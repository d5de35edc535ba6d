"""Turns what the user gave into a campaign's settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import structlog

from cetcd.campaign.settings import Settings, Simulation
from cetcd.cli import flags
from cetcd.cli.given import Given
from cetcd.files.items import read_items
from cetcd.lab.worlds import build_world, matched_world
from cetcd.plugin.registry import Registry, discover
from cetcd.plugin.specs import World
from cetcd.problem import Constraint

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
        world = build_world(registry, fields["simulation"], n)
        fields = {"items": tuple(world.items), "constraint": world.constraint} | fields
    settings = Settings(**fields)
    catalogue = settings.catalogue
    if dear := frozenset(range(len(settings.items))).difference(catalogue.pickable):
        left_out = catalogue.ids(dear)[:10]
        log.warning(f"left out {len(dear)} that cannot fit {settings.constraint}", items=left_out)
    return settings


def resumed_settings(given: Given, registry: Registry, stored: Settings) -> Settings:
    return stored.resumed_with(_fields(given, registry))


def simulated(given: Given, registry: Registry) -> tuple[Settings, World]:
    """A campaign that is simulated whether or not it has the user's items, and its world."""
    settings = new_settings(given, registry)
    source = settings.simulation or simulation(given, registry)
    return settings, matched_world(registry, source, [item.id for item in settings.items])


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
    for group in (flags.NameFlags, flags.AlgorithmFlags, flags.LearningFlags, flags.RewardFlags):
        fields |= vars(given[group])
    fields["options"] = dict(fields.pop("option")) or None
    if given[flags.WorldFlags] != flags.WorldFlags():
        fields["simulation"] = simulation(given, registry)
    problem = given[flags.ProblemFlags]
    if problem.items:
        fields["items"] = read_items(
            problem.items, need_costs=problem.budget is not None, encoding=problem.encoding
        )
    if problem.budget is not None or problem.k is not None:
        fields["constraint"] = Constraint(problem.budget, problem.k)
    return {name: value for name, value in fields.items() if value is not None}
