"""Turns an exception in a plugin's code into a PluginError."""

from __future__ import annotations

import traceback
from pathlib import Path

from cetcd.errors import PluginError
from cetcd.plugin.oracle import InfeasibleSet


def plugin_error(plugin: str, error: BaseException) -> PluginError:
    """Return a one-line error that names the plugin, the exception and where it was raised."""
    if isinstance(error, InfeasibleSet):
        return PluginError(f"plugin {plugin}: {error}")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return PluginError(f"plugin {plugin} raised {type(error).__name__} at {place}: {error}")
