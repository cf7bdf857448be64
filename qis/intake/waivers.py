"""Waivers: which findings each covers, and whether they are still those that were waived."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from qis.intake.content import Waived
from qis.intake.corrections import Correction
from qis.intake.deciding import lapse_findings
from qis.intake.ties import Ties, Verdict
from qis.rules.findings import Finding, rules
from qis.rules.frames import InputsFrame

_WAIVED, _OUTDATED = "Waived by the supervisor: ", "Waived, but for other figures: "


@dataclass(frozen=True)
class Waiver:
    """A decision to waive, on one date, with all that is needed to judge it."""

    correction: Correction
    day: str
    files: Sequence[str]
    figures: Waived
    ties: Ties

    @property
    def is_of_a_check(self) -> bool:
        return rules()[str(self.correction.rule)].when is not None

    def with_supplied(self, inputs: InputsFrame) -> "Waiver":
        of_bank = inputs[inputs["bank_id"] == self.correction.bank_id]
        return replace(self, figures=self.figures.with_supplied(of_bank))

    def bears_on_figures(self, findings: pd.DataFrame) -> bool:
        """Whether it covers a finding that can withdraw values, and so matters to later dates."""
        can_withdraw = self.is_of_a_check or rules()[str(self.correction.rule)].waivable
        return can_withdraw and bool(self.covers(findings).any())

    def covers(self, findings: pd.DataFrame) -> pd.Series:
        """A mask of the findings that the waiver names. One without a date is judged for each."""
        named = self.correction
        covered = (findings["bank_id"] == named.bank_id) & (findings["rule"] == named.rule)
        if named.reference_date is None:
            covered &= findings["reference_date"].fillna(self.day) == self.day
        return covered & (findings["item"] == named.item) if named.item else covered

    def judge(self, findings: pd.DataFrame) -> Verdict:
        covered = findings[self.covers(findings)].drop_duplicates(["item", "cell", "message"])
        content = self.figures.content(self.correction, covered)
        return self.ties.judge(self.correction, self.day, self.files, content)


def apply_waivers(
    findings: pd.DataFrame, waivers: Sequence[Waiver]
) -> tuple[pd.DataFrame, list[Verdict], list[Finding]]:
    """The findings with the waived ones as notes, the verdicts, and the findings on the waivers.

    What a standing waiver covers for other figures than at first is a warning, so that it is seen.
    """
    verdicts, said = [], []
    holds = outdated = pd.Series(False, findings.index)
    for waiver in waivers:
        correction, covered = waiver.correction, waiver.covers(findings)
        if not covered.any():
            said += [correction.finding(used=False)] if correction.reference_date else []
            continue
        verdicts.append(verdict := waiver.judge(findings))
        if verdict.applies:
            said.append(correction.finding(used=True))
        if verdict.change is None:
            holds = holds | covered
        elif verdict.applies:
            outdated = outdated | (covered & (findings["severity"] != "note"))
    findings = mark(mark(findings, holds, "note", _WAIVED), outdated & ~holds, "warning", _OUTDATED)
    return findings, verdicts, [*said, *lapse_findings(verdicts)]


def without_waivers(findings: pd.DataFrame) -> pd.DataFrame:
    """A run's findings as they were before any was waived."""
    declared = findings["rule"].map({name: rule.severity for name, rule in rules().items()})
    is_waived = findings["message"].str.startswith((_WAIVED, _OUTDATED)) & declared.notna()
    return findings.assign(
        severity=findings["severity"].mask(is_waived, declared),
        message=findings["message"].str.removeprefix(_WAIVED).str.removeprefix(_OUTDATED),
    )


def mark(findings: pd.DataFrame, which: pd.Series, severity: str, prefix: str) -> pd.DataFrame:
    """The findings, with those that a decision bears on at that severity, and saying so."""
    return findings.assign(
        severity=findings["severity"].mask(which, severity),
        message=findings["message"].mask(which, prefix + findings["message"]),
    )
