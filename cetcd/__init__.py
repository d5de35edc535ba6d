"""Learn the best set of items within a budget from a stream of noisy rewards.

The names here are the public API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.files.edges import read_edges
from cetcd.files.table import Row, read_table
from cetcd.plugin.kit import check
from cetcd.plugin.oracle import Oracle
from cetcd.plugin.specs import Algorithm, Environment, Guarantee, Option, World, hookimpl
from cetcd.problem import Constraint, Item, Problem

if TYPE_CHECKING:
    from cetcd.mqtt.blocking import Client
    from cetcd.mqtt.broker import Broker
    from cetcd.mqtt.client import AsyncClient
    from cetcd.mqtt.messages import Decision

__all__ = [
    "Algorithm",
    "AsyncClient",
    "Broker",
    "CetcdError",
    "Client",
    "Constraint",
    "Decision",
    "Environment",
    "Guarantee",
    "InputError",
    "Item",
    "Option",
    "Oracle",
    "PluginError",
    "Problem",
    "Row",
    "World",
    "check",
    "hookimpl",
    "read_edges",
    "read_table",
]

# Loaded on first use, since plugins and most commands need no MQTT.
_LAZY = {"AsyncClient": "client", "Broker": "broker", "Client": "blocking", "Decision": "messages"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'cetcd' has no attribute {name!r}")
        return getattr(import_module(f"cetcd.mqtt.{_LAZY[name]}"), name)
