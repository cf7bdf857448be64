"""The decisions of one date: which of them apply, and what there is to say of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from qis.intake.content import content_corrected
from qis.intake.corrections import Correction
from qis.intake.ties import Ties, Verdict
from qis.rules.findings import Finding
from qis.rules.frames import FactsFrame, InputsFrame
from qis.rules.items import items_matching


@dataclass
class Deciding:
    """Sifts a date's corrections step by step, and keeps the reason for each that it leaves out."""

    day: str
    ties: Ties
    verdicts: list[Verdict] = field(default_factory=list)
    refused: dict[Correction, str] = field(default_factory=dict)

    def in_force(
        self, corrections: Sequence[Correction], facts: FactsFrame
    ) -> dict[Correction, list[str]]:
        """The corrections that apply to these facts, each with the files that it names.

        The content of a waiver is judged later, once the bank's figures are corrected.
        """
        concerned = facts[facts["bank_id"].isin([c.bank_id for c in corrections])]
        by_bank, found = dict(iter(concerned.groupby("bank_id"))), {}
        for correction in corrections:
            sent = by_bank.get(correction.bank_id, concerned[:0])
            files = list(filter(correction.names, sent["file"].unique()))
            verdict = None
            if not files:
                verdict = self.ties.judge_without_file(correction, self.day)
            elif correction.action != "waive" and (
                correction.file or correction.action != "exclude"
            ):
                content = content_corrected(correction, sent)
                verdict = self.ties.judge(correction, self.day, files, content)
            self.verdicts += [verdict] if verdict else []
            if files and (verdict is None or verdict.applies):
                found[correction] = files
        return found

    def effective_pins(
        self, pins: dict[Correction, list[str]], kept: FactsFrame
    ) -> list[Correction]:
        """The pins that made a file count, without those that repeat or lose to another."""
        of_banks = kept[kept["bank_id"].isin([pin.bank_id for pin in pins])]
        counting = set(zip(of_banks["bank_id"], of_banks["file"], strict=True))
        first: dict[frozenset[tuple[str, str]], Correction] = {}
        for pin, files in pins.items():
            won = frozenset(counting & {(pin.bank_id, file) for file in files})
            if not won:
                self.refused[pin] = "another file of the bank is pinned too, and counts. Keep one"
            elif (earlier := first.setdefault(won, pin)) is not pin:
                self.refused[pin] = _already_decided(earlier)
        return list(first.values())

    def first_on_each_item(self, changes: Sequence[Correction]) -> list[Correction]:
        """The first correction on each item of a bank, where several decide the same item."""
        first: dict[tuple[str, str | None], Correction] = {}
        for change in changes:
            if (earlier := first.setdefault((change.bank_id, change.item), change)) is not change:
                self.refused[change] = _already_decided(earlier)
        return list(first.values())

    def refuse_other_currencies(self, changes: Sequence[Correction], inputs: InputsFrame) -> bool:
        """Refuse each value typed in another currency than its bank's. Say whether there is one."""
        before = len(self.refused)
        for change in changes:
            if not (self.ties.heeds_currency and change.value and change.value.currency):
                continue
            concerned = items_matching("amounts") if change.item == "unit" else [change.item]
            rows = inputs[(inputs["bank_id"] == change.bank_id) & inputs["item"].isin(concerned)]
            if others := sorted(set(rows["currency"].dropna()) - {change.value.currency}):
                self.refused[change] = (
                    f"it is in {change.value.currency}, but the bank files in {others[0]}. Give it "
                    "as the bank would state it"
                )
        return len(self.refused) > before

    def is_accounted_for(self, correction: Correction) -> bool:
        """Whether `findings` says why this correction is not applied."""
        lapsed = (verdict.correction for verdict in self.verdicts if not verdict.applies)
        return correction in self.refused or correction in lapsed

    def has_changed(self, correction: Correction) -> bool:
        return any(v.change and v.correction is correction for v in self.verdicts)

    def findings(self) -> Iterator[Finding]:
        for correction, why in self.refused.items():
            yield correction.objection("correction_refused", why)
        yield from lapse_findings(self.verdicts)


def lapse_findings(verdicts: Sequence[Verdict]) -> Iterator[Finding]:
    """A finding on each decision whose content has changed: a note, if it was decided anew."""
    holding = {verdict.correction.subject for verdict in verdicts if verdict.tie}
    for correction, _, _, change in verdicts:
        if change:
            rule = "correction_outdated" if correction.is_standing else "correction_lapsed"
            found = correction.objection(rule, change)
            is_superseded = correction.subject in holding and (
                correction.action == "waive" or not correction.is_standing
            )
            yield found._replace(severity="note") if is_superseded else found


def earlier_lapse_findings(verdicts: Sequence[Verdict], day: str) -> Iterator[Finding]:
    """The findings on what has lapsed before that day, as it moves the time series and checks."""
    for earlier in sorted({verdict.day for verdict in verdicts if verdict.day < day}):
        of_day = [v for v in verdicts if v.day == earlier and not v.correction.is_standing]
        yield from lapse_findings(
            [v._replace(change=v.change and f"for {earlier}, {v.change}") for v in of_day]
        )


def outdated_findings(
    applied: Sequence[Correction], sent: pd.DataFrame, resubmitted: set[str | None]
) -> Iterator[Finding]:
    """Findings on corrections without a file that may have outlived the fault that they mended."""

    def banks(item: str) -> pd.Series:
        return (
            sent[(sent["item"] == item) & (sent["stated"] > 1)].groupby("bank_id")["stated"].first()
        )

    units, versions = banks("unit"), banks("version")
    for correction in applied:
        if correction.file or correction.action == "exclude":
            continue
        bank, number = correction.bank_id, correction.value and correction.value.number
        if correction.action == "unit" and units.get(bank, number) != number:
            why = f"the bank states a unit of {units[bank]:,.0f}"
            yield correction.objection("correction_outdated", why)
        elif bank in resubmitted or bank in versions:
            yield correction.objection("correction_outdated", "the bank has resubmitted")


def _already_decided(earlier: Correction) -> str:
    file, cell = earlier.origin
    return f"cell {cell} of {file} already decides this, with '{earlier.what}'. Keep one"
