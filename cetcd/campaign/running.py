"""The rules of a running campaign: which rewards count, and which decision follows.

Each change is an entry, applied to the ledger at once and held in `unsaved` for the caller to
store. What is refused raises InputError before anything has changed.
"""

from __future__ import annotations

import secrets
from functools import reduce
from itertools import islice

import msgspec

from cetcd import defaults
from cetcd.campaign.changes import changed
from cetcd.campaign.journal import Changed, Decided, Entry, Expired, Rewarded, decision_id
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.messages import Decision
from cetcd.campaign.settings import Settings, out_of_range
from cetcd.errors import InputError
from cetcd.formatting import braces
from cetcd.plugin.registry import Registry
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase, Round

MOST_LEASES = 50_000
PAUSED = "the campaign is paused; `cetcd resume` ends that"
SIDE_BY_SIDE = 64  # how many of a round's sets are handed out at a time


class RunningCampaign:
    def __init__(self, first: Settings, ledger: Ledger) -> None:
        self.settings = reduce(changed, (entry.change for _, entry in ledger.changes), first)
        self.ledger = ledger
        self.unsaved: list[Entry] = []
        self._token = secrets.token_hex(5)

    @property
    def catalogue(self) -> Catalogue:
        return self.settings.catalogue

    @property
    def decision(self) -> Decided | None:
        """The latest that was published, unless a change has since made it infeasible."""
        latest = self.ledger.decision
        return (
            latest
            if latest and (self.ledger.awaited or self.catalogue.fits(latest.items))
            else None
        )

    def shown(self, decided: Decided) -> Decision:
        return Decision(decided.id, self.catalogue.ids(decided.items), decided.phase, decided.plays)

    def open_decisions(self) -> list[str]:
        """Those of Python and the shell that wait for rewards, in words, the oldest first."""
        return [
            f"{name} {braces(self.catalogue.ids(lease.items))}"
            + (f" for {lease.plays:,} plays" if lease.plays > 1 else "")
            for name, lease in self.ledger.leases.local().items()
        ]

    def change(self, entry: Changed, registry: Registry | None = None) -> None:
        """With a registry, a change after which the plugin could not go on is refused."""
        settings = changed(self.settings, entry.change)
        if registry and entry.change.action not in ("pause", "resume"):
            settings.check(registry)
        self.settings = settings
        self._record(entry)
        self._decide(entry.at)

    def take_in(self, reward: Rewarded) -> None:
        """Count a reward from an old log, which has been checked already."""
        self._record(reward)

    def reward(self, reward: Rewarded) -> None:
        self._record(self._in_range(reward))
        self._decide(reward.at)

    def begin(self, round: Round, memory: bytes, now: float) -> None:
        self.ledger.begin(self._with_incumbent(round), memory)
        self._decide(now)

    def lease(self, client: str, request: str | None, plays: int, now: float) -> Decided | None:
        """Plays for one worker: those that the round needs most, or else spare ones of the leader.

        There are none while there is no decision that fits.
        """
        ledger = self.ledger
        if self.settings.paused:
            raise InputError(PAUSED)
        if len(ledger.leases) >= MOST_LEASES:
            raise InputError(
                f"{MOST_LEASES:,} decisions are waiting for rewards, which is the limit; "
                "report them, or give up on them sooner with --wait"
            )
        if needed := list(islice((s for s in ledger.owed if ledger.unleased(s) > 0), SIDE_BY_SIDE)):
            items = min(needed, key=lambda items: ledger.leases.held.get(items, 0))
            plays = min(plays, ledger.unleased(items))
        elif self.decision:
            items = next(iter(self.ranking()), self.decision.items)
        else:
            return None
        decision = Decided(
            now, self._next_id(), items, self._phase_of(items), plays, client, request
        )
        self._record(decision)
        return decision

    def expire(self, now: float, *, only_local: bool = False) -> None:
        """End the leases that have outlasted the wait. Local ones have none unless it was set."""
        wait, default = self.settings.wait, self.settings.default_reward
        for name, lease in list(self.ledger.leases.granted_before(now - (wait or defaults.WAIT))):
            if (lease.local and wait is None) or (only_local and not lease.local):
                continue
            plays = lease.plays
            self._record(Expired(now, name, plays))
            if default is not None:
                self.reward(Rewarded(now, lease.items, [default] * plays, default=True))

    def give_up(self, now: float) -> None:
        """End the local leases. Their plays were never made, so they get no default."""
        for name, lease in self.ledger.leases.local().items():
            self._record(Expired(now, name, lease.plays))

    def ranking(self) -> list[Items]:
        """The strategy's best sets or, until it has any, the one that has done best."""
        ledger = self.ledger
        if ranked := list(filter(self.catalogue.fits, ledger.standing.ranking)):
            return ranked
        played = ledger.unread | (ledger.turn.news if ledger.turn else {})
        best = sorted(
            played, key=lambda items: played[items].mean, reverse=not self.settings.minimize
        )
        return list(islice(filter(self.catalogue.fits, best), 1))

    def _with_incumbent(self, round: Round) -> Round:
        """Give the set that was used before its share of the plays, up to the horizon."""
        settings, ledger, incumbent = self.settings, self.ledger, self.ledger.incumbent
        spent, had = ledger.total.plays - settings.imported, ledger.incumbent_rewards.plays
        if incumbent is None or incumbent in round.plays or not self.catalogue.fits(incumbent):
            return round
        if settings.horizon and spent >= settings.horizon:
            return round
        due = int(settings.incumbent_share * (spent + sum(round.plays.values()))) - had
        if due < max(2, had // 8):
            return round
        return msgspec.structs.replace(round, plays={incumbent: due} | round.plays)

    def _in_range(self, reward: Rewarded) -> Rewarded:
        low, high = self.settings.reward_range
        least, most = min(reward.values), max(reward.values)
        if low <= least and most <= high:
            return reward
        if not self.settings.clip:
            stray = least if least < low else most
            raise InputError(out_of_range(stray, (low, high)))
        clipped = [min(max(value, low), high) for value in reward.values]
        return msgspec.structs.replace(reward, values=clipped)

    def _decide(self, now: float) -> None:
        """Publish the round's next set, once the last has had its plays."""
        ledger = self.ledger
        if ledger.owed and not ledger.awaited and not self.settings.paused:
            items, plays = next(iter(ledger.owed.items()))
            self._record(Decided(now, self._next_id(), items, self._phase_of(items), plays))

    def _phase_of(self, items: Items) -> Phase:
        """The incumbent is being measured, unless it leads."""
        measuring = items == self.ledger.incumbent and [items] != self.ranking()[:1]
        return "explore" if measuring else self.ledger.phase

    def _next_id(self) -> str:
        return decision_id(self._token, self.ledger.position)

    def _record(self, entry: Entry) -> None:
        self.ledger.apply(entry)
        self.unsaved.append(entry)
