"""All that an analyst follows up: each question with its answers, and what could not be read."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import pandas as pd

from qis.questions.asked import NAMED_LIKE_QUERIES, Question, questions_of
from qis.questions.replies import Answer, Unplaced, replies_to
from qis.questions.standing import standings
from qis.rules.frames import InputsFrame
from qis.rules.manifest import RunManifest
from qis.study.files import stamps
from qis.study.study import Study

Status = Literal["overdue", "answered", "waiting", "closed"]
STATUSES: tuple[Status, ...] = ("overdue", "answered", "waiting", "closed")  # the most urgent first


class Thread(NamedTuple):
    """A question, with all that has come of it."""

    question: Question
    status: Status
    note: str
    answers: list[Answer]


@dataclass(frozen=True)
class FollowUp:
    threads: list[Thread]  # of the run's date, the most urgent first
    unplaced: list[Unplaced]
    faults: list[str]  # of queries.csv
    other_dates: list[str]  # on which there are questions too

    @classmethod
    def of(
        cls, study: Study, findings: pd.DataFrame, inputs: InputsFrame, manifest: RunManifest
    ) -> "FollowUp":
        questions, faults = questions_of(study)
        answers, unplaced = replies_to(questions, study)
        threads = []
        for question, is_open, note in standings(questions, findings, inputs, manifest, study):
            given = answers.get(question.id, [])
            status = _status_while_open(question, given) if is_open else "closed"
            threads.append(Thread(question, status, note, given))
        threads.sort(key=lambda t: (STATUSES.index(t.status), t.question.due or date.max))
        dates = {question.reference_date for question in questions} - {manifest.reference_date}
        return cls(threads, unplaced, faults, sorted(dates))

    @property
    def open(self) -> list[Thread]:
        return [thread for thread in self.threads if thread.status != "closed"]

    @property
    def summary(self) -> str:
        overdue, answered, _, closed = ([t.status for t in self.threads].count(s) for s in STATUSES)
        of_which = f", of which {overdue} overdue and {answered} answered" if self.open else ""
        return f"{len(self.open)} open{of_which}; {closed} closed"

    def of_bank(self, bank: str) -> list[Thread]:
        return [thread for thread in self.threads if thread.question.bank_id == bank]

    def on_finding(self, bank: str, rule: str, item: str | None) -> list[Thread]:
        on_rule = (thread for thread in self.of_bank(bank) if thread.question.rule == rule)
        return [thread for thread in on_rule if not item or thread.question.item in (None, item)]


def state_of_questions(study: Study) -> object:
    """A key that changes with all but the run that a `FollowUp` is made from."""
    lists = {path.name: path for path in study.folder.glob(NAMED_LIKE_QUERIES)}
    return date.today(), stamps(lists | study.reply_files())


def _status_while_open(question: Question, answers: list[Answer]) -> Status:
    if answers:
        return "answered"
    return "overdue" if question.due and question.due < date.today() else "waiting"
