"""Decisions: their effect before they are saved, saving them, and undoing them."""

import hashlib

import pandas as pd

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.queries.decisions import against_proposals, decision_row, signature
from qis.queries.trial import Outcome, impact_pct
from qis.review.findings import findings_by_id
from qis.review.html import Form, Page, excerpt, records
from qis.review.round import Round
from qis.study.corrections_file import CorrectionsFile
from qis.study.editing import save as save_table


def preview(state: Round, form: Form) -> Page:
    _, corrections, new = _draft_decisions(state, form)
    banks = list(dict.fromkeys(correction.bank_id for correction in new))
    before, after = state.outcome, state.trial.changed(state.outcome, banks, corrections)
    sides = [_key_figures(outcome, banks) for outcome in (before, after)]
    open_ = after.findings[after.findings["bank_id"].isin(banks)].query("severity != 'note'")
    values = {
        "decisions": new,
        "against_proposal": against_proposals(new, state.proposals),
        "before": before,
        "after": after,
        "banks": records(sides[0].join(sides[1], lsuffix="_before").reset_index()),
        "remaining": records(open_),
    }
    return Page("preview", "The effect of this decision", values)


def save(state: Round, form: Form) -> str:
    _write(state, _draft_decisions(state, form)[0])
    return "queue"


def decision_list(state: Round, form: Form) -> Page:
    rows = [{"correction": c, "id": _id(c)} for c in reversed(state.corrections)]
    return Page(
        "decisions", "Decisions", {"listed": excerpt(pd.DataFrame(rows), "decisions", form)}
    )


def undo(state: Round, form: Form) -> str:
    """Take the ticked decisions out of the corrections, but never one that was typed by hand."""
    asked = set(form.getlist("id"))
    undone = [c for c in state.corrections if c.signatures.decided and _id(c) in asked]
    if not undone or len(undone) < len(asked):
        raise QisError("Tick decisions that are still in the list, and were made on this page.")
    _write(state, state.file.edited(undone=undone))
    return "decisions"


def _write(state: Round, file: CorrectionsFile) -> None:
    with state.study.store.opened():
        save_table(state.study, file.file)


def _id(correction: Correction) -> str:
    """A correction's identifier, from its contents: another editor may have moved its row."""
    return hashlib.sha256(repr(correction.record()).encode()).hexdigest()[:16]


def _draft_decisions(
    state: Round, form: Form
) -> tuple[CorrectionsFile, tuple[Correction, ...], list[Correction]]:
    """Apply the form's decisions to a copy of the corrections, without saving it.

    Returns that file, all its corrections, and the new ones among them.
    """
    if not form.get("reason", "").strip():
        raise QisError("Give a reason. It is kept with the decision.")
    subjects = findings_by_id(state, form.getlist("id"))
    subjects += [{"bank_id": bank} for bank in form.getlist("bank")]
    if not subjects:
        raise QisError("Tick one or more findings.")
    if not all(subject["bank_id"] for subject in subjects):
        raise QisError(
            "A finding that names no bank cannot be decided here. Mend its file, or take it out of "
            "the study's folder."
        )
    inputs, signed = state.outcome.inputs, signature()
    decided = (decision_row(form, found, state.day, inputs, state.proposals) for found in subjects)
    rows = {tuple(row.items()): {**row, **signed} for row in decided}
    file = state.file.edited(list(rows.values()))
    corrections, saved = file.read(), set(map(_id, state.corrections))
    if not (new := [c for c in corrections if _id(c) not in saved]):
        raise QisError("That has been decided already.")
    return file, corrections, new


def _key_figures(outcome: Outcome, banks: list[str]) -> pd.DataFrame:
    """For each of these banks: whether it is in the sample, its MRC and its impact."""
    rows = outcome.banks.set_index("bank_id").reindex(banks)
    return rows[["in_sample", "mrc_current"]].assign(impact_pct=impact_pct(rows))
