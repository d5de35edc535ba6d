"""Puts the campaigns that the user means into a state: new ones are made, stored ones compared."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from cetcd.campaign.settings import DEFAULT_NAME, Settings
from cetcd.cli import flags, resolve
from cetcd.cli.given import Given
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.store.database import Damaged
from cetcd.store.store import Store, open_store, state_exists

log = structlog.get_logger()


@contextmanager
def enrolled(given: Given, registry: Registry, *, claim: bool) -> Iterator[Store]:
    """The state, with those campaigns in it. With `claim`, this process is its daemon."""
    state = given[flags.StateFlags].state
    # A mistake in the settings must not leave a new, empty state behind.
    fresh = (
        {}
        if state_exists(state)
        else {n: _new(g, registry, claim) for n, g in _meant(given, [DEFAULT_NAME]).items()}
    )
    with open_store(state, create=True) as store:
        if claim:
            store.database.claim()
        with store.database.transaction(write=True, alone=True):
            for name, own in _meant(given, _stored(store, given)).items():
                if store.has(name):
                    _resume(store, name, own, registry, adjust=claim)
                else:
                    store.create(fresh.get(name) or _new(own, registry, claim))
                    log.info("new campaign", campaign=name)
        yield store


def _meant(given: Given, stored: list[str]) -> dict[str, Given]:
    """The campaign that is named, or else those of cetcd.toml, or else the stored ones."""
    if name := given[flags.NameFlags].name:
        return {name: given.for_campaign(name)}
    return {name: given.for_campaign(name) for name in given.campaigns or stored}


def _stored(store: Store, given: Given) -> list[str]:
    """A state whose campaigns were all removed gets no simulated one in their place."""
    emptied = store.records(removed=True) and not given[flags.ProblemFlags].items
    return store.names() or ([] if emptied else [DEFAULT_NAME])


def _new(given: Given, registry: Registry, may_simulate: bool) -> Settings:
    if not may_simulate and not given[flags.ProblemFlags].items:
        raise InputError("this campaign does not exist yet; give its --items, or another --name")
    settings = resolve.new_settings(given, registry)
    settings.check(registry)
    return settings


def _resume(store: Store, name: str, given: Given, registry: Registry, *, adjust: bool) -> None:
    record = store.record(name)
    try:
        today = record.load().settings
    except Damaged:
        if store.names() == [name]:
            raise
        return  # The daemon reports it, and serves the others.
    settings = resolve.resumed_settings(given, registry, first := record.settings(), today)
    if (adjust and settings != first) or name not in store.names():
        record.adjust(settings)
