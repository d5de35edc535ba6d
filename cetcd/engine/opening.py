"""Opens a state with the campaigns that the user means: new ones are made, stored ones compared."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from cetcd import defaults
from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.settings.building import new_settings
from cetcd.settings.configuration import Configuration
from cetcd.settings.resuming import resumed_settings
from cetcd.store.database import Damaged
from cetcd.store.store import Store, open_store, state_exists

log = logging.getLogger("cetcd")


@contextmanager
def open_campaigns(config: Configuration, registry: Registry, *, claim: bool) -> Iterator[Store]:
    """With `claim`, this process is the state's daemon."""
    # A mistake in the settings must not leave a new, empty state behind.
    first = {} if state_exists(config.state) else _meant(config, [defaults.NAME])
    fresh = {name: _new(own, registry, claim) for name, own in first.items()}
    with open_store(config.state, create=True) as store:
        if claim:
            store.database.claim()
        with store.database.transaction(write=True, alone=True):
            for name, own in _meant(config, _stored(store, config)).items():
                if store.has(name):
                    _resume(store, name, own, registry, adjust=claim)
                else:
                    store.create(fresh.get(name) or _new(own, registry, claim))
                    log.info("new campaign", extra={"fields": {"campaign": name}})
        yield store


def _meant(config: Configuration, stored: list[str]) -> dict[str, Configuration]:
    """The campaign that is named, or else those of cetcd.toml, or else the stored ones."""
    names = [config.name] if config.name else config.campaigns or stored
    return {name: config.for_campaign(name) for name in names}


def _stored(store: Store, config: Configuration) -> list[str]:
    """A state whose campaigns were all removed gets no simulated one in their place."""
    emptied = store.records(removed=True) and "items" not in config.values
    return store.names() or ([] if emptied else [defaults.NAME])


def _new(config: Configuration, registry: Registry, may_simulate: bool) -> Settings:
    if not may_simulate and "items" not in config.values:
        raise InputError("this campaign does not exist yet; give its --items, or another --name")
    settings = new_settings(config, registry)
    settings.check(registry)
    return settings


def _resume(
    store: Store, name: str, config: Configuration, registry: Registry, *, adjust: bool
) -> None:
    record = store.record(name)
    try:
        today = record.load().settings
    except Damaged:
        if store.names() == [name]:
            raise
        return  # The daemon reports it, and serves the others.
    settings = resumed_settings(config, registry, first := record.settings(), today)
    if (adjust and settings != first) or name not in store.names():
        record.adjust(settings)
