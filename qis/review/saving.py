"""What the pages that change decisions share: the lock, identifiers, and confirmations."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.intake.signatures import substance
from qis.review.html import Form
from qis.review.round import Round
from qis.study import editing
from qis.study.corrections_file import CorrectionsFile

_DIGITS = 8  # of each half of an identifier


@contextmanager
def locked(state: Round) -> Iterator[Round]:
    """Lock the study, and provide the round with what other servers have saved meanwhile."""
    with editing.locked(state.study.folder) as study:
        yield state if CorrectionsFile.of(study) == state.file else replace(state, study=study)


def write(state: Round, file: CorrectionsFile) -> None:
    editing.save(state.study, file.file)


def decision_id(row: Correction) -> str:
    """A decision's identifier, from its contents, since another editor may move its row.

    Its first half survives a change of the value, the file or the reason.
    """
    subject = row.bank_id, row.reference_date, row.action, row.item, row.rule
    return _digest(repr((subject, row.signatures.decided_at))) + content_id(row)


def content_id(row: Correction) -> str:
    return _digest(substance(row.record()))


def ticked(state: Round, form: Form) -> tuple[list[Correction], int]:
    """The ticked decisions, and how many more are gone. Raises if one was changed meanwhile."""
    if not (asked := set(form.getlist("id"))):
        raise QisError("Tick one or more decisions.")
    present = {row: decision_id(row) for row in state.corrections}
    gone = asked - set(present.values())
    if {id_[:_DIGITS] for id_ in gone} & {id_[:_DIGITS] for id_ in present.values()}:
        raise QisError("A decision was changed since it was shown. Open the decisions again.")
    return [row for row, id_ in present.items() if id_ in asked], len(gone)


def ids_for_address(decisions: Iterable[Correction]) -> str:
    return ".".join(map(decision_id, decisions))


def named_in_address(state: Round, ids: str) -> list[Correction]:
    """The decisions to confirm. They are looked up in the file, so no confirmation is false."""
    return [row for row in state.corrections if decision_id(row) in ids.split(".")] if ids else []


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]
