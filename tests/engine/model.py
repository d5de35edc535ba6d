"""What a campaign should have counted, said as plainly as possible."""

from collections import defaultdict
from dataclasses import dataclass


@dataclass
class Answer:
    items: tuple
    plays: int
    local: bool
    waited: int = 0  # in ticks of listening or, if it is local, of the time of day
    open: bool = True


@dataclass
class Report:
    items: tuple
    answer: Answer | None
    values: list  # None for a play that failed; empty once it has been withdrawn
    part: bool = False


class Model:
    def __init__(self, wait, default, combine):
        self.wait, self.default, self.combine = wait, default, combine
        self.answers = {}
        self.reports = []
        self.by_id = {}  # A correction's id and the corrected one's lead to the same place.

    def time_passes(self, *, local):
        for answer in self.answers.values():
            answer.waited += answer.local == local

    def close_what_is_due(self):
        for answer in self.answers.values():
            answer.open &= answer.waited <= self.wait

    def of(self, answer):
        return [report for report in self.reports if report.answer is answer]

    def parts(self, answer, but=None):
        return [v for r in self.of(answer) if r.part and r is not but for v in r.values]

    def unreported(self, answer):
        plain = sum(len(report.values) for report in self.of(answer) if not report.part)
        return answer.plays - plain - bool(self.parts(answer))

    def longest_waiting(self, items):
        answers = self.answers.values()
        return next(
            (a for a in answers if a.open and a.items == items and self.unreported(a) > 0), None
        )

    def plays(self):
        """The reward of each play that counts, by its set; and of those that wait to."""
        counted, waiting = defaultdict(list), []
        for report in self.reports:
            if not report.answer:
                counted[report.items] += report.values
        for answer in self.answers.values():
            values = [v for report in self.of(answer) if not report.part for v in report.values]
            if parts := self.parts(answer):
                values.append(self.combine(parts))
            if answer.open and (self.combine or self.default is not None):
                waiting += values
                continue
            if self.default is not None:
                values += [self.default] * self.unreported(answer)
            counted[answer.items] += values
        return counted, waiting
