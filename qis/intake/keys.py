"""Doubts about whose figures these are, and of which date."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from qis.intake.joins import has_match
from qis.intake.reading.cells import key
from qis.intake.reading.dates import is_month_end
from qis.rules.findings import Finding, finding
from qis.rules.frames import FactsFrame, InputsFrame
from qis.rules.items import items_matching

_SLIP_DAYS = 20
_STRAY = 0.25  # of a bank's amounts on this date; fewer on another are no submission


def on_keys(day: str, euro: float, inputs: InputsFrame, earlier: int) -> Iterator[Finding]:
    """Findings on a period's date and banks, such as two identifiers that seem to be one bank.

    `earlier` is the number of banks with sound figures in earlier periods.
    """
    banks = sorted(inputs["bank_id"].unique())
    if len(banks) < earlier / 2:
        yield finding("few_banks", count=len(banks), earlier=earlier)
    if math.isnan(euro):
        yield finding("no_euro_rate", reference_date=day)
    if not is_month_end(date.fromisoformat(day)):
        yield from (finding("not_month_end", bank_id=bank, reference_date=day) for bank in banks)
    yield from similar_banks(banks)
    named = inputs[(inputs["item"] == "name") & (inputs["source"] == "bank")].dropna(subset="text")
    yield from _findings_on_alike(
        "same_name", dict(zip(named["bank_id"], named["text"], strict=True))
    )


def slipped_dates(facts: FactsFrame, day: str) -> dict[str, list[Finding]]:
    """Findings, by their date, on submissions a few days off this month's end."""

    def is_near(other: str) -> bool:
        return 0 < abs(date.fromisoformat(other) - date.fromisoformat(day)).days <= _SLIP_DAYS

    if not is_month_end(date.fromisoformat(day)):
        return {}
    near = [other for other in facts["reference_date"].unique() if is_near(other)]
    sent = facts.loc[facts["reference_date"].isin(near), ["reference_date", "bank_id", "file"]]
    return {
        other: [
            finding("slipped_date", bank_id=bank, file=file, other=other, day=day)
            for _, bank, file in rows.itertuples(index=False)
        ]
        for other, rows in sent.drop_duplicates().groupby("reference_date")
    }


def similar_banks(banks: Iterable[str]) -> Iterator[Finding]:
    """Findings on identifiers that differ only by case, punctuation or zeros, as 007 and 7.0."""
    return _findings_on_alike(
        "similar_bank_id", {bank: key(re.sub(r"\.0+$", "", bank)).lstrip("0") for bank in banks}
    )


def stray_items(facts: FactsFrame, day: str) -> Iterator[Finding]:
    """Findings on a few rows under a mistyped date, which would count as risks the bank lacks."""
    amounts = facts.loc[facts["item"].isin(items_matching("amounts"))]
    counts = amounts.groupby(["bank_id", "reference_date"])["item"].transform("size")
    of_day = amounts[amounts["reference_date"] == day]
    usual = of_day["bank_id"].value_counts().reindex(amounts["bank_id"]).to_numpy()
    few = amounts[counts < _STRAY * usual]
    given = of_day[of_day["bank_id"].isin(few["bank_id"])]
    lacking = ~has_match(few, given, ["bank_id", "item"])
    for (bank, other), rows in few[lacking].groupby(["bank_id", "reference_date"]):
        first = rows.iloc[0].dropna()
        place = {name: first.get(name) for name in ("file", "sheet", "cell")}
        yield finding(
            "stray_items",
            bank_id=bank,
            count=len(rows),
            example=first["item"],
            other=other,
            **place,
        )


def _findings_on_alike(rule: str, likeness: dict[str, str]) -> Iterator[Finding]:
    """A finding on each bank that has the same text in `likeness` as an earlier one."""
    alike = defaultdict(list)
    for bank in sorted(likeness):
        alike[likeness[bank]].append(bank)
    for first, *others in alike.values():
        yield from (finding(rule, bank_id=bank, other=first) for bank in others)
