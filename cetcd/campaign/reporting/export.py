"""A campaign's journal as the rows of an export."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from cetcd.campaign.export.names import origin
from cetcd.campaign.export.rows import Line, decision_line, reward_lines
from cetcd.campaign.journal import Decided, Entry, Rewarded
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.problem.context import Context


def export_lines(
    entries: Callable[[], Iterable[tuple[int, Entry]]], campaign: RunningCampaign, number: int
) -> Iterator[tuple[Line, Context]]:
    """A row for each decision and each reward, with its context.

    `entries` gives the journal with each entry's position, and is called twice. `number` is the
    campaign's number in its state.
    """
    undone = {e.undoes.position for _, e in entries() if isinstance(e, Rewarded) and e.undoes}
    for position, entry in entries():
        if not isinstance(entry, Decided | Rewarded):
            continue
        ids = campaign.catalogue.ids(entry.items)
        context = campaign.context_of(entry.items) if campaign.settings.context else {}
        if isinstance(entry, Decided):
            yield decision_line(entry, ids), context
            continue
        assignment = campaign.ledger.assignments.get(entry.decision or "")
        buffered = bool(assignment and assignment.buffers)
        name = origin(number, position, entry)
        for line in reward_lines(entry, ids, name, undone=position in undone, buffered=buffered):
            yield line, context
