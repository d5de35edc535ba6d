"""Reads cetcd.toml. Its keys are the flags' names, and its paths count from its own folder."""

from __future__ import annotations

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cetcd.cli.given import CONFIG, FLAGS, Layer, read
from cetcd.errors import InputError
from cetcd.files.text import read_text


def read_config(path: Path | None) -> Layer:
    if path is None:
        return read_config(Path(CONFIG)) if Path(CONFIG).is_file() else {}
    try:
        table = tomllib.loads(read_text(path), parse_float=str)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    return _layer(table, path)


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
        elif name == "state":
            value = str(path.parent / Path(value).expanduser())
        layer[name] = value
    return layer


def _texts(entry: object, repeated: bool) -> list[str]:
    """An entry as it would have been typed after its flag."""
    if isinstance(entry, dict):
        entry = [f"{name}={value}" for name, value in entry.items()]
    texts = [str(each) for each in entry] if isinstance(entry, list) else [str(entry)]
    return texts if repeated else [",".join(texts)]
