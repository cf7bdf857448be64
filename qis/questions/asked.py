"""The questions that a study has put to banks: the rows of its queries.csv.

They change no figure. So a fault in the file stops nothing, and is reported instead.
"""

import hashlib
import re
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from qis.errors import QisError
from qis.intake.own_tables import File, Record, read_editable
from qis.intake.reading.cells import key
from qis.intake.reading.fields import lenient_value
from qis.machine import MachineError, is_present
from qis.rules.findings import place_of, rules
from qis.rules.items import items
from qis.rules.layouts import Field, Layout
from qis.rules.settings import Conventions
from qis.study.files import read_bytes
from qis.study.study import QUERIES, Study

NAMED_LIKE_QUERIES = "[Qq]ueries.*"
_FILE_MARK = re.compile(r"\bf[0-9a-f]{12}\b")
_LAYOUT = Layout.of(
    "queries",
    {"bank_id": "text", "reference_date": "date", "question": "text"},
    {
        "query_id": "text",
        "rule": "text",
        "item": "text",
        "owner": "text",
        "due": "date",
        "remark": "text",
        "closed": "text",
        "asked_by": "text",
        "asked_at": "text",
        "scenario": "text",
        "files": "text",
    },
)


@dataclass(frozen=True)
class Question:
    """A question to one bank, on one reference date's figures."""

    id: str
    bank_id: str
    reference_date: str
    text: str
    rule: str | None  # with the item, the finding that it is about
    item: str | None
    owner: str | None
    due: date | None
    remark: str | None  # never shown to the bank
    closed: str | None  # why an analyst closed it
    scenario: str | None  # of the run in which it was asked
    files: frozenset[str]  # the `file_mark` of each file that the bank had sent by then
    cell: str  # one in its row


class Asked(NamedTuple):
    questions: list[Question]
    faults: list[str]  # why rows, or the whole file, were not read


def question_id(bank: str, day: str, rule: str | None, item: str | None, text: str) -> str:
    """An identifier that is never used for another question, and tells a bank nothing of others."""
    subject = "\n".join([bank, day, rule or "", item or "", key(text)])
    return f"Q-{hashlib.sha256(subject.encode(errors='replace')).hexdigest()[:8].upper()}"


def file_mark(sha256: str) -> str:
    """The start of a file's hash, in a form that Excel does not take for a number."""
    return f"f{sha256[:12]}"


def questions_of(study: Study) -> Asked:
    """The study's questions, of all dates."""
    try:
        file = queries_file(study)
    except MachineError as error:
        return Asked([], [str(error)])
    questions, faults = read_questions(file, study.conventions(QUERIES))
    for path in sorted(study.folder.glob(NAMED_LIKE_QUERIES)):
        if not (file.data and path.samefile(study.folder / QUERIES)) and path.name != QUERIES:
            faults.append(f"{path.name} is not read. The questions belong in {QUERIES}.")
    return Asked(questions, faults)


def queries_file(study: Study) -> File:
    """The study's queries.csv, which is empty if there is none yet."""
    path = study.folder / QUERIES
    return File(QUERIES, read_bytes(path) if is_present(path) else b"")


def read_questions(file: File, conventions: Conventions) -> Asked:
    try:
        records, findings = read_editable(file, conventions, [_LAYOUT])
    except QisError as error:
        return Asked([], [f"{error} No question is read."])
    doubts = (found for found in findings if found.severity != "note")
    faults = [f"{place_of(found._asdict())}: {found.message}" for found in doubts]
    by_id: dict[str, Question] = {}
    for record in records:
        try:
            question = _read_question(record)
            if (first := by_id.setdefault(key(question.id), question)) is not question:
                advice = "Remove one, or clear the query_id of the copy."
                raise record.error("query_id", f"cell {first.cell} is {first.id} too. {advice}")
        except QisError as error:
            faults.append(f"{error} This row is left out.")
    return Asked(list(by_id.values()), faults)


def _read_question(record: Record) -> Question:
    bank, day = record.text("bank_id"), record.day("reference_date").isoformat()
    rule = record.choice("rule", list(rules())) if record.has("rule") else None
    item = record.optional("item")
    if item and not record.has("files"):  # typed by hand; a finding may name other things too
        item = record.choice("item", list(items()))
    text = record.text("question")
    return Question(
        id=record.optional("query_id") or question_id(bank, day, rule, item, text),
        bank_id=bank,
        reference_date=day,
        text=text,
        rule=rule,
        item=item,
        owner=record.optional("owner"),
        due=record.day("due") if record.has("due") else None,
        remark=record.optional("remark"),
        closed=_reason_for_closing(record),
        scenario=record.optional("scenario"),
        files=frozenset(_FILE_MARK.findall(record.optional("files") or "")),
        cell=record.row.address("question"),
    )


def _reason_for_closing(record: Record) -> str | None:
    """The cell `closed`, unless it says no, as in a column that somebody fills for every row."""
    text = record.optional("closed")
    says_no = lenient_value(text, Field(type="flag")) == 0 or key(text) in ("", "open")
    return None if says_no else text
