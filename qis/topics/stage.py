"""A topic's stage, which turns one of a study's folders into items, tables and findings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from qis.execution.workers import Workers
from qis.intake.periods import Period
from qis.intake.supplied import Supplied
from qis.rules.findings import Finding
from qis.rules.parameters import Tree
from qis.rules.scenario import Scenario
from qis.study.study import Study


@dataclass
class Contribution:
    """What the topics add to the run of one date and scenario."""

    supplied: list[Supplied] = field(default_factory=list)  # items for the one engine
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)  # those that were read
    rulebooks: dict[str, Tree] = field(default_factory=dict)  # as resolved, for the manifest


@dataclass(frozen=True)
class Stage:
    """The code that reads a topic's folder. A subclass overrides either step, or both."""

    study: Study
    scenario: Scenario
    workers: Workers
    added: Mapping[str, Contribution]  # by date

    def before_checks(self, day: str, banks: list[str]) -> None:
        """Supply items that are checked, corrected and reconciled with the banks' own."""

    def after_checks(self, periods: list[Period]) -> list[Period]:
        """The periods, the run's own last, with items that depend on their checked figures."""
        return periods
