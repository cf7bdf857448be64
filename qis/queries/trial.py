"""A finished run under other corrections. Only the banks concerned are computed again."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from qis.analysis.banks import bank_results
from qis.analysis.difference import Run
from qis.analysis.groups import group_table
from qis.analysis.scope import Banks
from qis.intake.corrections import Correction
from qis.intake.joins import has_match
from qis.intake.observed import observed
from qis.intake.periods import Period
from qis.intake.signatures import substance
from qis.intake.supplied import Supplied
from qis.rules.findings import in_order, rules
from qis.rules.frames import BanksFrame, FactsFrame, InputsFrame
from qis.rules.items import ANY_ITEM, items_matching
from qis.rules.scenario import Scenario, recorded_scenario
from qis.rules.tables import tables
from qis.rules.topics import topic_folders, topics
from qis.store.results import Results
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study

_KEYS = ["bank_id", "item"]


@dataclass(frozen=True)
class Outcome:
    """A run's banks, findings and inputs."""

    banks: BanksFrame
    findings: pd.DataFrame
    inputs: InputsFrame

    def table(self, name: str) -> pd.DataFrame:
        """A group table, for all banks."""
        return group_table(tables()[name].changed(groups="all"), Banks(self.banks))

    @cached_property
    def impact(self) -> pd.DataFrame:
        return self.table("impact").set_index("component")

    @property
    def headline(self) -> float:
        return float(self.impact.loc["total", "impact_pct"])

    def with_banks(self, other: "Outcome", banks: Collection[str]) -> "Outcome":
        """A copy in which the rows of these banks are taken from the other outcome."""

        def merged(name: str) -> pd.DataFrame:
            ours, theirs = getattr(self, name), getattr(other, name)
            parts = [ours[~ours["bank_id"].isin(banks)], theirs[theirs["bank_id"].isin(banks)]]
            return pd.concat(parts, ignore_index=True)

        return Outcome(merged("banks"), merged("findings"), merged("inputs"))


@dataclass(frozen=True)
class Trial:
    """A finished run, to be computed again under other corrections.

    What books and other topics supplied, and the comparison with peers, stay as in the run.
    """

    study: Study
    results: Results

    @cached_property
    def as_run(self) -> Outcome:
        """The outcome of the run itself."""
        return Outcome(*map(self.results.table, ("banks", "findings", "inputs")))

    @cached_property
    def scenario(self) -> Scenario:
        return recorded_scenario(self.results.manifest)

    @property
    def to_compare(self) -> Run:
        """The run in the form that `analysis.difference` compares."""
        return Run(self.as_run.banks, self.as_run.inputs, self.results.euro, self.scenario)

    @cached_property
    def series(self) -> ReferenceDates:
        manifest, store = self.results.manifest, self.study.store
        files = store.files_read_as([entry.reading for entry in manifest.inputs])
        return ReferenceDates.of(self.study, files, manifest.reference_date, manifest.revised_from)

    def under(self, corrections: Sequence[Correction]) -> Outcome:
        """The outcome with these corrections in place of the run's."""
        sides = [c.record() for c in corrections], self.results.manifest.corrections
        now, then = ({(str(r["bank_id"]), substance(r)) for r in side} for side in sides)
        banks = {bank for bank, _ in now ^ then}
        return self.changed(self.as_run, banks, corrections)

    def changed(
        self, base: Outcome, banks: Collection[str], corrections: Sequence[Correction]
    ) -> Outcome:
        """The outcome `base`, with these banks computed again under the corrections."""
        if not (sent := set(banks) & set(self.as_run.banks["bank_id"])):
            return base
        period = self._period(sent, corrections)
        figures, made = bank_results(period.inputs, period.euro, self.scenario)
        findings = period.with_findings(pd.concat([made, self._kept_findings]))[0]
        once = findings.drop_duplicates(["bank_id", "rule", "item", "message"])
        return base.with_banks(Outcome(figures, in_order(once), period.inputs), sent)

    def _period(self, banks: set[str], corrections: Sequence[Correction]) -> Period:
        """The checked inputs of these banks on the run's date, under the corrections."""
        whole, day = self.series, self.results.manifest.reference_date
        inputs = self.as_run.inputs[self.as_run.inputs["bank_id"].isin(banks)]
        facts = whole.facts[whole.facts["bank_id"].isin(banks)]
        before, after = _supplied(inputs)
        facts = facts[~(_were_replaced(facts, inputs, before) & (facts["reference_date"] == day))]
        of_banks = tuple(correction for correction in corrections if correction.bank_id in banks)
        series = replace(
            whole,
            facts=facts,
            read=whole.read[whole.read["bank_id"].isin(banks)],
            supervision=replace(whole.supervision, corrections=of_banks),
        )
        periods = {p.day: p for p in series.periods({day: _by_source(before)})}
        period = periods[day]
        if later := periods.get(whole.revised_from or ""):
            period = observed(period, later, self.scenario)
        for supplied in _by_source(after):
            period = period.with_supplied(supplied)
        return period

    @cached_property
    def _kept_findings(self) -> pd.DataFrame:
        """The run's findings that a trial does not make again: those of topics, and on peers."""
        found = self.as_run.findings
        on_peers = [name for name, rule in rules().items() if "outlier(" in (rule.when or "")]
        of_topics = found["file"].str.startswith(tuple(f"{f}/" for f in topic_folders()), na=False)
        of_topics |= found["file"].isna() & found["rule"].isin(self.results.manifest.topic_findings)
        return found[found["rule"].isin([*on_peers, "book_differs"]) | of_topics]


def impact_pct(banks: BanksFrame) -> pd.Series:
    """Each bank's total impact, in per cent of its current MRC."""
    return 100 * banks["impact_total"] / banks["mrc_current"]


def _supplied(inputs: InputsFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that topics supplied before the checks, and those that they supplied after."""
    rows = inputs[inputs["source"].isin([topic.source for topic in topics()])]
    patterns = [pattern for topic in topics() for pattern in topic.after_checks]
    is_late = rows["item"].isin([item for pattern in patterns for item in items_matching(pattern)])
    return rows[~is_late], rows[is_late]


def _were_replaced(facts: FactsFrame, inputs: InputsFrame, supplied: pd.DataFrame) -> pd.Series:
    """Which of the banks' own facts the run did not use, because a topic supplied the figures."""
    counted = has_match(facts, inputs.drop(supplied.index), _KEYS) | (facts["item"] == ANY_ITEM)
    return facts["bank_id"].isin(supplied["bank_id"]) & ~counted


def _by_source(supplied: pd.DataFrame) -> list[Supplied]:
    rows = supplied.assign(faulty=supplied["value"].isna())
    columns = [*_KEYS, "value", "faulty", "file", "datapoint"]
    return [Supplied(group[columns], str(source)) for source, group in rows.groupby("source")]
