"""The queue of findings, and one finding with its evidence."""

from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.queries.decisions import stated_in
from qis.queries.triage import concerned
from qis.review.evidence import cells_around, compared_figures, files_of
from qis.review.html import Form, Page, Record, excerpt, matching, records
from qis.review.round import Round
from qis.review.saving import named_in_address
from qis.rules.findings import rules
from qis.rules.topics import topic_folders

_SEARCHED = ["bank_id", "name", "rule", "item", "file", "message"]


def queue_page(state: Round, form: Form) -> Page:
    saved = named_in_address(state, form.get("saved", ""))
    form = Form([(name, text) for name, text in form.multi_items() if name != "saved"])
    severities = [form["severity"]] if form.get("severity") else ["error", "warning"]
    found = state.queue[state.queue["severity"].isin(severities)]
    found = matching(found, _SEARCHED, form.get("q", ""))
    kinds = found["rule"].value_counts().to_dict()
    if form.get("rule"):
        kinds.setdefault(form["rule"], 0)  # the filter stays in sight once its findings are decided
    found = found[found["rule"] == form["rule"]] if form.get("rule") else found
    values = {"listed": excerpt(found, "queue", form), "kinds": kinds, "saved": saved}
    return Page("queue", "Findings", values | {"queue_filter": str(form)})


def findings_by_id(state: Round, ids: list[str]) -> list[Record]:
    """The findings with these ids. Raises if any has left the queue."""
    found = state.queue[state.queue["id"].isin(ids)].drop_duplicates("id")
    if len(found) < len(set(ids)):
        raise QisError("That finding is no longer in the queue. Open the queue again.")
    return records(found)


def finding_page(state: Round, form: Form) -> Page:
    (found,) = findings_by_id(state, [form.get("id", "")])
    bank, rule = str(found["bank_id"] or ""), rules().get(str(found["rule"]))
    compared = compared_figures(state, bank, concerned(str(found["rule"]), found["item"]))
    placed = [row for row in compared if row["item"] != "currency" and row["cell"]]
    is_of_side_table = str(found["file"]).partition("/")[0] in topic_folders()
    place = found if found["cell"] or is_of_side_table or not placed else placed[0]
    values = {
        "finding": found,
        "place": place,
        "cells": cells_around(state, place),
        "figures": compared,
        "can_waive": rule is not None and rule.can_be_waived,
        "files": files_of(state, bank),
        "lapsed": _lapsed_decision(state, found),
        "stated_in": stated_in(state.outcome.inputs, bank, found["item"]),
    }
    return Page("finding", f"{found['severity']}: {found['rule']}".capitalize(), values)


def _lapsed_decision(state: Round, found: Record) -> Correction | None:
    """The decision of the round's own date whose lapse the finding reports, if it does."""
    if (found["rule"], found["severity"]) != ("correction_lapsed", "warning"):
        return None
    for correction in (c for c in state.corrections if c.origin == (found["file"], found["cell"])):
        if any(lapse.reference_date == state.day for lapse in state.outcome.lapses_of(correction)):
            return correction
    return None
