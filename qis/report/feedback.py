"""One workbook per bank: what was found in its submission, how that was read, and what it is asked.

The workbook goes back to the bank, so it holds nothing of other banks and none of the analyst's
reasons.
"""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from qis.report.workbook import ENTRY, NUMBER_FORMATS, RULE, SYNTHETIC, Field, Workbook
from qis.rules.findings import SEVERITIES, rules
from qis.rules.items import items
from qis.rules.manifest import Manifest

_PLACE = {"file": Field("File", 30), "sheet": Field("Sheet", 16), "cell": Field("Cell", 7)}
_FINDINGS = {
    "severity": Field("Severity", 10),
    "message": Field("Finding", 80),
    "item": Field("Item", 30),
    **_PLACE,
    "datapoint": Field("Datapoint"),
    "rule": Field("Rule", 26),
}
_FIGURES = {
    "label": Field("Figure", 55),
    "item": Field("Item", 32),
    "as_sent": Field("As read", 18, "#,##0.0####"),
    "unit": Field("Unit", 11, NUMBER_FORMATS["amount"]),
    "currency": Field("Currency", 10),
    "status": Field("Status", 10),
    **_PLACE,
}
QUESTIONS = {
    "query": Field("Query", 13),
    "bank": Field("Bank", 23),
    "about": Field("About", 42),
    "question": Field("Question", 42),
    "due": Field("Due", 12, NUMBER_FORMATS["date"], "left"),
    "answer": Field("Answer", 50),
}
TITLE, OTHER_SHEETS = "Feedback for ", ("Findings", "Figures as read")  # by which replies are read
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # on Windows


class OpenQuestion(NamedTuple):
    """All that a bank sees of a question."""

    query: str
    bank: str
    about: str | None
    question: str
    due: date | None


class Letter(NamedTuple):
    """The contents of one bank's workbook."""

    file: str
    bank: str
    subtitle: str
    findings: list[tuple[Any, ...]]
    figures: list[tuple[Any, ...]]
    questions: list[OpenQuestion]

    @property
    def title(self) -> str:
        return TITLE + self.bank

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self).encode(errors="backslashreplace")).hexdigest()


def letters(
    tables: dict[str, pd.DataFrame], manifest: Manifest, questions: Sequence[OpenQuestion]
) -> list[Letter]:
    """The contents of each bank's workbook. A bank whose file may be another's gets none."""
    inputs = tables["inputs"]
    sent = inputs[inputs["source"] == "bank"]
    figures = sent.assign(
        label=sent["item"].map({name: item.label for name, item in items().items()}),
        position=sent["item"].map({name: position for position, name in enumerate(items())}),
        as_sent=sent["text"].astype(object).fillna(sent["stated"]),
    )
    by_bank = _rows_by_bank(figures.sort_values("position"), list(_FIGURES))
    findings = _rows_by_bank(_for_banks(tables["findings"], sent), list(_FINDINGS))
    in_doubt = tables["findings"].query("rule == 'another_bank'")["bank_id"]
    banks = sorted({*tables["banks"]["bank_id"], *findings} - set(in_doubt))
    subtitle = f"Reference date {manifest.reference_date}. "
    subtitle += SYNTHETIC if manifest.synthetic else "Confidential."
    asked = defaultdict(list)
    for question in questions:
        asked[question.bank].append(question)
    return [
        Letter(file, bank, subtitle, findings[bank], by_bank[bank], asked[bank])
        for bank, file in file_names(banks).items()
    ]


def feedback_workbook(letter: Letter) -> bytes:
    book, (findings, figures) = Workbook(), OTHER_SHEETS
    sheet = book.sheet(findings, letter.title, letter.subtitle)
    counts = Counter(row[0] for row in letter.findings)
    verdict = ", ".join(f"{counts[s]} {s}{'' if counts[s] == 1 else 's'}" for s in SEVERITIES)
    advice = "Please correct the errors and resubmit." if counts["error"] else "Accepted."
    advice += " Please check the warnings." if counts["warning"] else ""
    advice += " Please answer on the sheet Questions." if letter.questions else ""
    book.put(sheet, 2, 0, f"{verdict}. {advice}", "alert" if counts["error"] else "plain")
    book.listing(sheet, 4, list(_FINDINGS.values()), letter.findings)
    sheet = book.sheet(figures, letter.title, letter.subtitle)
    book.listing(sheet, 3, list(_FIGURES.values()), letter.figures)
    if letter.questions:
        _add_questions(book, letter)
    return book.finished()


def _add_questions(book: Workbook, letter: Letter) -> None:
    sheet, top = book.sheet("Questions", letter.title, letter.subtitle), 4
    advice = "Please answer in the yellow cells, and send this workbook back. "
    book.put(sheet, 2, 0, advice + "To change a figure, resubmit.", "alert")
    book.listing(sheet, top, list(QUESTIONS.values()), [(*row, None) for row in letter.questions])
    # As text, so that Excel makes no formula or date of an answer
    look = {"num_format": "@", "bg_color": ENTRY, "border": 1, "border_color": RULE}
    for row, _ in enumerate(letter.questions, start=top + 1):
        book.put(sheet, row, len(QUESTIONS) - 1, None, "wrapped", **look)
    sheet.activate()


def _for_banks(findings: pd.DataFrame, sent: pd.DataFrame) -> pd.DataFrame:
    """The findings that banks may see.

    A finding on a whole file goes to a bank only if no other bank is in that file.
    """
    shown = findings[~findings["rule"].isin([n for n, rule in rules().items() if rule.internal])]
    senders = pd.concat([sent, findings])[["file", "bank_id"]].dropna().drop_duplicates()
    sole = senders.drop_duplicates("file", keep=False).set_index("file")["bank_id"]
    sole = sole[sole.isin(sent["bank_id"])]
    return shown.assign(bank_id=shown["bank_id"].fillna(shown["file"].map(sole).astype("str")))


def _rows_by_bank(frame: pd.DataFrame, columns: list[str]) -> dict[str, list[tuple[Any, ...]]]:
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    known = frame.dropna(subset="bank_id")[["bank_id", *columns]]
    for bank, *values in known.to_numpy(dtype=object, na_value=None).tolist():
        rows[bank].append(tuple(values))
    return rows


def file_names(banks: list[str]) -> dict[str, str]:
    """A file name by bank: its identifier if any file system takes it, or else one with a hash."""
    uses, names = Counter(bank.casefold() for bank in banks), {}
    for bank in banks:
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", bank)[:60]
        if stem != bank or uses[bank.casefold()] > 1 or _RESERVED.fullmatch(bank):
            stem += "~" + hashlib.sha256(bank.encode()).hexdigest()[:12]
        names[bank] = f"{stem}.xlsx"
    return names
