"""Finds plugins through their entry points. A plugin that fails to load is listed as broken."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import pluggy

from cetcd.errors import InputError
from cetcd.files.header import title_key
from cetcd.plugin import specs
from cetcd.plugin.specs import Algorithm, Environment

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "cetcd"
Provided = TypeVar("Provided", Algorithm, Environment)


@dataclass(frozen=True)
class Broken:
    name: str
    error: str


@dataclass
class Registry:
    """The algorithms and environments that are available, by name."""

    algorithms: dict[str, Algorithm] = field(default_factory=dict)
    environments: dict[str, Environment] = field(default_factory=dict)
    broken: list[Broken] = field(default_factory=list)
    entry_points: dict[str, str] = field(default_factory=dict)  # of the installed algorithms

    def algorithm(self, name: str) -> Algorithm:
        return self._find("algorithm", self.algorithms, name)

    def environment(self, name: str) -> Environment:
        return self._find("environment", self.environments, name)

    def plugin(self, name: str) -> Algorithm | Environment:
        return self.environments.get(name) or self.algorithm(name)

    def put(self, algorithm: Algorithm) -> None:
        """Register an algorithm that is not installed, in place of any with the same name."""
        self.algorithms[algorithm.name] = algorithm
        self.entry_points.pop(algorithm.name, None)

    def add(self, plugin: object, entry_point: str | None = None) -> None:
        """Register all that a plugin module's hooks return, or raise and register nothing."""
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(specs)
        manager.register(plugin)
        manager.check_pending()
        if not manager.get_hookcallers(plugin):
            raise TypeError("it has no function marked with @cetcd.hookimpl")
        algorithms = _by_name(manager.hook.cetcd_algorithms(), Algorithm, self.algorithms)
        environments = _by_name(manager.hook.cetcd_environments(), Environment, self.environments)
        self.algorithms |= algorithms
        self.environments |= environments
        if entry_point:
            self.entry_points |= dict.fromkeys(algorithms, entry_point)

    def _find(self, kind: str, known: Mapping[str, Provided], name: str) -> Provided:
        """Look up a name, ignoring case and separators if need be, or raise InputError."""
        if name in known:
            return known[name]
        for each, provided in known.items():
            if title_key(each) == title_key(name):
                return provided
        broken = "".join(f". Plugin {b.name!r} failed to load: {b.error}" for b in self.broken)
        flag = "--plugin" if kind == "algorithm" else "--environment"
        raise InputError(
            f"no {kind} is named {name!r}; for {flag}, choose from {', '.join(known)}{broken}"
        )


def discover() -> Registry:
    """Load every installed plugin into a new registry."""
    from importlib.metadata import entry_points  # A plugin's process is smaller without it.

    registry = Registry()
    for entry in sorted(entry_points(group=GROUP), key=_ours_first):
        try:
            registry.add(entry.load(), f"{entry.module}:{entry.attr or ''}")
        except (Exception, SystemExit) as error:
            registry.broken.append(Broken(entry.name, f"{type(error).__name__}: {error}"))
    return registry


def find_plugins() -> Registry:
    """Return `discover()`, and log a warning for each plugin that is broken."""
    registry = discover()
    for broken in registry.broken:
        fields = {"plugin": broken.name, "cause": broken.error}
        logging.getLogger("cetcd").warning("a plugin is broken", extra={"fields": fields})
    return registry


def own_options(algorithm: Algorithm, options: Mapping[str, str]) -> dict[str, str]:
    """Select, from options that were given for several algorithms, those that this one has."""
    return {o.name: options[o.name] for o in algorithm.options if o.name in options}


def check_option_names(owner: Algorithm | Environment, given: Mapping[str, str]) -> None:
    declared = [option.name for option in owner.options]
    for name in given:
        if name not in declared:
            choices = ", ".join(declared) or "none"
            raise InputError(f"{owner.name} has no option {name!r}; its options are: {choices}")


def read_options(owner: Algorithm | Environment, given: Mapping[str, str]) -> dict[str, Any]:
    """Return the value of each of a plugin's options: the user's text parsed, or the default."""
    check_option_names(owner, given)
    declared = {option.name: option for option in owner.options}
    values = {name: option.default for name, option in declared.items()}
    for name, text in given.items():
        try:
            values[name] = declared[name].parse(text)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{owner.name}'s option {name}={text} is wrong: {error}") from None
    return values


def _ours_first(entry: EntryPoint) -> tuple[bool, str]:
    """Sort built-in plugins first, so that no installed package can take over their names."""
    return entry.dist is None or entry.dist.name != "cetcd", entry.name


def _by_name(
    results: Iterable[Iterable[object]], kind: type[Provided], taken: Mapping[str, Provided]
) -> dict[str, Provided]:
    """Index the hooks' results by name. Raise for a wrong type, or a name that is `taken`."""
    found: dict[str, Provided] = {}
    for result in results:
        for provided in result:
            if not isinstance(provided, kind):
                raise TypeError(f"it returned {provided!r:.60}, not a cetcd.{kind.__name__}")
            if provided.name in taken or provided.name in found:
                raise ValueError(f"the name {provided.name!r} is taken")
            found[provided.name] = provided
    return found
