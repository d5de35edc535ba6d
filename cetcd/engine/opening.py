"""Opens a state with the campaigns that the user means: new ones are made, stored ones compared.

A mistake in the settings is found before anything is written, and leaves no new state behind.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from cetcd import defaults
from cetcd.campaign.changes import Change
from cetcd.campaign.settings import Settings
from cetcd.engine.routing import send, take_ownership
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.settings.building import new_settings, with_direct_defaults
from cetcd.settings.configuration import Configuration, Layer
from cetcd.settings.resuming import resume
from cetcd.store.database import Damaged
from cetcd.store.record import Record
from cetcd.store.requests import Request
from cetcd.store.store import Store, open_store, state_exists

log = logging.getLogger("cetcd")


@contextmanager
def open_campaigns(config: Configuration, registry: Registry, *, claim: bool) -> Iterator[Store]:
    """For `start`, `add` and `import`. With `claim`, this process is the state's daemon."""
    first = {} if state_exists(config.state) else _meant(config, [defaults.NAME])
    fresh = {name: _new(own, registry, may_simulate=claim) for name, own in first.items()}
    with open_store(config.state, create=True) as store:
        if claim:
            store.database.claim()
        changes = {}
        with store.database.transaction(write=True, alone=True):
            for name, own in _meant(config, _served(store, config)).items():
                if store.has(name):
                    changes[name] = _bring_back(store, own, registry, adjust=claim)
                else:
                    store.create(fresh.get(name) or _new(own, registry, may_simulate=claim))
                    log.info("new campaign", extra={"fields": {"campaign": name}})
        for name, wanted in changes.items():
            _change(store.record(name), wanted, registry)
        yield store


@contextmanager
def open_campaign(
    config: Configuration, registry: Registry, *, claim: bool, if_new: Layer
) -> Iterator[Record]:
    """For `ask` and `Campaign`. With `claim`, no daemon may run while it is open.

    `if_new` holds defaults for a campaign that has to be made.
    """
    fresh = None if state_exists(config.state) else new_direct(_only(config, []), registry, if_new)
    with open_store(config.state, create=True) as store:
        if claim:
            _refuse_daemons(store)
            store.database.claim()
        with store.database.transaction(write=True, alone=True):
            config = _only(config, store.names())
            if not (stored := store.has(config.name)):
                store.create(fresh or new_direct(config, registry, if_new))
        record = store.served(config.name)
        owned = take_ownership(record)
        if claim and not owned:
            _refuse_daemons(store)
        if stored:
            _resume(record, config, registry, owned=owned)
        yield record


def new_direct(config: Configuration, registry: Registry, if_new: Layer) -> Settings:
    return _new(with_direct_defaults(config.with_defaults(**if_new)), registry, may_simulate=False)


def _meant(config: Configuration, stored: list[str]) -> dict[str, Configuration]:
    """The campaign that is named, or else those of cetcd.toml, or else the stored ones."""
    names = [config.name] if config.name else config.campaigns or stored
    return {name: config.for_campaign(name) for name in names}


def _only(config: Configuration, stored: list[str]) -> Configuration:
    meant = _meant(config, stored or [defaults.NAME])
    if len(meant) > 1:
        raise InputError(f"give a campaign's --name; there are: {', '.join(meant):.300}")
    return meant.popitem()[1]


def _served(store: Store, config: Configuration) -> list[str]:
    """A state whose campaigns were all removed gets no simulated one in their place."""
    emptied = store.records(removed=True) and "items" not in config.values
    return store.names() or ([] if emptied else [defaults.NAME])


def _new(config: Configuration, registry: Registry, *, may_simulate: bool) -> Settings:
    if not may_simulate and "items" not in config.values:
        raise InputError(
            f"there is no campaign {config.name or defaults.NAME!r} yet; give its --items"
        )
    settings = new_settings(config, registry)
    settings.check(registry)
    return settings


def _refuse_daemons(store: Store) -> None:
    if daemons := store.database.daemons():
        raise InputError(
            f"a daemon (process {daemons[0].pid}) is running on {store.database}; "
            "reach it with cetcd.Client, or end it with `cetcd stop`"
        )


def _bring_back(
    store: Store, config: Configuration, registry: Registry, *, adjust: bool
) -> list[Change]:
    """Have a stored campaign served, and say what must then be changed in it."""
    record = store.record(config.name)
    try:
        today = record.load().settings
    except Damaged:
        if store.names() == [record.name]:
            raise
        return []  # The daemon reports it, and serves the others.
    adjusted, changes = resume(config, registry, first := record.settings(), today)
    if (adjust and adjusted != first) or record.name not in store.names():
        record.adjust(adjusted)
    return changes


def _resume(record: Record, config: Configuration, registry: Registry, *, owned: bool) -> None:
    with record.database.transaction(write=False):
        first, today = record.settings(), record.load().settings
    adjusted, changes = resume(config, registry, first, today)
    _change(record, changes, registry)
    if adjusted == first:
        return
    if owned:
        record.adjust(adjusted)
    else:
        log.warning(
            "the daemon keeps the settings that it was started with; restart it to use these"
        )


def _change(record: Record, changes: list[Change], registry: Registry) -> None:
    if changes:
        list(send(record, [Request(change=change) for change in changes], registry))
