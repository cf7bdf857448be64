"""Which dates a run covers, and their checked inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from qis.analysis.trend import trend_dates
from qis.errors import QisError, UsageError
from qis.intake.keys import slipped_dates, stray_items
from qis.intake.periods import Period, Supervision, periods
from qis.intake.reading.dates import iso_date
from qis.intake.supplied import Supplied
from qis.intake.ties import Ties
from qis.rules.findings import Finding, in_order, place_of
from qis.rules.frames import FactsFrame
from qis.study.study import Study


class NoSubmissionError(QisError):
    """The inbox holds nothing that could be run."""


@dataclass(frozen=True)
class ReferenceDates:
    """The facts in the inbox, and the dates that one run covers."""

    files: pd.DataFrame  # the rows of the store's index that stand for the inbox
    facts: FactsFrame
    read: pd.DataFrame  # findings on the files
    supervision: Supervision
    inbox_dates: list[str]
    dates: list[str]  # in order, the run's own last
    findings: list[Finding]
    revised_from: str | None  # the later date of a reform observed

    @classmethod
    def of(
        cls, study: Study, files: pd.DataFrame, date: str | None, revised_from: str | None
    ) -> "ReferenceDates":
        """Read the facts of these files from the store, and choose the run's dates."""
        facts, read = (study.store.read(kind, files) for kind in ("facts", "file_findings"))
        by_day = facts.groupby("reference_date")["bank_id"]
        senders = {day: set(banks.unique()) for day, banks in by_day}
        later = _chosen_date(study, list(senders), read, revised_from) if revised_from else None
        day = _chosen_date(study, list(senders), read, date or _last_before(later, list(senders)))
        if later and later <= day:
            raise UsageError(f"The revised figures' date, {later}, must be later than {day}.")
        chosen = [] if later else study.settings.trend.dates
        slipped = slipped_dates(facts, day)
        periodic = {d: banks for d, banks in senders.items() if chosen or d not in slipped}
        dates, findings = trend_dates(
            periodic, day, None if chosen is None else [*map(str, chosen)]
        )
        findings += [found for of_day in slipped.values() for found in of_day]
        misdated = [
            c for c in study.supervision.corrections if c.reference_date not in (None, *senders)
        ]
        findings += [
            *stray_items(facts, day),
            *study.misnamed_files(),
            *study.stray_folders(senders),
            *study.unused_patterns(files["file"].tolist()),
        ]
        findings += [correction.finding(used=False) for correction in misdated]
        findings += study.unusual_rates_on(dates)
        supervision = study.supervision
        if later:  # so that a change in an exchange rate is no part of the reform
            constant = supervision.rates.get(later, {}) | supervision.rates_on(day)
            supervision = replace(supervision, rates=supervision.rates | {later: constant})
        return cls(files, facts, read, supervision, list(senders), sorted(dates), findings, later)

    @property
    def dates_read(self) -> list[str]:
        """The dates of the time series, and then the later date of a reform observed."""
        return [*self.dates, *filter(None, [self.revised_from])]

    def judged_by(self, ties: Ties) -> "ReferenceDates":
        """A copy whose decisions hold or lapse by these ties."""
        return replace(self, supervision=replace(self.supervision, ties=ties))

    def banks_on(self, day: str) -> list[str]:
        return list(self.facts.loc[self.facts["reference_date"] == day, "bank_id"].unique())

    def periods(self, supplied: Mapping[str, Sequence[Supplied]]) -> list[Period]:
        """The checked inputs of each date. Without supplied items, all scenarios share them."""
        if not any(supplied.values()):
            return self._as_sent
        return self._periods(replace(self.supervision, supplied=supplied))

    @cached_property
    def _as_sent(self) -> list[Period]:
        return self._periods(self.supervision)

    def _periods(self, supervision: Supervision) -> list[Period]:
        every = periods(self.facts, self.read, supervision, self.dates_read[-1])
        return [period for period in every if period.day in self.dates_read]


def _last_before(later: str | None, days: list[str]) -> str | None:
    """The last date before `later`; `later` itself if there is none, and None without it."""
    return max((day for day in days if day < later), default=later) if later else None


def _chosen_date(study: Study, days: list[str], read: pd.DataFrame, date: str | None) -> str:
    if not days:
        causes = [f"{place_of(row)}: {row['message']}" for row in in_order(read).to_dict("records")]
        advice = "\n".join(causes[:10]) or "Put the banks' files there."
        raise NoSubmissionError(f"{study.folder / 'inbox'} holds no readable submission.\n{advice}")
    day = iso_date(date) if date else days[-1]
    if day not in days:
        raise QisError(f"No bank reported for {day}. The inbox holds: {', '.join(days)}.")
    return day
