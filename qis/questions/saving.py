"""Adds questions to queries.csv, and changes them. All else in the file stays as it was typed."""

from collections.abc import Collection, Sequence
from pathlib import Path

from qis.errors import QisError
from qis.intake.reading.cells import key, row_of
from qis.questions.asked import Question, queries_file, read_questions
from qis.store.permissions import private_folder
from qis.study.editing import Columns, Edit, Texts, cannot_edit, edited, locked, save
from qis.study.study import QUERIES, REPLIES, Study

_HEADINGS = (
    "query_id", "bank_id", "reference_date", "rule", "item", "question", "owner", "due", "remark",
    "closed", "asked_by", "asked_at", "scenario", "files",
)  # fmt: skip
_COLUMNS = Columns(_HEADINGS, telling=("question",))


def add_questions(folder: Path, rows: Sequence[Texts]) -> None:
    """Add these rows. One that is there already, as after a double click, is not added again."""
    with locked(folder) as study:
        there = _questions_by_id(study)
        new = {key(row["query_id"]): row for row in rows}
        if closed := [there[id_].id for id_ in new if id_ in there and there[id_].closed]:
            raise QisError(f"That was asked as {closed[0]}, and closed. Open that question again.")
        added = [row for id_, row in new.items() if id_ not in there]
        _save_edit(study, Edit(added=added), {*there, *new})
        private_folder(folder / REPLIES)


def change_questions(folder: Path, ids: Collection[str], cells: Texts) -> None:
    """Write these cells in the rows of those questions."""
    with locked(folder) as study:
        there = _questions_by_id(study)
        if gone := [id_ for id_ in ids if key(id_) not in there]:
            raise QisError(f"{QUERIES} no longer has {gone[0]}. Open the questions again.")
        changed = {row_of(there[key(id_)].cell): cells for id_ in ids}
        _save_edit(study, Edit(changed=changed), set(there))


def _questions_by_id(study: Study) -> dict[str, Question]:
    asked = read_questions(queries_file(study), study.conventions(QUERIES))
    return {key(question.id): question for question in asked.questions}


def _save_edit(study: Study, edit: Edit, expected: set[str]) -> None:
    """Save the edit, unless the file would then not be read as having the `expected` questions."""
    conventions = study.conventions(QUERIES)
    file = edited(queries_file(study), conventions, _COLUMNS, edit)
    questions, faults = read_questions(file, conventions)
    if {key(question.id) for question in questions} != expected:
        raise QisError(f"Nothing was saved. {faults[-1]}") if faults else cannot_edit(file)
    save(study, file)
