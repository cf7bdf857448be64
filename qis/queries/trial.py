"""A finished run under other corrections. Only the banks concerned are computed again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from qis.analysis.banks import bank_results
from qis.analysis.difference import Run
from qis.analysis.groups import group_table
from qis.analysis.scope import Banks
from qis.execution.local import LocalWorkers
from qis.intake.corrections import Correction
from qis.intake.observed import observed
from qis.intake.periods import Period
from qis.intake.signatures import substance
from qis.intake.supplied import Supplied
from qis.intake.ties import Ties, lapses_of, ties_of
from qis.intake.waivers import without_waivers
from qis.rules.findings import in_order, rules
from qis.rules.frames import BanksFrame, InputsFrame
from qis.rules.items import items_matching
from qis.rules.scenario import Scenario, recorded_scenario
from qis.rules.tables import tables
from qis.rules.ties import Lapse, Tie
from qis.rules.topics import topic_folders, topics
from qis.stages.prepare import supply_before_checks
from qis.store.results import Results
from qis.store.ties import read_ties
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study

_KEYS = ["bank_id", "item"]
_ACROSS_BANKS_OR_DATES = ("similar_bank_id", "same_name", "slipped_date", "stray_items")
_PATIENCE = 15  # seconds to wait for the store, while another server saves


@dataclass(frozen=True)
class Outcome:
    """A run's banks, findings and inputs, and what became of its decisions."""

    banks: BanksFrame
    findings: pd.DataFrame
    inputs: InputsFrame
    lapses: Sequence[Lapse] = ()
    ties: Sequence[Tie] = ()  # of the banks that were last computed again

    def lapses_of(self, correction: Correction) -> list[Lapse]:
        """On which dates, and how, the content that a correction was made for has changed."""
        dated = (x for x in self.lapses if correction.reference_date in (None, x.reference_date))
        return list(filter(correction.is_subject_of, dated))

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

        lapses = [*(lapse for lapse in self.lapses if lapse.bank_id not in banks), *other.lapses]
        return Outcome(merged("banks"), merged("findings"), merged("inputs"), lapses, other.ties)


@dataclass(frozen=True)
class Trial:
    """A finished run, to be computed again under other corrections.

    The comparison with peers stays as in the run, and so does what topics supply after the checks.
    """

    study: Study
    results: Results

    @cached_property
    def as_run(self) -> Outcome:
        """The outcome of the run itself."""
        banks, findings, inputs = map(self.results.table, ("banks", "findings", "inputs"))
        return Outcome(banks, findings, inputs, self.results.manifest.lapses or ())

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
        banks |= {lapse.bank_id for lapse in self.as_run.lapses}  # one may have been renewed
        return self.changed(self.as_run, banks, corrections)

    def changed(
        self, base: Outcome, banks: Collection[str], corrections: Sequence[Correction]
    ) -> Outcome:
        """The outcome `base`, with these banks computed again under the corrections."""
        if not (sent := set(banks) & set(self.as_run.banks["bank_id"])):
            return base
        period = self._period(sent, corrections)
        figures, made = bank_results(period.inputs, period.euro, self.scenario)
        own = period.findings[~period.findings["rule"].isin(_on_peers())]
        kept = self._kept_findings[self._kept_findings["bank_id"].isin(sent)]
        findings, _, verdicts = replace(period, findings=own).with_findings(pd.concat([made, kept]))
        once = in_order(findings.drop_duplicates(["bank_id", "rule", "item", "message"]))
        outcome = Outcome(figures, once, period.inputs, lapses_of(verdicts), ties_of(verdicts))
        return base.with_banks(outcome, sent)

    def not_foreseen(self, banks: Collection[str]) -> dict[str, list[str]]:
        """The banks with figures that only a run computes anew, by the supplying topic."""
        rows = self._supplied_after_checks(banks)
        by_topic = {t.title: rows.loc[rows["source"] == t.source, "bank_id"] for t in topics()}
        return {title: sorted(set(found)) for title, found in by_topic.items() if len(found)}

    def _period(self, banks: set[str], corrections: Sequence[Correction]) -> Period:
        """The checked inputs of these banks on the run's date, under the corrections."""
        whole, day = self.series, self.results.manifest.reference_date
        of_banks = tuple(correction for correction in corrections if correction.bank_id in banks)
        ties = Ties(read_ties(self.study.store))
        series = replace(
            whole,
            facts=whole.facts[whole.facts["bank_id"].isin(banks)],
            read=whole.read[whole.read["bank_id"].isin(banks)],
            supervision=replace(whole.supervision, corrections=of_banks, ties=ties),
        )
        periods = {p.day: p for p in series.periods(self._supplied_before_checks(banks))}
        period = periods[day]
        if later := periods.get(whole.revised_from or ""):
            period = observed(period, later, self.scenario)
        for supplied in _by_source(self._supplied_after_checks(banks)):
            period = period.with_supplied(supplied)
        return period

    def _supplied_before_checks(self, banks: set[str]) -> dict[str, list[Supplied]]:
        """The items that topics offer these banks, by date. A decision may change their use."""
        inputs, found = self.as_run.inputs, self.as_run.findings
        early = inputs["source"].isin([t.source for t in topics()]) & ~_is_after_checks(inputs)
        unused = found["rule"].isin([t.when_unused for t in topics() if t.when_unused])
        if banks.isdisjoint([*inputs.loc[early, "bank_id"], *found.loc[unused, "bank_id"]]):
            return {}
        return {
            day: [replace(s, rows=s.rows[s.rows["bank_id"].isin(banks)]) for s in supplied]
            for day, supplied in self._offered.items()
        }

    @cached_property
    def _offered(self) -> Mapping[str, Sequence[Supplied]]:
        """What the topics' stages supply before the checks. Weighed books come from the cache."""
        with self.study.store.opened(wait=_PATIENCE):
            _, added = supply_before_checks(self.study, self.series, self.scenario, LocalWorkers())
        return {day: contribution.supplied for day, contribution in added.items()}

    def _supplied_after_checks(self, banks: Collection[str]) -> InputsFrame:
        inputs = self.as_run.inputs[self.as_run.inputs["bank_id"].isin(banks)]
        return inputs[
            inputs["source"].isin([t.source for t in topics()]) & _is_after_checks(inputs)
        ]

    @cached_property
    def _kept_findings(self) -> pd.DataFrame:
        """The run's findings that a trial does not make again: those of topics, and on peers."""
        found = without_waivers(self.as_run.findings)
        of_topics = found["file"].str.startswith(tuple(f"{f}/" for f in topic_folders()), na=False)
        of_topics |= found["file"].isna() & found["rule"].isin(self.results.manifest.topic_findings)
        of_topics &= ~found["rule"].isin([name for name, rule in rules().items() if rule.when])
        return found[found["rule"].isin(_on_peers()) | of_topics]


def impact_pct(banks: BanksFrame) -> pd.Series:
    """Each bank's total impact, in per cent of its current MRC."""
    return 100 * banks["impact_total"] / banks["mrc_current"]


def _on_peers() -> list[str]:
    """The rules that look beyond one bank's figures of one date."""
    return [*_ACROSS_BANKS_OR_DATES, *(name for name, r in rules().items() if r.compares_peers)]


def _is_after_checks(inputs: InputsFrame) -> pd.Series:
    """Which rows are of items that a topic supplies only after the checks."""
    patterns = [pattern for topic in topics() for pattern in topic.after_checks]
    return inputs["item"].isin([item for pattern in patterns for item in items_matching(pattern)])


def _by_source(supplied: pd.DataFrame) -> list[Supplied]:
    rows = supplied.assign(faulty=supplied["status"] == "faulty")
    columns = [*_KEYS, "value", "faulty", "file", "datapoint"]
    return [Supplied(group[columns], str(source)) for source, group in rows.groupby("source")]
