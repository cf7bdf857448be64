"""A reporting round as it stands: its last run, with the decisions that were saved since."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from qis.analysis.difference import banks_moved
from qis.capital.jurisdiction import jurisdiction_of
from qis.errors import QisError
from qis.intake.corrections import Correction
from qis.queries.arrivals import unusable_files
from qis.queries.diff import two_runs
from qis.queries.staleness import changed_since
from qis.queries.triage import Proposal, proposed_units, queue
from qis.queries.trial import Outcome, Trial
from qis.questions.follow_up import FollowUp, state_of_questions
from qis.rules.topics import Topic, topics
from qis.store.results import Results
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study


@dataclass(frozen=True)
class Round:
    study: Study
    trial: Trial
    _follow_ups: dict[str, FollowUp] = field(default_factory=dict, init=False)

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
    def proposed(self) -> list[Correction]:
        """The decisions that wait for a second person, if the study asks for one."""
        if not self.study.settings.review.second_person:
            return []
        return [c for c in self.corrections if not (c.is_approved or self._has_lapsed(c))]

    def _has_lapsed(self, correction: Correction) -> bool:
        """Whether a decision applies no longer. One for every date may still hold on another."""
        can_lapse = correction.reference_date is not None and not correction.is_standing
        return can_lapse and bool(self.outcome.lapses_of(correction))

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

    @property
    def follow_up(self) -> FollowUp:
        """The questions to banks. They change without the round, which is not worked out again."""
        if (key := repr(state_of_questions(self.study))) not in self._follow_ups:
            found, inputs = self.outcome.findings, self.outcome.inputs
            self._follow_ups.clear()
            self._follow_ups[key] = FollowUp.of(self.study, found, inputs, self.results.manifest)
        return self._follow_ups[key]

    @cached_property
    def names(self) -> dict[str, str]:
        """Each bank's name by its identifier: as sent, or else from the register."""
        sent = self.outcome.banks.set_index("bank_id")["name"].dropna()
        return dict([*self.study.supervision.register.names().items(), *sent.items()])

    @cached_property
    def unusable(self) -> pd.DataFrame:
        """A finding for each file that came and gave no figures."""
        return unusable_files(self.trial, self.study.supervision.register.names())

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
