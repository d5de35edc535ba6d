"""Reads cetcd.toml. Its keys are the flags' names, and its paths count from its own folder."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cetcd.defaults import CONFIG
from cetcd.errors import InputError
from cetcd.files.text import read_text
from cetcd.settings.configuration import Layer, read_entry, setting_named
from cetcd.settings.declared import CAMPAIGN, SETTINGS, settings_of


def read_file(path: Path | None) -> tuple[Layer, dict[str, Layer]]:
    """Return the settings at the top of the file, and those of each [campaigns.NAME] table.

    Without a `path`, it reads cetcd.toml in the current folder if there is one.
    """
    if path is None:
        return read_file(Path(CONFIG)) if Path(CONFIG).is_file() else ({}, {})
    try:
        table = tomllib.loads(read_text(path), parse_float=str)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and a path with "
            "backslashes single ones"
        ) from None
    campaigns = table.pop("campaigns", {})
    if not isinstance(campaigns, dict) or not all(isinstance(t, dict) for t in campaigns.values()):
        raise InputError(f"{path}: write each campaign as a table, like [campaigns.shop]")
    own = {name: _layer(entries, path) for name, entries in campaigns.items()}
    for name, layer in own.items():
        if shared := layer.keys() - settings_of(*CAMPAIGN).keys():
            raise InputError(
                f"{path}: {min(shared)} cannot be set for {name} alone; move it to the top"
            )
    if own and "name" in table:
        raise InputError(f"{path}: beside [campaigns.…] tables, remove the name at the top")
    return _layer(table, path), own


def _layer(table: Mapping[str, Any], path: Path) -> Layer:
    """Parse one table of the file at `path`, and resolve its paths against the file's folder."""
    layer = {}
    for key, entry in table.items():
        name = setting_named(key, SETTINGS, f"{path}: ", "cetcd start --help")
        value = read_entry(name, entry, f"{path}: {key}")
        if isinstance(value, Path):
            value = path.parent / value.expanduser()
        elif name == "state" and "://" not in value:
            value = str(path.parent / Path(value).expanduser())
        layer[name] = value
    return layer
