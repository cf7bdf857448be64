"""Adds rows to a study's corrections, signs them and takes them out. All else in the file stays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from qis.errors import QisError
from qis.intake.corrections import COLUMNS, Correction, decimal_mark, read_corrections
from qis.intake.own_tables import File
from qis.intake.reading.cells import row_of
from qis.intake.reading.numbers import decimal_marks, possible_numbers
from qis.rules.settings import Conventions
from qis.study.editing import Columns, Edit, cannot_edit, edited
from qis.study.study import Study

Decision: TypeAlias = Mapping[str, str]  # by column
_COLUMNS = Columns((*COLUMNS, "decided_by", "decided_at"), ("bank_id", "action"), ("reason",))
_NEW = File("corrections.csv", b"")


@dataclass(frozen=True)
class CorrectionsFile:
    file: File
    conventions: Conventions

    @classmethod
    def of(cls, study: Study) -> "CorrectionsFile":
        file = study.supervisors_tables.get("corrections", _NEW)
        return cls(file, study.conventions(file.name))

    def read(self) -> tuple[Correction, ...]:
        return read_corrections(self.file, self.conventions)[0]

    def assumed_encoding_notes(self) -> list[str]:
        """What the user is to know if the file's letters are read by a guess."""
        findings = read_corrections(self.file, self.conventions)[1]
        return [found.message for found in findings if found.rule == "encoding_assumed"]

    def edited(
        self, added: Sequence[Decision] = (), undone: Collection[Correction] = ()
    ) -> "CorrectionsFile":
        """A copy with these changes. Refused unless reading it back shows exactly those changes."""
        mark = decimal_mark(self.file, self.conventions)
        rows = [_with_decimal_mark(decision, mark) for decision in added]
        kept = [correction for correction in self.read() if correction not in undone]
        return self._with(Edit(rows, dropped=set(map(_row_number, undone))), kept)

    def signed(self, signatures: Mapping[Correction, Decision]) -> "CorrectionsFile":
        """A copy in which these corrections have those cells of their signatures filled in."""
        changed = {_row_number(correction): cells for correction, cells in signatures.items()}
        return self._with(Edit(changed=changed), self.read())

    def _with(self, edit: Edit, kept: Sequence[Correction]) -> "CorrectionsFile":
        new = replace(self, file=edited(self.file, self.conventions, _COLUMNS, edit))
        try:
            now = [correction.record() for correction in new.read()]
        except QisError as error:  # whose cell is in no file yet
            raise QisError(f"This cannot be saved: {str(error).partition(': ')[2]}") from None
        if len(now) != len(kept) + len(edit.added) or any(c.record() not in now for c in kept):
            raise cannot_edit(self.file)
        return new


def _row_number(correction: Correction) -> int:
    return row_of(correction.origin[1])


def _with_decimal_mark(decision: Decision, mark: str | None) -> Decision:
    """The decision, with its number written with the file's decimal mark."""
    text = decision.get("value", "").strip()
    if decision["action"] != "set":
        return decision
    if len(set(possible_numbers(text).values())) > 1:
        raise QisError(
            f"{text} may have decimals or thousands. Leave out the mark, or add a decimal 0."
        )
    if mark and decimal_marks([text]).keys() - {mark}:
        return {**decision, "value": text.translate(str.maketrans(".,", ",."))}
    return decision
