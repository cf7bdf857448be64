"""A study's rounds: which there are, which one opens first, and how each is run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from qis.errors import QisError
from qis.intake.reading.dates import iso_date
from qis.queries.trial import Trial
from qis.review.round import Round
from qis.stages.run import Request
from qis.store.results import Results, has_results
from qis.study.location import state_of_inputs
from qis.study.study import Study

_MOST_KEPT = 3  # rounds in memory


class RoundName(NamedTuple):
    """The date and the scenario that a page's address names."""

    date: str
    scenario: str

    @property
    def path(self) -> str:
        return f"{quote(self.date)}/{quote(self.scenario)}/"


@dataclass
class Rounds:
    """The rounds of a study. `date` and `scenario` are what the command line asked for."""

    folder: Path
    date: str | None
    scenario: str | None
    _opening: RoundName | None = field(default=None, init=False)
    _kept: dict[RoundName, tuple[object, Round]] = field(default_factory=dict, init=False)

    def with_results(self) -> list[RoundName]:
        found = (self.folder / "results").glob("[!.]*/[!.]*")
        return sorted(RoundName(*path.parts[-2:]) for path in found if has_results(path))

    def choices(self, shown: RoundName | None) -> dict[RoundName, bool]:
        """The rounds to switch to, each with whether it has been run.

        The scenario that is shown is offered on every date of the inbox.
        """
        choices = dict.fromkeys(self.with_results(), True)
        runs = list(self._runs())
        if shown and any(run.folder.name == shown.scenario for run in runs):
            last = max(runs, key=lambda run: run.manifest.run)
            for day in last.manifest.inbox_dates:
                choices.setdefault(RoundName(day, shown.scenario), False)
        return dict(sorted(choices.items()))

    def opening(self) -> RoundName | None:
        """The round of an address that names none. Once it has results, no later run changes it."""
        if self._opening is None and (names := self.with_results()):
            study = Study.at(self.folder)
            day = iso_date(self.date) if self.date else study.latest_date([n.date for n in names])
            scenario = _name_of(self.scenario) if self.scenario else self._main_scenario(day)
            self._opening = RoundName(day, scenario) if (day, scenario) in names else None
        return self._opening

    def at(self, name: RoundName | None) -> Round | None:
        """A round, which is kept until one of its files changes. None if it has not been run."""
        if name is None or name not in self.with_results():
            return None
        study, results = Study.at(self.folder), self.results(name)
        state = results.manifest.run, state_of_inputs(self.folder)
        was, kept = self._kept.pop(name, (None, None))
        if kept is None or kept.results.manifest.run != results.manifest.run:
            kept = Round(study, Trial(study, results))
        elif was != state:
            kept = Round(study, kept.trial)
        self._kept = dict([*self._kept.items(), (name, (state, kept))][-_MOST_KEPT:])
        return kept

    def results(self, name: RoundName) -> Results:
        return Results(Study(self.folder).results_folder(*name))

    def first_request(self) -> Request:
        """The run that gives the opening round its results."""
        if self.scenario:
            return Request(self.date, [self.scenario], report=False)
        in_use = [self._main_scenario(None)] if self.with_results() else []
        return Request(self.date, [*map(self._reference, in_use)], report=False)

    def request(self, name: RoundName, beside: list[str]) -> Request:
        """The run of a round as it was last run, with other scenarios on the same data."""
        scenarios = list(dict.fromkeys([name.scenario, *beside]))
        runs = {n: self.results(n) for n in self.with_results() if n.date == name.date}
        folders = (run.folder for n, run in runs.items() if n.scenario in scenarios)
        has_report = any((folder / "report.html").exists() for folder in folders)
        later = runs[name].manifest.revised_from if name in runs else None
        return Request(name.date, [*map(self._reference, scenarios)], None, has_report, later)

    def _main_scenario(self, day: str | None) -> str:
        """The study's first scenario that has results; else a shipped one; else the last run."""
        listed = [_name_of(reference) for reference in Study.at(self.folder).settings.scenarios]
        runs = [run.manifest for run in self._runs()]
        runs = [run for run in runs if run.reference_date == day] or runs
        names = {run.scenario.name for run in runs}
        if first := next((name for name in listed if name in names), None):
            return first
        last = max(runs, key=lambda run: (run.scenario_file is None, run.run), default=None)
        return last.scenario.name if last else listed[0]

    def _reference(self, scenario: str) -> str:
        """What `qis run --scenario` is given for the scenario of this name."""
        runs = [run.manifest for run in self._runs() if run.folder.name == scenario]
        if not runs:
            return str(self.folder / f"{_name_of(scenario)}.toml")
        file = max(runs, key=lambda run: run.run).scenario_file
        return str(self.folder / file) if file else scenario

    def _runs(self) -> Iterator[Results]:
        """The runs whose manifests can be read. A damaged one is refused on its own pages."""
        for results in map(self.results, self.with_results()):
            with suppress(QisError):
                _ = results.manifest
                yield results


def _name_of(reference: str) -> str:
    return Path(reference).name.removesuffix(".toml")
