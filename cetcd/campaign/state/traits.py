"""The few facts about a campaign's settings that the ledger needs to apply an entry."""

from __future__ import annotations

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.problem.items import Items


class Traits(msgspec.Struct, frozen=True):
    """They follow from the stored settings, so a checkpoint does not hold them."""

    has_default: bool = False  # a play that is not reported gets a default reward
    has_context: bool = False
    incumbent: Items | None = None
    # These are the strategy's `Capabilities` of the same names.
    moving_level: bool = False
    learns_from_any_set: bool = False
    screens_rewards: bool = False

    @staticmethod
    def of(settings: Settings) -> Traits:
        return Traits(
            has_default=settings.default_reward is not None,
            has_context=bool(settings.context),
            incumbent=settings.incumbent_items,
            moving_level=settings.capabilities.moving_level,
            learns_from_any_set=settings.capabilities.learns_from_any_set,
            screens_rewards=settings.capabilities.screens_rewards,
        )
