"""The life of a play: every state that it can be in, and every transition between them.

An *assignment* is the plays that one ask was given. All its plays are in the same state. Whichever
path they take through the table, each play counts once: with the reward that was reported, with its
parts combined, or else with the default reward.

`Assignments` moves an assignment by this table, and running/counting.py and the ledger do what the
transition's effect says. An event that the table does not list for a state cannot happen in it.
WAIT_OVER, EVICTED and CANCELLED are all recorded as one kind of entry, `Expired`, which counts
whatever the assignment has buffered, with its parts combined.

Imported rewards are outside this table, since their plays are over. So is the withdrawal that an
imported export brings, because the export also has whatever took the withdrawn reward's place.
"""

from __future__ import annotations

from enum import StrEnum, auto
from typing import NamedTuple


class State(StrEnum):
    # Nobody asked for the play: it is of the published decision, or its sender named only the set.
    UNASSIGNED = auto()
    # Each reward counts as it comes.
    OPEN = auto()
    # Rewards are held back until the assignment closes. With a default reward, a click would
    # otherwise count sooner than its absence, and bias what is learned. Under `--combine`, not all
    # parts of the play are known before then.
    BUFFERING = auto()
    # The same two, once the plays are presumed lost, so that the round no longer waits for them.
    OVERDUE = auto()
    BUFFERING_OVERDUE = auto()
    # The ledger has forgotten the assignment. The store keeps what a late reward needs of it.
    CLOSED = auto()


class Event(StrEnum):
    ASKED = auto()
    # The same, in a campaign that combines parts, or that gives a default reward after a wait.
    ASKED_TO_BUFFER = auto()
    # A reward, part, failure, correction or withdrawal has come, and some plays are unreported.
    REPORTED = auto()
    # The same, and no play is left unreported.
    ALL_REPORTED = auto()
    # A report that named only its set had more plays than the oldest assignment of that set, and
    # the surplus accounts for all plays of this one.
    ABSORBED = auto()
    # Assignments that are far younger have had their rewards.
    OVERTAKEN = auto()
    # The same, where nothing is gained by keeping it: it is a worker's, and there is no default.
    LOST = auto()
    # The `--wait` has run out. If it has no wait, that is as soon as all its plays are reported.
    WAIT_OVER = auto()
    # The limit on open assignments has been reached, and this is the oldest that can give way.
    EVICTED = auto()
    # Its client says that the plays were never made.
    CANCELLED = auto()
    # A reward of Python or the shell has been withdrawn, and no default takes its place.
    REOPENED = auto()


class Effect(StrEnum):
    NONE = auto()
    # Count the report now.
    COUNT = auto()
    # Keep the report in the assignment.
    BUFFER = auto()
    # Give each unreported play the default reward, if the campaign has one.
    GIVE_DEFAULT = auto()
    # Count the report, and replace the default or combined reward that the assignment was given.
    AMEND = auto()


class Transition(NamedTuple):
    to: State
    effect: Effect = Effect.NONE


TRANSITIONS: dict[State, dict[Event, Transition]] = {
    State.UNASSIGNED: {
        Event.ASKED: Transition(State.OPEN),
        Event.ASKED_TO_BUFFER: Transition(State.BUFFERING),
        Event.REPORTED: Transition(State.UNASSIGNED, Effect.COUNT),
    },
    State.OPEN: {
        Event.REPORTED: Transition(State.OPEN, Effect.COUNT),
        Event.ALL_REPORTED: Transition(State.CLOSED, Effect.COUNT),
        Event.ABSORBED: Transition(State.CLOSED),
        Event.OVERTAKEN: Transition(State.OVERDUE),
        Event.LOST: Transition(State.CLOSED),
        Event.WAIT_OVER: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.CANCELLED: Transition(State.CLOSED),
    },
    State.OVERDUE: {
        Event.REPORTED: Transition(State.OVERDUE, Effect.COUNT),
        Event.ALL_REPORTED: Transition(State.CLOSED, Effect.COUNT),
        Event.ABSORBED: Transition(State.CLOSED),
        Event.WAIT_OVER: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.CANCELLED: Transition(State.CLOSED),
    },
    State.BUFFERING: {
        Event.REPORTED: Transition(State.BUFFERING, Effect.BUFFER),
        Event.ALL_REPORTED: Transition(State.BUFFERING, Effect.BUFFER),
        Event.ABSORBED: Transition(State.CLOSED),
        Event.OVERTAKEN: Transition(State.BUFFERING_OVERDUE),
        Event.WAIT_OVER: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.EVICTED: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.CANCELLED: Transition(State.CLOSED),
    },
    State.BUFFERING_OVERDUE: {
        Event.REPORTED: Transition(State.BUFFERING_OVERDUE, Effect.BUFFER),
        Event.ALL_REPORTED: Transition(State.BUFFERING_OVERDUE, Effect.BUFFER),
        Event.ABSORBED: Transition(State.CLOSED),
        Event.WAIT_OVER: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.EVICTED: Transition(State.CLOSED, Effect.GIVE_DEFAULT),
        Event.CANCELLED: Transition(State.CLOSED),
    },
    State.CLOSED: {
        Event.REPORTED: Transition(State.CLOSED, Effect.AMEND),
        Event.REOPENED: Transition(State.OVERDUE),
    },
}
