"""Decisions: their effect before they are saved, saving them, and undoing them."""

import pandas as pd

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.queries.decisions import (
    against_proposals,
    decision_row,
    signature,
    tie_decisions,
    try_decisions,
)
from qis.queries.trial import Outcome, impact_pct
from qis.review.findings import findings_by_id
from qis.review.html import Form, Page, address, excerpt, records
from qis.review.round import Round
from qis.review.saving import (
    content_id,
    decision_id,
    ids_for_address,
    locked,
    named_in_address,
    ticked,
    write,
)
from qis.study.corrections_file import CorrectionsFile


def preview(state: Round, form: Form) -> Page:
    _, corrections, new = _draft_decisions(state, form)
    before, after = state.outcome, try_decisions(state.trial, state.outcome, corrections, new)
    receipts = [f"{content_id(row)} {row.signatures.decided_at}" for row in new]
    values = {**effect_of(state, new, before, after), "receipts": receipts}
    return Page("preview", "The effect of this decision", values)


def effect_of(
    state: Round, decisions: list[Correction], before: Outcome, after: Outcome
) -> dict[str, object]:
    """What a page shows of the outcomes without these decisions and with them."""
    banks = list(dict.fromkeys(correction.bank_id for correction in decisions))
    sides = [_key_figures(outcome, banks) for outcome in (before, after)]
    open_ = after.findings[after.findings["bank_id"].isin(banks)].query("severity != 'note'")
    return {
        "decisions": decisions,
        "against_proposal": against_proposals(decisions, state.proposals),
        "not_foreseen": state.trial.not_foreseen(banks),
        "before": before,
        "after": after,
        "banks": records(sides[0].join(sides[1], lsuffix="_before").reset_index()),
        "remaining": records(open_),
    }


def save(state: Round, form: Form) -> str:
    """Save the form's decisions, and go back to the queue as it was filtered."""
    with locked(state) as now:
        if not (new := _saved_since_preview(now, form)):
            file, corrections, new = _draft_decisions(now, form)
            tie_decisions(now.trial, try_decisions(now.trial, now.outcome, corrections, new), new)
            write(now, file)
    return address("queue", **dict(Form(form.get("filter", ""))) | {"saved": ids_for_address(new)})


def decision_list(state: Round, form: Form) -> Page:
    show, undone = form.get("show"), form.get("undone", "")
    shown = state.proposed if show else state.corrections
    rows = pd.DataFrame([{"correction": c, "id": decision_id(c)} for c in reversed(shown)])
    paging = Form({name: form[name] for name in ("show", "page") if name in form})
    values = {
        "listed": excerpt(rows, "decisions", paging),
        "user": signature()["decided_by"],
        "approved": [c for c in named_in_address(state, form.get("approved", "")) if c.is_approved],
        "signed": named_in_address(state, form.get("signed", "")),
        "undone": int(undone[:9]) if undone.isdecimal() else 0,
    }
    return Page("decisions", "Decisions", values)


def undo(state: Round, form: Form) -> str:
    """Take the ticked decisions out of the corrections, but never one that nobody has signed.

    One that is gone already, as after a double click, counts as undone.
    """
    with locked(state) as now:
        undone, gone = ticked(now, form)
        if not all(correction.signatures.decided for correction in undone):
            raise QisError(f"A row that was typed by hand is taken out in {now.file.file.name}.")
        if undone:
            write(now, now.file.edited(undone=undone))
    return address("decisions", undone=str(len(undone) + gone))


def _saved_since_preview(state: Round, form: Form) -> list[Correction]:
    """The previewed decisions, if this user has saved them all by now, as with a double click."""
    previewed_at = dict(receipt.partition(" ")[::2] for receipt in form.getlist("receipt"))
    user = signature()["decided_by"]
    saved = [
        row
        for row in state.corrections
        if row.signatures.decided_by == user
        and content_id(row) in previewed_at
        and (row.signatures.decided_at or "") >= previewed_at[content_id(row)]
    ]
    return saved if set(map(content_id, saved)) == previewed_at.keys() else []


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
    corrections = file.read()
    holding = {content_id(c) for c in state.corrections if not state.outcome.lapses_of(c)}
    added = (c for c in corrections if c not in state.corrections)
    if not (new := [c for c in added if content_id(c) not in holding]):
        raise QisError("That has been decided already.")
    return file, corrections, new


def _key_figures(outcome: Outcome, banks: list[str]) -> pd.DataFrame:
    """For each of these banks: whether it is in the sample, its MRC and its impact."""
    rows = outcome.banks.set_index("bank_id").reindex(banks)
    return rows[["in_sample", "mrc_current"]].assign(impact_pct=impact_pct(rows))
