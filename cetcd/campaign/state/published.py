"""The ledger's part that keeps the decision which is published to all, for whoever does not ask."""

from __future__ import annotations

import msgspec

from cetcd.campaign.journal import Decided
from cetcd.campaign.state.rounds import CurrentRound


class Published(msgspec.Struct):
    decision: Decided | None = None  # the latest
    awaited: bool = False  # the round is still owed plays of that decision
    # The plays after which it ends even so, to make way for a paired comparison.
    plays_to_comparison: int | None = msgspec.field(default=None, name="cut")
    # With context, the number of the last round in which a reward came that was not asked for.
    last_unasked_round: int | None = msgspec.field(default=None, name="followed")

    def publish(self, decision: Decided, round: CurrentRound) -> None:
        owed = round.owed.get(round.key_of(decision.items), 0)
        self.decision = decision
        self.awaited = owed > 0
        self.plays_to_comparison = decision.plays if decision.plays < owed else None

    def note_plays(self, plays: int) -> None:
        """So many plays of any set have been made, which brings the next comparison nearer."""
        if self.plays_to_comparison:
            self.plays_to_comparison = max(0, self.plays_to_comparison - plays)

    def keep_up_with(self, round: CurrentRound) -> None:
        """Stop awaiting the decision if the round has had all plays of its set."""
        if self.awaited and self.decision:
            self.awaited = round.key_of(self.decision.items) in round.owed

    def is_named(self, name: str) -> bool:
        return self.decision is not None and self.decision.id == name
