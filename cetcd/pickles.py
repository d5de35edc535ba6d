"""Lets pickle load the public objects that an earlier release pickled.

A pickle names the module that defined its class. A program may keep a `Decision` in a session or a
task queue during an upgrade, and needs it afterwards to report the reward.
"""

import sys
from importlib import import_module
from types import ModuleType

# Each released module that has moved, and where its classes are now.
MOVED = {
    "cetcd.campaign.messages": "cetcd.protocol.messages",
    "cetcd.campaign.estimates": "cetcd.campaign.reporting.estimates",
    "cetcd.campaign.status": "cetcd.campaign.reporting.status",
    "cetcd.campaign.gain": "cetcd.campaign.incumbent.gain",
}


class _Alias(ModuleType):
    """Stands for a moved module, and imports that only when one of its classes is asked for."""

    def __getattr__(self, name: str) -> object:
        if not name[:1].isupper():  # Tools that inspect every module must not cause an import.
            raise AttributeError(name)
        return getattr(import_module(MOVED[self.__name__]), name)


def alias_moved_modules() -> None:
    sys.modules.update((name, _Alias(name)) for name in MOVED)
