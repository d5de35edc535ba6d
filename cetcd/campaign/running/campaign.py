"""A campaign at work, and which decision follows. plays.py has the rules for its rewards.

Each change is an entry, applied to the ledger at once and held in `unsaved` for the caller to
store. What is refused raises InputError before anything has changed.
"""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import islice

import msgspec
from msgspec.structs import replace

from cetcd.campaign.config.amendments import Amendments
from cetcd.campaign.config.changes import changed
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.schedule import longest_answer, next_duel, plays_until_duel
from cetcd.campaign.journal import (
    LOCAL,
    TOKEN_BYTES,
    Changed,
    Decided,
    Entry,
    Met,
    decision_id,
    decision_position,
)
from cetcd.campaign.ledger import Ledger
from cetcd.errors import InputError
from cetcd.formatting import braces
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.context import Context, Segment, completed, segment_of, unmarked, worded
from cetcd.problem.items import Items
from cetcd.protocol.messages import Decision
from cetcd.protocol.reward import Combine
from cetcd.strategies.rounds import Phase, Round

MOST_ASSIGNMENTS = 50_000
MOST_CHANGES = 50  # that the ledger lists
SPREAD = 4  # with context, an answer gets at most one part in this of what a trial is owed
PAUSED = "the campaign is paused; `cetcd resume` ends that"


class Closed(msgspec.Struct, frozen=True):
    """What a later reward must know of a closed answer: how many of its plays are `unreported`,
    which is below 0 after too many rewards, and the `value` and `position` of its stand-in."""

    unreported: int = 0
    value: float | None = None
    position: int | None = None
    combine: Combine | None = None
    parts: tuple[float, ...] = ()
    failed: bool = False  # whether the one play that it would combine has


class Clock(msgspec.Struct):
    """For how many seconds daemons have `listened`, and for how many of them the published decision
    has been `silent`: still as `unanswered` as it was."""

    listened: float = 0.0
    silent: float = 0.0
    unanswered: str | None = None


class RunningCampaign:
    """Like `unsaved`, `closed` waits for the caller to store it."""

    def __init__(self, first: Settings, ledger: Ledger) -> None:
        self._first, self.ledger, self.clock = first, ledger, Clock()
        self.unsaved: list[Entry] = []
        self.closed: dict[str, Closed] = {}
        self._token = secrets.token_hex(TOKEN_BYTES)
        self.settings = self._today()

    @property
    def catalogue(self) -> Catalogue:
        return self.settings.catalogue

    @property
    def decision(self) -> Decided | None:
        """The latest that was published, unless a change has since made it infeasible."""
        latest = self.ledger.decision
        fits = latest and (self.ledger.awaited or self.catalogue.fits(unmarked(latest.items)))
        return latest if fits else None

    @property
    def missing(self) -> int:
        """The plays that the published decision still lacks."""
        ledger = self.ledger
        if not (decision := ledger.decision):
            return 0
        if side := ledger.comparisons.open:
            is_its = (decision_position(decision.id) or 0) >= (side.start or 0)
            return side.left if is_its and side.is_of(decision.items) else 0
        if not ledger.awaited:
            return 0
        owed = ledger.owed[ledger.as_owed(decision.items)]
        return owed if ledger.cut is None else min(owed, ledger.cut)

    def shown(self, decided: Decided) -> Decision:
        return Decision(decided.id, self.catalogue.ids(decided.items), decided.phase, decided.plays)

    def context_of(self, played: Items) -> Context:
        return self.ledger.segments.context_of(played, self.settings.context)

    def meet(self, given: Mapping[str, str], now: float) -> Segment:
        """The segment of this context, which is noted if it is new."""
        if not (given or self.settings.context):
            return self.settings.no_context
        segment = segment_of(context := completed(given, self.settings.context))
        if segment not in (segments := self.ledger.segments).rewards:
            segments.check_room([context])
            self.record(Met(now, context))
        return segment

    def open_decisions(self) -> list[str]:
        """Those of Python and the shell that wait for rewards, in words, the oldest first."""
        return [
            f"{name} {braces(self.catalogue.ids(assignment.items))}"
            + (f" for {worded(self.context_of(assignment.items))}" if self.settings.context else "")
            + (f" for {assignment.unreported:,} plays" if assignment.unreported > 1 else "")
            for name, assignment in self.ledger.assignments.local().items()
        ]

    def set_clock(self, stored: Clock) -> None:
        """What is stored may be a little behind the answers that were given."""
        listened = max(
            [stored.listened, *(assignment.listened for _, assignment in self.ledger.assignments)]
        )
        self.clock = Clock(listened, stored.silent, stored.unanswered)

    def has_wait(self, *, local: bool) -> bool:
        return not local or self.settings.wait is not None

    def record(self, entry: Entry) -> int:
        """Its position."""
        self.ledger.apply(entry)
        self.unsaved.append(entry)
        return self.ledger.position - 1

    def placed(self) -> Iterator[tuple[int, Entry]]:
        """The unsaved entries, each with its position."""
        return enumerate(self.unsaved, self.ledger.position - len(self.unsaved))

    def change(self, entry: Changed, settings: Settings) -> None:
        """`settings` are today's after the change."""
        standing = self.ledger.standing
        leaders = filter(None, standing.leaders.values() or islice(standing.ranking, 1))
        self.record(replace(entry, ousts=not all(map(settings.catalogue.fits, leaders))))
        self.settings = settings
        self._sum_up_changes(settings)
        self.decide(entry.at)
        if self.catalogue.is_short:  # Its verdict has found a set. Later that would take a solver.
            self.replace_ruled_out(entry.at)

    def begin(self, round: Round, memory: bytes, now: float) -> None:
        self.ledger.begin(round, memory)
        self.ledger.totals.note_leader(next(iter(round.standing.ranking), None), now)
        self.decide(now)

    def decide(self, now: float) -> None:
        """Publish the round's next set, once the last has had its plays. With context that is only
        for one who plays what is published; otherwise it is the best set for everyone."""
        ledger = self.ledger
        if not ledger.owed or self.missing or self.settings.paused:
            return
        if comparison := next_duel(self.settings, ledger, now):
            self.record(comparison)
        items = self._in_duel(self.settings.no_context)
        if items is None:
            items = next(ledger.owed_to(self.settings.no_context), None)
        followed = ledger.followed is not None and ledger.rounds - ledger.followed <= 1
        if items is None or (ledger.segmented and not followed):
            so_far = self.decision.items if self.decision else next(iter(ledger.owed))
            items = next(iter(ledger.standing.ranking), so_far)
            if self.decision and unmarked(self.decision.items) == unmarked(items):
                return
        self._publish(items, now)

    def unanswered(self) -> str | None:
        """The published decision and the plays that it lacks, if it may be published again."""
        ledger, latest = self.ledger, self.ledger.decision
        if not (latest and (missing := self.missing)) or self.settings.paused:
            return None
        in_hand = (
            not ledger.comparisons.open and ledger.unassigned(ledger.as_owed(latest.items)) <= 0
        )
        if (latest.again and missing == latest.plays) or in_hand:
            return None
        return f"{latest.id} {missing}"

    def publish_again(self, now: float) -> None:
        assert self.ledger.decision
        self._publish(self.ledger.decision.items, now, again=True)

    def replace_ruled_out(self, now: float) -> None:
        """For when the strategy's next decision will not come soon: the best set that is known to
        fit, or else as much of the last as does, with the likeliest items in place of the rest."""
        if not (last := self.ledger.decision) or self.decision:
            return
        catalogue, sign = self.catalogue, -1 if self.settings.minimize else 1
        gains = dict(enumerate(self.ledger.standing.contributions))
        likeliest = sorted(
            range(len(catalogue.items)),
            key=lambda item: (item not in last.items, -sign * (gains.get(item) or 0)),
        )
        items = catalogue.filled(likeliest, len(unmarked(last.items)))
        items = next(filter(catalogue.fits, self.ledger.standing.ranking), items)
        self._publish(items, now, usual=last.plays)

    def assign(
        self,
        client: str,
        request: str | None,
        plays: int,
        now: float,
        context: Mapping[str, str] = {},
    ) -> Decided | None:
        """Plays for one worker: of the set whose turn it is, or else spare ones of the leader.

        There are none while there is no decision that fits.
        """
        ledger = self.ledger
        if self.settings.paused:
            raise InputError(PAUSED)
        segment = self.meet(context, now)
        if ledger.incumbent is not None:
            self.decide(now)  # A duel may have come due with no reward in between.
        if (side := ledger.comparisons.open) and (items := self._in_duel(segment)) is not None:
            leader = ledger.leader(segment)
            plays = min(plays, max(side.left, longest_answer(ledger, leader and leader | segment)))
        elif (items := ledger.next_in_turn(segment)) is not None:
            # Segments differ in level, so a trial must not fall to just one of them.
            tried = segment and unmarked(items) != ledger.leader(segment)
            plays = min(plays, math.ceil(ledger.unassigned(items) / (SPREAD if tried else 1)))
        elif self.decision:
            items = next(iter(self.ranking(segment)), self.decision.items)
        else:
            return None
        return self.open(unmarked(items) | segment, plays, client, request, now)

    def open(
        self, items: Items, plays: int, client: str, request: str | None, now: float
    ) -> Decided:
        combine, has_default = self.settings.combine, self.settings.default_reward is not None
        answer = Decided(
            now,
            self._next_id(),
            items,
            self._phase_of(items),
            1 if combine else plays,
            client,
            request,
            self.clock.listened,
            buffers=bool(combine) or (has_default and self.has_wait(local=client == LOCAL)),
            combine=combine,
        )
        self.record(answer)
        return answer

    def ranking(self, segment: Segment | None = None) -> list[Items]:
        """The strategy's best sets or, until it has any, the one that has done best."""
        sets = list(self.ledger.standing.ranking)
        if segment is not None and (own := self.ledger.leader(segment)) is not None:
            sets.insert(0, own)
        if ranked := list(filter(self.catalogue.fits, sets)):
            return ranked
        played = self.ledger.with_unseen({}, others=True)
        best = sorted(
            (items for items, tally in played.items() if tally.earned.plays),
            key=lambda items: played[items].adjusted_mean,
            reverse=not self.settings.minimize,
        )
        return list(islice(filter(self.catalogue.fits, best), 1))

    def _today(self) -> Settings:
        ledger, first = self.ledger, self._first
        amendments = ledger.amendments
        left = ledger.changes[amendments.changes - ledger.earlier_changes if amendments else 0 :]
        start = amendments.applied_to(first) if amendments else first
        if not left:
            return start
        changes = [entry.change for _, entry in left]
        if amendments:
            today = reduce(changed, changes, start)
        else:  # Format 1 has none, and its changes gave a new group no limit.
            today = reduce(changed, changes, replace(start, per_group=None))
            today = replace(today, per_group=first.per_group)
        self._sum_up_changes(today)
        return today

    def _sum_up_changes(self, today: Settings) -> None:
        ledger = self.ledger
        count = ledger.earlier_changes + len(ledger.changes)
        ledger.amendments = Amendments.between(self._first, today, count)
        del ledger.changes[:-MOST_CHANGES]
        ledger.earlier_changes = count - len(ledger.changes)

    def _in_duel(self, segment: Segment) -> Items | None:
        if not (side := self.ledger.comparisons.open):
            return None
        return self.ledger.leader(segment) if side.items is None else side.items

    def _publish(self, items: Items, now: float, *, usual: int = 1, again: bool = False) -> None:
        """For the plays that it is owed before the next duel, or else the `usual`."""
        ledger, items = self.ledger, unmarked(items) | self.settings.no_context
        plays = ledger.owed.get(ledger.as_owed(items), usual)
        if (side := ledger.comparisons.open) and side.is_of(items):
            plays = side.left
        elif unmarked(items) == ledger.sole_leader:
            plays = int(min(plays, plays_until_duel(self.settings, ledger) or plays))
        self.record(Decided(now, self._next_id(), items, self._phase_of(items), plays, again=again))

    def _phase_of(self, items: Items) -> Phase:
        """The incumbent is being measured, unless it leads."""
        if self.ledger.segmented:  # Each cohort has a phase of its own.
            return "commit" if unmarked(items) == self.ledger.leader(items) else "explore"
        measuring = items == self.ledger.incumbent and [items] != self.ranking()[:1]
        return "explore" if measuring else self.ledger.phase

    def _next_id(self) -> str:
        return decision_id(self._token, self.ledger.position)
