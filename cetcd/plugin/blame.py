"""Words a plugin's exception as one line, with the place where it was raised."""

from __future__ import annotations

import traceback
from pathlib import Path

from cetcd.errors import PluginError
from cetcd.plugin.oracle import InfeasibleSet


def blame(plugin: str, error: BaseException) -> PluginError:
    if isinstance(error, InfeasibleSet):
        return PluginError(f"plugin {plugin}: {error}")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return PluginError(f"plugin {plugin} raised {type(error).__name__} at {place}: {error}")
