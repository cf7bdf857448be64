"""The second person: a decision's effect, its approval, and the author of a typed row."""

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.intake.signatures import is_same_person
from qis.queries.decisions import signature
from qis.review.decisions import effect_of
from qis.review.html import Form, Page, address
from qis.review.round import Round
from qis.review.saving import decision_id, ids_for_address, locked, ticked, write


def approval_page(state: Round, form: Form) -> Page:
    """The results without the ticked decisions, against those with them."""
    decisions = _to_approve(state, form)
    banks = {row.bank_id for row in decisions}
    others = [row for row in state.corrections if row not in decisions]
    without = state.trial.changed(state.outcome, banks, others)
    values = {**effect_of(state, decisions, without, state.outcome), "id_of": decision_id}
    return Page("approval", "The effect of what you would approve", values)


def approve(state: Round, form: Form) -> str:
    """Approve the ticked decisions. An approval that stands, as after a double click, is kept."""
    with locked(state) as now:
        decisions, signed = _to_approve(now, form), signature()
        approval = {"approved_by": signed["decided_by"], "approved_at": signed["decided_at"]}
        cells = {
            row: approval | {"approved_as": row.signatures.seal_on(row.record())}
            for row in decisions
            if not row.is_approved
        }
        if cells:
            write(now, now.file.signed(cells))
    return address("decisions", approved=ids_for_address(decisions))


def sign(state: Round, form: Form) -> str:
    """Enter the user as the author of typed rows. When they were typed is not known."""
    with locked(state) as now:
        decisions, user = _still_there(now, form), _user()
        for row in decisions:
            if not is_same_person(author := row.signatures.decided_by or user, user):
                raise QisError(f"{_named(row)} was decided by {author}. Leave it out.")
        cells = {row: {"decided_by": user} for row in decisions if not row.signatures.decided_by}
        if cells:
            write(now, now.file.signed(cells))
    return address("decisions", signed=ids_for_address(decisions))


def _to_approve(state: Round, form: Form) -> list[Correction]:
    decisions, user = _still_there(state, form), _user()
    for row in decisions:
        if not row.signatures.decided_by:
            raise QisError(
                f"{_named(row)} does not say who decided it. Its author must first sign it under "
                "Decisions, or fill in decided_by."
            )
        if is_same_person(row.signatures.decided_by, user):
            raise QisError(f"{_named(row)} is your own decision. Another person must approve it.")
    return decisions


def _still_there(state: Round, form: Form) -> list[Correction]:
    decisions, gone = ticked(state, form)
    if gone:
        raise QisError("A decision was undone since it was shown. Open the decisions again.")
    return decisions


def _user() -> str:
    if (user := signature()["decided_by"]) == "unknown":
        raise QisError("The system gives no login name, so you cannot sign or approve here.")
    return user


def _named(row: Correction) -> str:
    return f"'{row.what}' for {row.bank_id}"
