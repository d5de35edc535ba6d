"""A campaign in memory: its settings, its ledger, and the entries that have yet to be stored.

The other modules here are functions of a `RunningCampaign`. Each one records entries, which take
effect at once. What they refuse raises InputError before anything has changed.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterator, Mapping
from itertools import islice

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.gain import MeasuredGain, measured_gain
from cetcd.campaign.incumbent.schedule import Schedule
from cetcd.campaign.journal import TOKEN_BYTES, ContextSeen, Decided, Entry, decision_id
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.plays.closed import Closed
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.context import Context, Segment, completed, marks, segment_of, unmarked
from cetcd.problem.items import Items
from cetcd.protocol.messages import Decision
from cetcd.strategies.learner import played_in
from cetcd.strategies.rounds import RANKED, Phase
from cetcd.strategies.tally import Tallies, by_own_rewards, negated


class ListeningClock(msgspec.Struct):
    """A clock that runs only while a daemon is listening for the campaign's rewards."""

    listened: float = 0.0  # seconds, summed over all daemons that have served the campaign
    silent: float = 0.0  # for how many of them `unanswered` has stayed the same
    unanswered: str | None = None  # what `publishing.progress_marker` returned last


class RunningCampaign:
    """The caller stores `unsaved` and `closed`, and empties them, before it tells anyone."""

    def __init__(self, first: Settings, ledger: Ledger) -> None:
        self.first_settings = first
        self.settings = ledger.change_log.catch_up(first)
        self.ledger = ledger
        self.clock = ListeningClock()
        self.unsaved: list[Entry] = []
        self.closed: dict[str, Closed] = {}  # by the ids of their decisions
        self._token = secrets.token_hex(TOKEN_BYTES)

    @property
    def catalogue(self) -> Catalogue:
        return self.settings.catalogue

    @property
    def decision(self) -> Decided | None:
        """The published decision, or None if there is none or a change has ruled it out."""
        published = self.ledger.published
        latest = published.decision
        fits = latest and (published.awaited or self.catalogue.fits(unmarked(latest.items)))
        return latest if fits else None

    @property
    def schedule(self) -> Schedule:
        ledger = self.ledger
        parts = ledger.comparisons, ledger.round, ledger.assignments, ledger.totals
        return Schedule(self.settings, *parts, ledger.plays)

    def record(self, entry: Entry) -> int:
        """Apply an entry to the ledger and keep it for the store. Returns the entry's position."""
        self.ledger.apply(entry)
        self.unsaved.append(entry)
        return self.ledger.position - 1

    def unsaved_with_positions(self) -> Iterator[tuple[int, Entry]]:
        return enumerate(self.unsaved, self.ledger.position - len(self.unsaved))

    def next_decision_id(self) -> str:
        """The id for a decision that is the next entry to be recorded."""
        return decision_id(self._token, self.ledger.position)

    def set_clock(self, stored: ListeningClock) -> None:
        """Take the stored clock, which may be a little behind the latest assignments."""
        times = (assignment.listened for _, assignment in self.ledger.assignments)
        self.clock = ListeningClock(
            max([stored.listened, *times]), stored.silent, stored.unanswered
        )

    def has_wait(self, *, local: bool) -> bool:
        """Whether an assignment closes in time. A worker's always does, a local one by `--wait`."""
        return not local or self.settings.wait is not None

    def segment_for(self, given: Mapping[str, str], now: float) -> Segment:
        """The segment of this context. A new context is recorded, or refused at the limit."""
        if not (given or self.settings.context):
            return self.settings.no_context
        context = completed(given, self.settings.context)
        segment = segment_of(context)
        if segment not in self.ledger.segments.rewards:
            self.ledger.segments.check_room([context])
            self.record(ContextSeen(now, context))
        return segment

    def context_of(self, played: Items) -> Context:
        return self.ledger.segments.context_of(played, self.settings.context)

    def as_message(self, entry: Decided) -> Decision:
        return Decision(entry.id, self.catalogue.ids(entry.items), entry.phase, entry.plays)

    def ranking(self, segment: Segment | None = None) -> list[Items]:
        """The strategy's best sets that keep today's rules, with this segment's leader first.

        If it has none, the result is the sets with the best means so far, or else empty.
        """
        round = self.ledger.round
        sets = list(round.standing.ranking)
        if segment is not None and (own := round.leader(segment)) is not None:
            sets.insert(0, own)
        return list(filter(self.catalogue.fits, sets)) or list(self._best_by_own_rewards())

    def ranked_rewards(self) -> Tallies:
        """The sets of `ranking`, each with its rewards up to the latest."""
        ranking = self.ledger.round.standing.ranking
        known = {items: tally for items, tally in ranking.items() if self.catalogue.fits(items)}
        return self.ledger.with_unseen(known) if known else self._best_by_own_rewards()

    def _best_by_own_rewards(self) -> Tallies:
        """The best feasible sets of all that have had a reward. It reads the strategy's memory."""
        round = self.ledger.round
        memory = round.turn.memory if round.turn else round.memory
        known = played_in(self.settings.chosen_strategy, memory, minimize=self.settings.minimize)
        played = self.ledger.with_unseen(known, others=True)
        earned = {s: t.earned for s, t in played.items() if t.earned.plays and not marks(s)}
        best = by_own_rewards(negated(earned) if self.settings.minimize else earned)
        return {items: played[items] for items in islice(filter(self.catalogue.fits, best), RANKED)}

    def gain_of(self, leader: Items | None) -> MeasuredGain | None:
        """See `measured_gain`."""
        ledger = self.ledger
        return measured_gain(self.settings, ledger.comparisons, ledger.round.standing, leader)

    def phase_of(self, items: Items) -> Phase:
        """The phase of a decision for this set. Measuring the incumbent counts as exploring."""
        ledger = self.ledger
        if ledger.traits.has_context:  # Each cohort has a phase of its own.
            return "commit" if unmarked(items) == ledger.round.leader(items) else "explore"
        is_measured = items == ledger.traits.incumbent and [items] != self.ranking()[:1]
        return "explore" if is_measured else ledger.round.phase

    def set_in_comparison(self, segment: Segment) -> Items | None:
        """The set that this segment is to play for a comparison, if one is under way."""
        if not (side := self.ledger.comparisons.open_side):
            return None
        return self.ledger.round.leader(segment) if side.items is None else side.items
