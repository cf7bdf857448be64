"""The banks' answers, read from the feedback workbooks that are put back in replies/."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.intake.reading.contents import Contents, read_file
from qis.intake.reading.roles import roles_in
from qis.intake.reading.table import Table
from qis.machine import MachineError
from qis.questions.asked import Question
from qis.report.feedback import OTHER_SHEETS, QUESTIONS, TITLE
from qis.rules.findings import Finding, place_of
from qis.rules.layouts import Layout
from qis.rules.settings import Conventions
from qis.store.shared import DiskFile
from qis.study.study import Study

_LAYOUT = Layout.of(
    "answers",
    {"query": "text", "answer": "text"},
    {column: "text" for column in QUESTIONS if column not in ("query", "answer")},
)
_TITLE_ROWS = 3  # each of which begins with a text of our own
_ROLES = replace(roles_in(_LAYOUT), may_have_totals=False)


class Answer(NamedTuple):
    text: str
    place: str
    to_other_wording: str  # the question as the reply has it, if that is not today's


class Unplaced(NamedTuple):
    """Something in replies/ that is no answer to a question, with its text if it has any."""

    place: str
    why: str
    text: str = ""


class Replies(NamedTuple):
    answers: dict[str, list[Answer]]  # by the question's id, in the order of the files' names
    unplaced: list[Unplaced]


class _Entry(NamedTuple):
    """A row of a reply in which the answer is filled in."""

    place: str
    query: str
    banks: frozenset[str]  # as the sheet's title and the row name the bank that answers
    question: str
    answer: Cell


def replies_to(questions: Sequence[Question], study: Study) -> Replies:
    """The answers to these questions, which should be all of the study's."""
    by_id = {key(question.id): question for question in questions}
    replies = Replies(defaultdict(list), [])
    for name, path in study.reply_files().items():
        try:
            entries = _entries_in(DiskFile.at(name, path), name)
        except MachineError as error:  # here, so that it is not remembered
            entries = [Unplaced(name, str(error))]
        for entry in entries:
            if isinstance(entry, Unplaced):
                replies.unplaced.append(entry)
            elif why := _why_unplaced(entry, by_id):
                replies.unplaced.append(Unplaced(entry.place, why, as_text(entry.answer)))
            else:
                _add_answer(replies.answers, by_id[key(entry.query)], entry)
    return replies


def _why_unplaced(entry: _Entry, by_id: Mapping[str, Question]) -> str | None:
    if not entry.query:
        return "The row does not say which question this answers."
    if (question := by_id.get(key(entry.query))) is None:
        return f"The study has no question {entry.query}."
    if not entry.banks:
        return f"The sheet does not say which bank answers {question.id}."
    if others := sorted(entry.banks - {question.bank_id}):
        return f"{question.id} was put to {question.bank_id}, but this is from {others[0]}."
    if isinstance(entry.answer, Problem):
        return f"The answer to {question.id} cannot be read. Look at the cell yourself."
    return None


def _add_answer(answers: dict[str, list[Answer]], question: Question, entry: _Entry) -> None:
    """Add an answer, unless another copy of the workbook has given it already."""
    text = as_text(entry.answer)
    if all(earlier.text.split() != text.split() for earlier in answers[question.id]):
        wording = "" if key(entry.question) == key(question.text) else entry.question
        answers[question.id].append(Answer(text, entry.place, wording))


@lru_cache(maxsize=4096)  # every page of the workbench asks, and a DiskFile names one version
def _entries_in(file: DiskFile, name: str) -> list[_Entry | Unplaced]:
    try:
        read = read_file(name, file, Conventions(), _read_reply)
    except Problem as problem:
        return [_unplaced(problem.at(file=name))]
    # `_remarks` tells our own titles from the bank's text, which the reader cannot.
    unread = (f for f in read.all_findings if f.rule not in ("unread_rows", "rows_not_read"))
    return [*read.result, *map(_unplaced, unread)]


def _unplaced(found: Finding) -> Unplaced:
    return Unplaced(place_of(found._asdict()), found.message)


def _read_reply(contents: Contents) -> list[_Entry | Unplaced]:
    contents.require_loadable(contents.sheets)
    ours = [sheet for sheet in contents.sheets if sheet.name in OTHER_SHEETS]
    tables = contents.tables([_LAYOUT], [s for s in contents.sheets if s not in ours], _ROLES)
    for sheet in ours if tables else contents.sheets:
        contents.use(sheet)
    if not tables:
        why = "It has no sheet of questions, with the columns Query and Answer. Read it yourself."
        return [Unplaced(contents.file, why)]
    found: list[_Entry | Unplaced] = []
    for table in tables:
        blank = Unplaced(_place(table), "No answer is filled in under the heading Answer.")
        rows = list(_answered_rows(table))
        found += rows if rows else [blank]
        found += _remarks(table)
    return found


def _answered_rows(table: Table) -> Iterator[_Entry]:
    titles = (as_text(cell) for cells in table.titles.values() for cell in cells)
    addressed = {title.removeprefix(TITLE) for title in titles if title.startswith(TITLE)}
    for row in table.rows():
        if row["answer"] is not None:
            banks = frozenset({*addressed, as_text(row["bank"])} - {""})
            place = _place(table, row.address("answer"))
            yield _Entry(
                place, as_text(row["query"]), banks, as_text(row["question"]), row["answer"]
            )


def _remarks(table: Table) -> Iterator[Unplaced]:
    """What a bank has written above, between or below the questions."""
    for number, cells in (table.titles | table.outline.remarks).items():
        texts = list(filter(None, map(as_text, cells)))
        is_ours = number in table.titles and number <= _TITLE_ROWS
        if text := " ".join(texts[1:] if is_ours else texts):
            yield Unplaced(f"{_place(table)}, row {number}", "This belongs to no question.", text)


def _place(table: Table, cell: str | None = None) -> str:
    return place_of({"file": table.file, "sheet": table.sheet.place, "cell": cell})
