"""The declared settings as Python keywords."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.plugin.specs import Algorithm
from cetcd.settings.configuration import Configuration, read_entry, setting_named
from cetcd.settings.declared import DIRECT_DEFAULTS, SETTINGS, Keywords, flag_of, settings_of

KEYWORDS = settings_of(Keywords)

_FLAGS = {flag_of(name): name for name in SETTINGS}
_FLAG = re.compile(r"(?<![\w'\"-])--[a-z-]+")


def configuration(items: object, keywords: Mapping[str, Any], registry: Registry) -> Configuration:
    """Parse the arguments of `Campaign` into a configuration.

    An `Algorithm` that is given as the `plugin` is added to the registry under its name. A keyword
    that is None counts as not given, except that it turns off a setting which accepts "off".
    """
    values = {} if items is None else {"items": items}
    for key, value in keywords.items():
        name = setting_named(key, KEYWORDS, "", "help(cetcd.Campaign)")
        if name == "plugin" and isinstance(value, Algorithm):
            registry.put(value)
            values[name] = value.name
        elif name == "state" and value is not None:
            values[name] = _state(value)
        elif value is not None:
            values[name] = read_entry(name, value, name)
        elif KEYWORDS[name].can_be_off:
            values[name] = None
    return Configuration(values)


def _state(state: object) -> str:
    if not (state and isinstance(state, str | os.PathLike)):
        raise InputError(f"state must be a folder's path, or None for memory, not {state!r:.60}")
    return str(state) if "://" in str(state) else str(Path(state).expanduser())


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Apply `with_keywords` to any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise with_keywords(error) from None


def with_keywords(error: InputError) -> InputError:
    """Return the error with each flag in its message, like --budget, replaced by the keyword."""

    def keyword(flag: re.Match[str]) -> str:
        return f"`{_FLAGS[flag[0]]}`" if flag[0] in _FLAGS else flag[0]

    return InputError(_FLAG.sub(keyword, str(error)))


def documented() -> str:
    """Return the section of `Campaign`'s docstring that lists the keywords."""
    usual = DIRECT_DEFAULTS | {"state": "in memory"}
    lines = (f"{name}: {each.described(usual.get(name))}" for name, each in KEYWORDS.items())
    return "\nKeyword Args:\n" + textwrap.indent("\n".join(lines), "    ")
