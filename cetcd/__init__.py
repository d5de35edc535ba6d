"""Learn the best set of items within a budget from a stream of noisy rewards.

The names here are the public API. Every other module is internal.
"""

from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.files.edges import read_edges
from cetcd.files.table import Row, read_table
from cetcd.plugin.kit import check
from cetcd.plugin.oracle import Oracle
from cetcd.plugin.specs import Algorithm, Environment, Guarantee, Option, World, hookimpl
from cetcd.problem import Constraint, Item, Problem

__all__ = [
    "Algorithm",
    "CetcdError",
    "Constraint",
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
