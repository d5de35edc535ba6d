"""Each transition in the table of a play's life, brought about as a user would bring it about."""

import pytest

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import LOCAL, PlacedReward, Rewarded
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.plays.closed import Closed, PastAssignment
from cetcd.campaign.plays.lifecycle import TRANSITIONS, Effect, Event, State
from cetcd.campaign.running import waiting
from cetcd.campaign.running.assigning import open_assignment
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.counting import close, count
from tests.support.problems import items

OURS, OTHER = frozenset({0}), frozenset({1})
DEFAULT, PLAYS = 0.25, 3


class Play:
    """An assignment of three plays, in a campaign where nothing else has been earned on its set."""

    def __init__(self, state, event):
        buffers = state in (State.BUFFERING, State.BUFFERING_OVERDUE)
        settings = Settings(items=items(1, 1), wait=10, default_reward=DEFAULT if buffers else None)
        self.campaign = RunningCampaign(settings, ledger := Ledger())
        ledger.adopt(settings)
        self.assignments = ledger.assignments
        self.older = self.ask(OURS, 1) if event is Event.ABSORBED else None
        self.entry = self.ask(OURS, PLAYS, "worker" if event is Event.LOST else LOCAL)
        if state in (State.OVERDUE, State.BUFFERING_OVERDUE):
            self.overtake()

    @property
    def state(self):
        state = self.assignments.state_of(self.entry.id)
        return State.CLOSED if state is State.UNASSIGNED else state

    @property
    def earned(self):
        """The number and the sum of the rewards that have counted. The other set earns 0."""
        tally = self.campaign.ledger.with_unseen({}, others=True).get(OURS)
        return (tally.plays, pytest.approx(tally.plays * tally.mean)) if tally else (0, 0)

    def ask(self, played, plays, client=LOCAL):
        return open_assignment(self.campaign, played, plays, client, None, 0)

    def report(self, entry, values, past=None, **fields):
        reward = Rewarded(0, entry.items, values, None, entry.id, played=0, **fields)
        placed = PlacedReward(self.campaign.ledger.position, reward)
        count(self.campaign, reward, past)
        return placed

    def overtake(self):
        for _ in range(150):
            self.report(younger := self.ask(OTHER, 1), [0.0])
            if assignment := self.assignments.get(younger.id):
                close(self.campaign, younger.id, assignment, Event.WAIT_OVER, 0)

    def past(self):
        return PastAssignment(self.entry, self.campaign.closed.get(self.entry.id, Closed()))

    def undergo(self, event):
        match event:
            case Event.REPORTED:
                self.report(self.entry, [1.0])
            case Event.ALL_REPORTED:
                self.report(self.entry, [1.0] * PLAYS)
            case Event.ABSORBED:
                self.report(self.older, [0.0] * (1 + PLAYS), by_items=True)
            case Event.OVERTAKEN | Event.LOST:
                self.overtake()
            case Event.WAIT_OVER:
                waiting.pass_time(self.campaign, 0, now=11)
            case Event.EVICTED:
                waiting.make_room(self.campaign, 0)
            case Event.CANCELLED:
                waiting.cancel_local(self.campaign, 0)


OPEN_STATES = [state for state in State if state not in (State.UNASSIGNED, State.CLOSED)]
FROM_OPEN = [(state, event) for state in OPEN_STATES for event in TRANSITIONS[state]]


@pytest.mark.parametrize(("state", "event"), FROM_OPEN)
def test_an_open_assignment_goes_where_the_table_says(state, event, monkeypatch):
    monkeypatch.setattr(waiting, "MOST_ASSIGNMENTS", 1)
    play = Play(state, event)
    assert play.state is state
    play.undergo(event)
    assert play.state is TRANSITIONS[state][event].to


@pytest.mark.parametrize("state", OPEN_STATES)
@pytest.mark.parametrize("ending", [Event.WAIT_OVER, Event.CANCELLED])
def test_a_reward_counts_once_and_only_plays_that_were_made_get_the_default(state, ending):
    play = Play(state, ending)
    play.undergo(Event.REPORTED)
    buffers = TRANSITIONS[state][Event.REPORTED].effect is Effect.BUFFER
    assert play.earned == ((0, 0) if buffers else (1, 1))
    play.undergo(ending)
    is_filled = buffers and ending is Event.WAIT_OVER
    assert play.earned == ((PLAYS, 1 + 2 * DEFAULT) if is_filled else (1, 1))
    assert play.assignments.buffered == 0


def test_a_late_reward_takes_the_place_of_one_default():
    play = Play(State.BUFFERING, Event.WAIT_OVER)
    play.undergo(Event.WAIT_OVER)
    play.report(play.entry, [1.0], play.past())
    assert (play.state, play.earned) == (State.CLOSED, (PLAYS, 1 + 2 * DEFAULT))


def test_withdrawing_a_local_reward_reopens_its_assignment():
    play = Play(State.OPEN, Event.ALL_REPORTED)
    told = play.report(play.entry, [1.0] * PLAYS)
    play.report(play.entry, [], play.past(), undoes=told)
    assert (play.state, play.earned) == (State.OVERDUE, (0, 0))
    assert play.assignments.get(play.entry.id).unreported == PLAYS
