"""Learn the best set of items within a budget from a stream of noisy rewards.

The names here are the public API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cetcd.campaign.reporting.estimates import Estimate
    from cetcd.campaign.reporting.status import Status
    from cetcd.errors import CetcdError, InputError, PluginError
    from cetcd.files.edges import read_edges
    from cetcd.files.table import Row, read_table
    from cetcd.library.campaign import Campaign
    from cetcd.library.optimize import optimize
    from cetcd.mqtt.blocking import Client
    from cetcd.mqtt.broker import Broker
    from cetcd.mqtt.client import AsyncClient
    from cetcd.plugin.kit import check
    from cetcd.plugin.oracle import Oracle
    from cetcd.plugin.specs import (
        Algorithm,
        Environment,
        Guarantee,
        Option,
        Segment,
        World,
        hookimpl,
    )
    from cetcd.problem.constraint import Constraint
    from cetcd.problem.items import Item
    from cetcd.problem.problem import Problem
    from cetcd.protocol.messages import Decision

__version__ = "0.2.0"

__all__ = [
    "Algorithm",
    "AsyncClient",
    "Broker",
    "Campaign",
    "CetcdError",
    "Client",
    "Constraint",
    "Decision",
    "Environment",
    "Estimate",
    "Guarantee",
    "InputError",
    "Item",
    "Option",
    "Oracle",
    "PluginError",
    "Problem",
    "Row",
    "Segment",
    "Status",
    "World",
    "check",
    "hookimpl",
    "optimize",
    "read_edges",
    "read_table",
]

# Each name is loaded on first use, so that help needs no numpy, and only a client MQTT.
_HOMES = {
    "cetcd.protocol.messages": ("Decision",),
    "cetcd.campaign.reporting.estimates": ("Estimate",),
    "cetcd.campaign.reporting.status": ("Status",),
    "cetcd.errors": ("CetcdError", "InputError", "PluginError"),
    "cetcd.files.edges": ("read_edges",),
    "cetcd.files.table": ("Row", "read_table"),
    "cetcd.library.campaign": ("Campaign",),
    "cetcd.library.optimize": ("optimize",),
    "cetcd.mqtt.blocking": ("Client",),
    "cetcd.mqtt.broker": ("Broker",),
    "cetcd.mqtt.client": ("AsyncClient",),
    "cetcd.plugin.kit": ("check",),
    "cetcd.plugin.oracle": ("Oracle",),
    "cetcd.plugin.specs": (
        "Algorithm",
        "Environment",
        "Guarantee",
        "Option",
        "Segment",
        "World",
        "hookimpl",
    ),
    "cetcd.problem.constraint": ("Constraint",),
    "cetcd.problem.items": ("Item",),
    "cetcd.problem.problem": ("Problem",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(home), name))
        raise AttributeError(f"module 'cetcd' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
