"""The feedback to banks, with their open questions."""

import pandas as pd

from qis.questions.asked import questions_of
from qis.questions.standing import findings_asked_about, standings
from qis.report.feedback import Letter, OpenQuestion, letters
from qis.rules.findings import rules
from qis.rules.manifest import RunManifest
from qis.study.study import Study


def letters_with_questions(
    tables: dict[str, pd.DataFrame], manifest: RunManifest, study: Study
) -> list[Letter]:
    """Each bank's letter on a run, with its questions as they stand in queries.csv now."""
    findings, questions = tables["findings"], questions_of(study).questions
    listed = []
    for question, is_open, _ in standings(questions, findings, tables["inputs"], manifest, study):
        if is_open:
            is_for_banks = question.rule and not rules()[question.rule].internal
            messages = findings_asked_about(question, findings)["message"] if is_for_banks else []
            about = " ".join(dict.fromkeys(messages)) or question.item
            row = OpenQuestion(question.id, question.bank_id, about, question.text, question.due)
            listed.append(row)
    return letters(tables, manifest, listed)
