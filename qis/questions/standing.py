"""Whether a question is still open, judged by a run's findings. It is worked out, never stored.

Only the bank can clear its finding, by sending a new file. A finding may also vanish by what the
supervisor does, or because the run cannot see it. Then the question stays open, and says which.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

from qis.errors import QisError
from qis.intake.checks import items_read
from qis.questions.asked import Question, file_mark
from qis.rules.findings import rules
from qis.rules.frames import InputsFrame
from qis.rules.items import items, profile_items
from qis.rules.manifest import RunManifest
from qis.rules.schemas import read_toml, schema_files
from qis.store.results import MANIFEST, Results
from qis.study.study import Study


class Standing(NamedTuple):
    question: Question
    is_open: bool
    note: str  # for the analyst: what has become of the finding


def standings(
    questions: Sequence[Question],
    findings: pd.DataFrame,
    inputs: InputsFrame,
    manifest: RunManifest,
    study: Study,
) -> list[Standing]:
    """How each question of the run's date stands."""
    of_day = [q for q in questions if q.reference_date == manifest.reference_date]
    asked = inputs[inputs["bank_id"].isin([question.bank_id for question in of_day])]
    errors = findings[findings["bank_id"].isna() & (findings["severity"] == "error")]
    unreadable = sorted(set(errors["file"].dropna()) - set(inputs["file"].unique()))
    judged = []
    for question in of_day:
        if question.rule and not question.files and not question.closed:
            question = _as_last_raised(question, study, manifest)
        rows = asked[asked["bank_id"] == question.bank_id]
        run = _BankInRun(findings_asked_about(question, findings), rows, unreadable, manifest)
        judged.append(_standing(question, run))
    return judged


def findings_asked_about(question: Question, findings: pd.DataFrame) -> pd.DataFrame:
    found = findings[findings["rule"] == question.rule]
    found = found[found["bank_id"] == question.bank_id]
    return found[found["item"].fillna(question.item) == question.item] if question.item else found


def marks_of(rows: pd.DataFrame) -> frozenset[str]:
    """The marks of the files from which these facts or inputs were read."""
    sent = rows[rows["file"].str.startswith("inbox/", na=False)]
    return frozenset(map(file_mark, sent["file_hash"].dropna().unique()))


@dataclass(frozen=True)
class _BankInRun:
    """What a run has on the bank of one question."""

    findings: pd.DataFrame  # those that the question is about
    inputs: InputsFrame
    unreadable: list[str]  # the files of no known bank
    manifest: RunManifest


def _standing(question: Question, run: _BankInRun) -> Standing:
    if question.closed:
        return Standing(question, False, f"Closed by hand: {question.closed}")
    marks = marks_of(run.inputs)
    has_resubmitted = bool(question.files and marks - question.files)
    if not marks:
        note = "The run has no readable file of this bank."
    elif not question.rule:
        note = "The bank has resubmitted." if has_resubmitted else ""
    elif len(run.findings):
        note = _why_finding_stays(question.rule, run, has_resubmitted)
    elif why := _why_not_cleared(question, question.rule, run, has_resubmitted):
        note = why
    else:
        return Standing(question, False, _how_cleared(question, run))
    if lost := [file for file in run.unreadable if _is_named_for(file, question.bank_id)]:
        note += f" {lost[0]} cannot be read, and may be its resubmission."
    return Standing(question, True, note.strip())


def _why_finding_stays(rule: str, run: _BankInRun, has_resubmitted: bool) -> str:
    note = "The bank has resubmitted, and the finding remains." if has_resubmitted else ""
    if (run.findings["severity"] == rules()[rule].severity).any():
        return note
    decided = run.inputs[(run.inputs["source"] != "bank") | run.inputs["correction"].notna()]
    is_replaced = run.findings["item"].isin(decided["item"]).all()
    how = "A correction or the register stands in for the figure"
    return f"{note} {how if is_replaced else 'The finding is waived'}; the bank has not mended it."


def _why_not_cleared(
    question: Question, rule: str, run: _BankInRun, has_resubmitted: bool
) -> str | None:
    """Why a finding that is gone does not count as cleared by the bank; None if it does."""
    if not question.files:
        return "No run has had this finding. Check the rule and the item."
    behind = run.inputs[run.inputs["item"].isin(_items_behind(question, rule))]
    if len(corrected := behind.dropna(subset="correction")):
        return f"The finding is gone under a correction ({corrected['correction'].iloc[0]})."
    if question.scenario not in (None, run.manifest.scenario.name) and _depends_on_scenario(rule):
        return f"This scenario does not raise the finding. It was asked under {question.scenario}."
    if not has_resubmitted:
        return (
            "The finding is gone, though no new file of the bank counts. Something else has "
            "changed, such as a rate, the register, a pin or the rules."
        )
    faulty = behind.loc[behind["status"] == "faulty", "item"]
    if len(faulty) and (rules()[rule].when or question.item in set(faulty)):
        return f"The bank has resubmitted, but {faulty.iloc[0]} has another error."
    return None


def _how_cleared(question: Question, run: _BankInRun) -> str:
    is_new = run.inputs["file_hash"].dropna().map(lambda h: file_mark(h) not in question.files)
    file = run.inputs.loc[is_new.idxmax(), "file"]
    is_left_out = question.item in items() and question.item not in set(run.inputs["item"])
    lacking = f" It does not give {question.item}." if is_left_out else ""
    return f"Cleared by the resubmission {file}.{lacking}"


def _items_behind(question: Question, rule: str) -> Collection[str]:
    """The items on whose values it depends whether the finding is made."""
    if rules()[rule].when:
        behind = set(items_read(rule, question.item)[0])
    elif _depends_on_scenario(rule):
        behind = items().keys() - profile_items() - {"excluded"}
    else:
        behind = set()
    behind |= {question.item} if question.item else set()
    has_amounts = any(item in items() and items()[item].type == "amount" for item in behind)
    return behind | {"unit", "currency"} if has_amounts else behind


def _depends_on_scenario(rule: str) -> bool:
    return not rules()[rule].when and rule not in _rules_of_reading()


@cache
def _rules_of_reading() -> set[str]:
    files = (path for path in schema_files("findings/*.toml") if path.stem != "method")
    return {rule for path in files for rule in read_toml(path)}


def _is_named_for(file: str, bank: str) -> bool:
    alone = rf"(?<![^\W_]){re.escape(bank)}(?![^\W_])"
    return bool(re.search(alone, str(PurePosixPath(*file.split("/")[1:])), re.IGNORECASE))


def _as_last_raised(question: Question, study: Study, manifest: RunManifest) -> Question:
    """A question typed by hand, with the bank's files from the last run that had its finding."""
    latest = study.results_folder(manifest.reference_date, manifest.scenario.name)
    earlier = sorted(path.parent for path in study.earlier_runs(latest).glob(f"*/{MANIFEST}"))
    for results in map(Results, [latest, *reversed(earlier)]):
        try:
            if len(findings_asked_about(question, results.table("findings"))):
                inputs = results.table("inputs")
                sent = inputs[inputs["bank_id"] == question.bank_id]
                return replace(question, files=marks_of(sent))
        except QisError:  # there is no run yet, or an old one is damaged
            continue
    return question
