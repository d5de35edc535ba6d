"""Reads cetcd.toml. Its keys are the flags' names, and its paths count from its own folder."""

from __future__ import annotations

import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from cetcd.cli import flags
from cetcd.cli.given import CONFIG, FLAGS, Layer, read
from cetcd.errors import InputError
from cetcd.files.text import read_text

_PER_CAMPAIGN = {field.name for group in flags.CAMPAIGN for field in fields(group)}


def read_config(path: Path | None) -> tuple[Layer, dict[str, Layer]]:
    """The settings at the top of the file, and those under each [campaigns.NAME]."""
    if path is None:
        return read_config(Path(CONFIG)) if Path(CONFIG).is_file() else ({}, {})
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
        if shared := layer.keys() - _PER_CAMPAIGN:
            raise InputError(
                f"{path}: {min(shared)} cannot be set for {name} alone; move it to the top"
            )
    if own and "name" in table:
        raise InputError(f"{path}: beside [campaigns.…] tables, remove the name at the top")
    return _layer(table, path), own


def _layer(table: Mapping[str, Any], path: Path) -> Layer:
    layer = {}
    for key, entry in table.items():
        name = key.lower().replace("-", "_")
        if name not in FLAGS:
            close = difflib.get_close_matches(name, FLAGS, 1)
            hint = f"did you mean {close[0]}?" if close else "see `cetcd start --help`"
            raise InputError(f"{path}: there is no setting {key!r}; {hint}")
        value = read(name, _texts(entry, FLAGS[name].repeated), f"{path}: {key}")
        if isinstance(value, Path):
            value = path.parent / value.expanduser()
        elif name == "state" and "://" not in value:
            value = str(path.parent / Path(value).expanduser())
        layer[name] = value
    return layer


def _texts(entry: object, repeated: bool) -> list[str]:
    """An entry as it would have been typed after its flag."""
    if isinstance(entry, dict):
        entry = [f"{name}={value}" for name, value in entry.items()]
    texts = [str(each) for each in entry] if isinstance(entry, list) else [str(entry)]
    return texts if repeated else [",".join(texts)]
