"""Questions to banks: their list, asking them, and closing them or handing them over."""

from collections.abc import Mapping
from datetime import date, timedelta

import pandas as pd

from qis.errors import QisError
from qis.queries.decisions import signature
from qis.questions.asked import question_id
from qis.questions.follow_up import STATUSES
from qis.questions.saving import add_questions, change_questions
from qis.questions.standing import marks_of
from qis.review.findings import findings_by_id
from qis.review.html import Form, Page, Record, address, excerpt, matching
from qis.review.round import Round
from qis.rules.findings import rules

_TIME_TO_ANSWER = timedelta(weeks=2)  # as the form proposes it
_SEARCHED = ["id", "bank_id", "name", "owner", "rule", "text"]


def question_list(state: Round, form: Form) -> Page:
    follow_up = state.follow_up
    rows = [
        {**vars(thread.question), "name": state.names.get(thread.question.bank_id), "row": thread}
        for thread in follow_up.threads
        if form.get("status", "") in ("", thread.status)
    ]
    found = matching(pd.DataFrame(rows, columns=[*_SEARCHED, "row"]), _SEARCHED, form.get("q", ""))
    listed = excerpt(found, "questions", form)
    values = {"follow_up": follow_up, "listed": listed, "statuses": [(s, s) for s in STATUSES]}
    return Page("questions", "Questions to banks", values)


def ask_page(state: Round, form: Form) -> Page:
    subjects = _subjects(state, form)
    values = {
        "subjects": subjects,
        "internal": {name for name, rule in rules().items() if rule.internal},
        "owner": signature()["decided_by"],
        "due": date.today() + _TIME_TO_ANSWER,
    }
    banks = {subject["bank_id"] for subject in subjects}
    return Page("ask", "Ask the bank" if len(banks) == 1 else f"Ask {len(banks)} banks", values)


def ask(state: Round, form: Form) -> str:
    stated = {name: form.get(name, "").strip() for name in ("question", "owner", "due", "remark")}
    if not all(stated[name] for name in ("question", "owner", "due")):
        raise QisError("Give the question, its owner, and the date by which it is due.")
    rows = [_row(state, subject, stated) for subject in _subjects(state, form)]
    add_questions(state.study.folder, rows)
    return address("questions", saved=str(len({row["query_id"] for row in rows})))


def change(state: Round, form: Form) -> str:
    """Close the ticked questions, open them again, or give them another owner or due date."""
    if not (ids := form.getlist("id")):
        raise QisError("Tick one or more questions.")
    typed = {name: form.get(name, "").strip() for name in ("reason", "owner", "due")}
    match form.get("action"):
        case "close" if typed["reason"]:
            cells = {"closed": f"{typed['reason']} ({signature()['decided_by']}, {date.today()})"}
        case "reopen":
            cells = {"closed": ""}
        case "hand_over" if typed["owner"] or typed["due"]:
            cells = {name: typed[name] for name in ("owner", "due") if typed[name]}
        case _:
            raise QisError("Give the reason for closing, or else the new owner or due date.")
    change_questions(state.study.folder, ids, cells)
    return address("questions", saved=str(len(ids)))


def _subjects(state: Round, form: Form) -> list[Record]:
    """The ticked findings, or the bank that is asked without one."""
    subjects = findings_by_id(state, form.getlist("id"))
    subjects += [{"bank_id": bank} for bank in form.getlist("bank")]
    if not subjects:
        raise QisError("Tick one or more findings.")
    sent = set(state.trial.as_run.banks["bank_id"])
    if not all(subject["bank_id"] in sent for subject in subjects):
        raise QisError("Only a bank with a file in this round has a workbook to be asked in.")
    return subjects


def _row(state: Round, subject: Record, stated: Mapping[str, str]) -> dict[str, str]:
    """The row of queries.csv for a question on that finding or bank."""
    bank, rule, item = (str(subject.get(name) or "") for name in ("bank_id", "rule", "item"))
    facts, signed = state.trial.series.facts, signature()
    sent = facts[(facts["bank_id"] == bank) & (facts["reference_date"] == state.day)]
    return {
        "query_id": question_id(bank, state.day, rule, item, stated["question"]),
        "bank_id": bank,
        "reference_date": state.day,
        "rule": rule,
        "item": item,
        **stated,
        "asked_by": signed["decided_by"],
        "asked_at": signed["decided_at"],
        "scenario": state.results.manifest.scenario.name,
        "files": " ".join(sorted(marks_of(sent))),
    }
