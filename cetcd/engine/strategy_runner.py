"""Has a campaign's strategy choose its rounds. This may be slow, so it runs in no transaction."""

from __future__ import annotations

import logging

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.state.observations import Turn
from cetcd.errors import CetcdError
from cetcd.plugin.registry import Registry
from cetcd.strategies.learner import Learner
from cetcd.strategies.rounds import Round

log = logging.getLogger("cetcd")


class Choice(msgspec.Struct, frozen=True):
    """The round that answers the turn of this number, and the strategy's memory after it."""

    number: int
    round: Round
    memory: bytes


class Failure(msgspec.Struct, frozen=True):
    """The strategy or its plugin could not answer the turn of this number."""

    number: int
    error: CetcdError


class StrategyRunner:
    """Keeps the strategy's coroutine between turns that follow one another.

    For any other turn it starts a coroutine afresh on the stored memory, which chooses the same.
    """

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._ready: dict[int, Learner] = {}  # at most one, by the turn that it is ready for

    def choose(self, turn: Turn, settings: Settings) -> Choice | Failure:
        kept = None if turn.changed else self._ready.get(turn.number)
        self._ready = {}
        try:
            learner = kept or Learner(
                settings.chosen_strategy, settings.task(self._registry), turn.memory
            )
            round = learner.advance(
                turn.observations,
                turn.pending,
                by_round=turn.by_round,
                revision=turn.revision,
                changed=turn.changed,
                opens_options=turn.opens_options,
            )
            choice = Choice(turn.number, round, learner.saved())
        except CetcdError as error:
            return Failure(turn.number, error)
        except Exception as error:
            log.exception("the strategy failed", extra={"fields": {"campaign": settings.name}})
            cause = f"the strategy {settings.strategy} failed: {error!r}"
            return Failure(turn.number, CetcdError(cause))
        self._ready = {turn.number + 1: learner}
        return choice
