"""A reporting round as it stands: its last run, with the decisions that were saved since."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from qis.analysis.difference import banks_moved
from qis.capital.jurisdiction import jurisdiction_of
from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.queries.diff import two_runs
from qis.queries.staleness import changed_since
from qis.queries.triage import Proposal, proposed_units, queue
from qis.queries.trial import Outcome, Trial
from qis.rules.topics import Topic, topics
from qis.store.results import Results
from qis.study.corrections_file import CorrectionsFile
from qis.study.location import state_of_inputs
from qis.study.study import Study


@dataclass(frozen=True)
class Round:
    study: Study
    trial: Trial

    @property
    def results(self) -> Results:
        return self.trial.results

    @property
    def day(self) -> str:
        return self.results.manifest.reference_date

    @property
    def requirements(self) -> str:
        """The phrase on which requirements the headline counts."""
        return jurisdiction_of(self.trial.scenario).describe_requirements()

    @cached_property
    def topics(self) -> list[Topic]:
        """The topics that the run has results for."""
        return [topic for topic in topics() if topic.report.table in self.results.names]

    @cached_property
    def file(self) -> CorrectionsFile:
        return CorrectionsFile.of(self.study)

    @cached_property
    def corrections(self) -> tuple[Correction, ...]:
        return self.file.read()

    @cached_property
    def outcome(self) -> Outcome:
        """The results as they would be under the corrections that are saved now."""
        return self.trial.under(self.corrections)

    @cached_property
    def changed_files(self) -> list[str]:
        return changed_since(self.results, self.study, None)

    @cached_property
    def proposals(self) -> dict[str, Proposal]:
        return proposed_units(self.trial, self.outcome)

    @cached_property
    def queue(self) -> pd.DataFrame:
        return queue(self.trial, self.outcome, self.proposals)

    @cached_property
    def names(self) -> dict[str, str]:
        """Each bank's name by its identifier: as sent, or else from the register."""
        listed = self.study.supervision.register.rows.query("item == 'name'")
        sent = self.outcome.banks.set_index("bank_id")["name"].dropna()
        return dict([*zip(listed["bank_id"], listed["text"], strict=True), *sent.items()])

    @cached_property
    def movement(self) -> tuple[float, pd.DataFrame] | None:
        """The headline of the run before, and the banks that have moved it."""
        try:
            earlier = Trial(self.study, two_runs([str(self.results.folder)], [], [])[0])
        except QisError:
            return None
        moved = banks_moved(earlier.to_compare, self.trial.to_compare)
        changes = moved[["impact_change", "mrc_current_change"]].any(axis="columns")
        return earlier.as_run.headline, moved[changes]


@dataclass
class Rounds:
    """The current round of a study, kept until one of its files changes."""

    folder: Path
    date: str | None
    scenario: str | None
    _kept: tuple[object, Round] | None = field(default=None, init=False)

    def current(self) -> Round:
        study = Study.at(self.folder)
        results = study.results(self.date, self.scenario)
        state = results.manifest.run, state_of_inputs(self.folder)
        if self._kept is None or self._kept[0] != state:
            last = self._kept[1].trial if self._kept else None
            is_same_run = last is not None and last.results.manifest.run == state[0]
            self._kept = (
                state,
                Round(study, last if last and is_same_run else Trial(study, results)),
            )
        return self._kept[1]
