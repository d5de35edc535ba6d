"""An engine driven as a daemon drives it, but with no socket and on the test's own clock."""

from contextlib import suppress

from cetcd.campaign.reporting.status_builder import status
from cetcd.engine.batch import Batch
from cetcd.engine.changes import judge
from cetcd.engine.engine import Engine
from cetcd.engine.strategy_runner import StrategyRunner
from cetcd.store.database import Unavailable


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


class Driver:
    """`said` holds all its replies, in a form that does not show how they were grouped."""

    def __init__(self, stored, registry, clock):
        self.stored, self._registry, self.clock = stored, registry, clock
        self.said = {
            kind: [] for kind in ("accepted", "duplicate", "rejected", "answers", "changes")
        }
        self.restart()

    @property
    def campaign(self):
        return self._engine.loaded

    def status(self):
        return status(self.campaign, self._engine.error)

    def restart(self):
        self._engine, self._strategy = (
            Engine(self.stored, self.clock),
            StrategyRunner(self._registry),
        )
        self.commit(Batch())

    def commit(self, batch):
        with self.stored.database.transaction(write=True):
            return self._engine.handle(batch)

    def request(self, request):
        with self.stored.database.transaction(write=True):
            return self._engine.carry_out(request)

    def choose_rounds(self):
        """The rounds that the strategy chooses."""
        rounds = []
        while (turn := self.campaign.ledger.round.turn) and not self._engine.error:
            choice = self._strategy.choose(turn, self.campaign.settings)
            rounds.append(getattr(choice, "round", None))
            self.commit(Batch(choice=choice))
        return rounds

    def deliver(self, messages, trouble=None):
        """In as few commits as can be. The last one's replies."""
        verdicts = ()
        while True:
            batch = Batch(messages, verdicts=verdicts)
            if trouble == "fails":
                with suppress(Unavailable), self.stored.database.transaction(write=True):
                    self._engine.handle(batch)
                    raise Unavailable
                self._engine.forget()
            elif trouble == "reply is lost":
                self.commit(batch)
                self._engine.forget()
            outcome = self.commit(batch)
            self._note(outcome.replies)
            if trouble == "restart":
                self.restart()
            if not (messages := messages[outcome.replies.taken :]):
                return outcome.replies
            verdicts = judge(outcome.settings, outcome.unjudged, self._registry)
            if not outcome.unjudged and not outcome.replies.taken:
                assert self.choose_rounds()

    def _note(self, replies):
        for kind, said in self.said.items():
            said += getattr(replies, kind, None) or getattr(replies.receipt, kind, [])
