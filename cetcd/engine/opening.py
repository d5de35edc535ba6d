"""Opens a state with the campaigns that the user means: makes new ones, compares stored ones.

What is wanted is worked out first, by reading alone. So a mistake in the settings changes nothing,
and leaves no new state behind.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from msgspec.structs import replace

from cetcd import defaults
from cetcd.campaign.config.settings import Settings
from cetcd.engine.routing import send, take_ownership
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.settings.building import new_settings, with_direct_defaults
from cetcd.settings.configuration import Configuration, Layer
from cetcd.settings.declared import flag_of
from cetcd.settings.resuming import Wanted, compare
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Damaged
from cetcd.store.requests import Request
from cetcd.store.store import Store, open_store, state_exists, store_in_memory

MOST_FORMER_TOPICS = 20

log = logging.getLogger("cetcd")


def wanted_campaigns(
    config: Configuration, registry: Registry, *, may_simulate: bool = False
) -> list[Wanted]:
    """The campaigns for `start`, `add` and `import`: the named one, cetcd.toml's, or all stored."""
    new = partial(_new, registry=registry, may_simulate=may_simulate)
    with _reading(config.state) as store:
        # A state whose campaigns were all removed gets no simulated one in their place.
        emptied = store.campaigns(removed=True) and "items" not in config.values
        wanted = []
        for name in _names(config, store) or ([] if emptied else [defaults.NAME]):
            try:
                wanted.append(_wanted(store, config.for_campaign(name), registry, new))
            except Damaged:
                if store.names() == [name]:
                    raise  # Otherwise the daemon reports it, and serves the others.
    return wanted


def wanted_campaign(config: Configuration, registry: Registry, if_new: Layer) -> Wanted:
    """The one campaign for `ask` and `Campaign`. `if_new` holds defaults for a new one."""
    with _reading(config.state) as store:
        name, *others = _names(config, store) or [defaults.NAME]
        if others:
            raise InputError(f"give a --name; there are: {', '.join([name, *others]):.300}")
        known = [*config.campaigns, *store.names()]
        config = config.for_campaign(name)
        if store.has(name):
            store.served(name)
        elif known and name not in known and "items" not in config.values:
            raise InputError(
                f"there is no campaign named {name!r}; give its --items to make it, "
                f"or the --name of one of these: {', '.join(dict.fromkeys(known)):.300}"
            )
        return _wanted(store, config, registry, lambda own: new_direct(own, registry, if_new))


def new_direct(config: Configuration, registry: Registry, if_new: Layer) -> Settings:
    """The settings of a new campaign that Python or the shell is to play, with no daemon."""
    config = with_direct_defaults(config.with_defaults(**if_new))
    settings = _new(config, registry, may_simulate=False)
    if settings.default_reward is not None and settings.wait is None:
        log.warning("a default reward is given after the wait, so it needs a --wait here")
    return settings


@contextmanager
def open_campaigns(
    state: str,
    campaigns: list[Wanted],
    registry: Registry,
    *,
    as_daemon: bool = False,
    revive: bool = False,
) -> Iterator[Store]:
    """Open the state, and store the wanted campaigns in it.

    A campaign that was removed stays so, unless `revive` is set. Stored settings are adjusted only
    for a revived campaign, and for a daemon that is starting.
    """
    with open_store(state, create=True) as store:
        if as_daemon:
            store.database.claim()
        with store.database.transaction(write=True, alone=True):
            opened = [(_find_or_create(store, wanted), wanted) for wanted in campaigns]
            served = store.names()
            for stored, wanted in opened:
                if revived := revive and stored.name not in served:
                    stored.set_removed(False)
                if (as_daemon or revived) and wanted.adjustments:
                    _adjust(stored, wanted)
                if as_daemon and stored.name not in served:
                    log.warning(f"{stored.name} has been removed; `cetcd add` brings it back")
        for stored, wanted in opened:
            _widen_range(stored, wanted, registry)
        yield store


@contextmanager
def open_campaign(
    state: str, wanted: Wanted, registry: Registry, *, alone: bool
) -> Iterator[CampaignStore]:
    """Open the state, store the campaign, and own it unless a daemon does.

    With `alone`, a running daemon is an InputError.
    """
    with open_store(state, create=True) as store:
        if alone:
            _refuse_daemons(store)
            store.database.claim()
        with store.database.transaction(write=True, alone=True):
            stored = _find_or_create(store, wanted)
        if take_ownership(stored):
            if wanted.adjustments:
                _adjust(stored, wanted)
        elif alone:
            _refuse_daemons(store)
        elif wanted.adjustments:
            flags = ", ".join(flag_of(name) for name in wanted.adjustments if name != "renewed")
            log.warning(f"a running daemon keeps its {flags}; give that to its next `cetcd start`")
        _widen_range(stored, wanted, registry)
        yield stored


@contextmanager
def _reading(state: str) -> Iterator[Store]:
    """The state in a read transaction. One that does not exist yet is read as an empty one."""
    opened = (
        open_store(state, create=True, as_is=True) if state_exists(state) else store_in_memory()
    )
    with opened as store, store.database.transaction(write=False):
        yield store


def _names(config: Configuration, store: Store) -> list[str]:
    return [config.name] if config.name else list(config.campaigns) or store.names()


def _wanted(
    store: Store,
    config: Configuration,
    registry: Registry,
    new: Callable[[Configuration], Settings],
) -> Wanted:
    if not store.has(config.name):
        return Wanted(new(config), is_new=True)
    stored = store.campaign(config.name)
    return compare(config, registry, stored.settings(), stored.load().settings)


def _new(config: Configuration, registry: Registry, *, may_simulate: bool) -> Settings:
    if not may_simulate and "items" not in config.values:
        raise InputError(
            f"there is no campaign {config.name or defaults.NAME!r} yet; give its --items"
        )
    settings = new_settings(config, registry)
    settings.check(registry)
    for name in (
        settings.catalogue.features.idle
        if settings.feature_names and settings.capabilities.features
        else ()
    ):
        log.warning(
            f"the feature {name!r:.80} can tell nothing: it has no numbers that differ, and no "
            "category that only some of the items share; write numbers without units"
        )
    return settings


def _find_or_create(store: Store, wanted: Wanted) -> CampaignStore:
    """The campaign's store, which is created if the campaign is new."""
    if not store.has(name := wanted.settings.name):
        fields = {
            "constraint": str(wanted.settings.constraint),
            "plugin": wanted.settings.algorithm,
        }
        log.info("new campaign", extra={"fields": {"campaign": name, **fields}})
        return store.create(wanted.settings)
    stored = store.campaign(name)
    if wanted.is_new and stored.settings() != wanted.settings:
        raise InputError(f"another process has just made a different {name!r}; give another --name")
    return stored


def _adjust(stored: CampaignStore, wanted: Wanted) -> None:
    """Store the settings that a start may alter, and remember a stream's former topic."""
    old = stored.settings()
    new = replace(old, **wanted.adjustments)
    if old.stream and old.stream != new.stream:
        topics = tuple(dict.fromkeys([old.stream.topic, *old.former_topics]))
        new = replace(new, former_topics=topics[:MOST_FORMER_TOPICS])
    stored.adjust(new)


def _widen_range(stored: CampaignStore, wanted: Wanted, registry: Registry) -> None:
    """Widen the reward range, if that is wanted."""
    if wanted.widening:
        next(send(stored, [Request(change=wanted.widening)], registry))


def _refuse_daemons(store: Store) -> None:
    if daemons := store.database.daemons():
        raise InputError(
            f"a daemon (process {daemons[0].pid}) is running on {store.database}; "
            "reach it with cetcd.Client, or end it with `cetcd stop`"
        )
