"""The settings that the user gave, in layers: flags, then CETCD_* variables, then cetcd.toml."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Set
from functools import cached_property
from typing import Any, TypeAlias, cast

from cetcd import defaults
from cetcd.errors import InputError
from cetcd.settings import parsing
from cetcd.settings.declared import SETTINGS, Values, flag_of, settings_of

Layer: TypeAlias = Mapping[str, Any]

# Either of these, given in one layer, sets aside the other in the layers below it.
ALTERNATIVES = {"budget": "k", "k": "budget"}


class Configuration:
    """The settings that the user gave. Each layer overrides those after it.

    The layers are `typed` (flags and variables, or Python's keywords), the campaign's own table in
    `campaigns` once `for_campaign` has selected it, and the top of cetcd.toml in `file`.
    """

    def __init__(
        self, typed: Layer, file: Mapping[str, Any] = {}, campaigns: Mapping[str, Layer] = {}
    ) -> None:
        self._typed = typed
        self._file = file
        self.campaigns = campaigns

    @cached_property
    def values(self) -> Values:
        """The settings of all layers, merged. An empty string counts as not given."""
        merged = overlay(self._typed, self._file).items()
        return cast(Values, {k: v for k, v in merged if not isinstance(v, str) or v})

    @property
    def state(self) -> str:
        return str(self.values.get("state", defaults.STATE))

    @property
    def name(self) -> str | None:
        return self.values.get("name")

    def of(self, *groups: type) -> dict[str, Any]:
        """Return the values that were given for the settings in these groups of `declared`."""
        names = settings_of(*groups)
        return {name: value for name, value in self.values.items() if name in names}

    def with_defaults(self, **values: object) -> Configuration:
        """Return the configuration with these values as its lowest layer."""
        return Configuration(self._typed, overlay(self._file, values), self.campaigns)

    def without(self, names: Collection[str]) -> Configuration:
        """Return the merged values without these settings, and without the campaigns' tables."""
        return Configuration({k: v for k, v in self.values.items() if k not in names})

    def without_flag(self, name: str) -> Configuration:
        """Drop a setting from the typed layer only, so that the file's value applies."""
        typed = {k: v for k, v in self._typed.items() if k != name}
        return Configuration(typed, self._file, self.campaigns)

    def for_campaign(self, name: str) -> Configuration:
        """Return the configuration of one campaign, with its table of cetcd.toml applied."""
        file = overlay(self.campaigns.get(name, {}), self._file)
        return Configuration({**self._typed, "name": name}, file)


def overlay(upper: Layer, lower: Layer) -> Layer:
    """Merge two layers, with `upper` overriding `lower`.

    Conflicts and minimums per group are combined instead. A warning is issued if a budget, a size
    limit or a group's limit in `lower` is dropped by another rule in `upper`.
    """
    kept = {k: v for k, v in lower.items() if ALTERNATIVES.get(k) not in upper}
    merged = kept | dict(upper)
    if "conflict" in lower:
        merged["conflict"] = (*lower["conflict"], *upper.get("conflict", ()))
    if "group_min" in lower:
        merged["group_min"] = lower["group_min"] | upper.get("group_min", {})
    lost = [
        (ALTERNATIVES[name], name) for name in ALTERNATIVES if name in lower and name not in merged
    ]
    if lower.get("group_limit", {}).keys() - merged.get("group_limit", {}).keys():
        lost.append(("group_limit", "group_limit"))
    for winner, name in lost:
        warnings.warn(
            f"{flag_of(winner)} sets aside the {name} of cetcd.toml or CETCD_{name.upper()}; "
            "to keep both, give both as flags, or in one table of the file",
            stacklevel=1,
        )
    return merged


def read(name: str, texts: list[str], source: str) -> Any:
    """Parse a setting's texts into its value. An error message calls the setting `source`."""
    setting = SETTINGS[name]
    values = []
    for text in texts:
        try:
            values.append(setting.parse(text.strip()))
        except ValueError as rule:
            raise InputError(f"{source} must be {rule}, but is {text!r:.80}") from None
    if not setting.repeated:
        return values[0]
    return dict(values) if "=" in setting.metavar else tuple(sorted(set(values)))


def read_entry(name: str, entry: object, source: str) -> Any:
    """Parse a value from Python, TOML or JSON, as if it had been typed after the setting's flag."""
    setting = SETTINGS[name]
    if isinstance(entry, Mapping):
        entry = [f"{key}={value}" for key, value in entry.items()]
    parts = _parts(entry)
    if setting.parse is parsing.ids:
        if not setting.repeated:
            return read_ids(entry)
        are_ids = all(isinstance(part, str) and "," not in part for part in parts)
        return tuple(map(read_ids, [parts] if parts and are_ids else parts))
    texts = list(map(str, parts))
    return read(name, texts if setting.repeated else [",".join(texts)], source)


def read_ids(entry: object) -> tuple[str, ...]:
    """Return sorted ids from a collection, or from a string with commas between them."""
    if isinstance(entry, str):
        return parsing.ids(entry)
    return tuple(sorted(set(map(str, _parts(entry)))))


def _parts(entry: object) -> list[object]:
    if isinstance(entry, Set):
        return sorted(entry, key=str)
    return list(entry) if isinstance(entry, list | tuple) else [entry]


def setting_named(key: str, known: Collection[str], source: str, listed_by: str) -> str:
    """Return the name in `known` that `key` spells, or raise InputError with a suggestion.

    The message begins with `source`, and may point to `listed_by` for the list of settings.
    """
    if (name := key.lower().replace("-", "_")) in known:
        return name
    from difflib import get_close_matches

    close = [] if name.startswith("maximi") else get_close_matches(name, known, 1)
    hint = f"did you mean {close[0]}?" if close else f"`{listed_by}` lists them"
    raise InputError(f"{source}there is no setting {key!r}; {hint}")


def read_variables(names: Iterable[str]) -> Layer:
    """Return the layer of these settings that CETCD_* environment variables give."""
    layer = {}
    for name in names:
        if text := os.environ.get(variable := f"CETCD_{name.upper()}"):
            separator = ";" if SETTINGS[name].parse is parsing.ids else ","
            texts = text.split(separator) if SETTINGS[name].repeated else [text]
            layer[name] = read(name, texts, variable)
    return layer
