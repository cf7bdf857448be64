"""A scenario's inputs for each date: what banks sent, and what the topics supply."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from pkgutil import resolve_name

from qis.execution.workers import Workers
from qis.intake.observed import observed
from qis.intake.periods import Period
from qis.rules.scenario import Scenario
from qis.rules.topics import topics
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study
from qis.topics.stage import Contribution, Stage


def prepare_inputs(
    study: Study, series: ReferenceDates, scenario: Scenario, workers: Workers
) -> tuple[list[Period], dict[str, Contribution]]:
    """Run the topics' stages and the checks for a scenario.

    Returns the checked periods, with the run's own last, and by date what the topics contributed.
    """
    stages, added = supply_before_checks(study, series, scenario, workers)
    periods = series.periods({day: contribution.supplied for day, contribution in added.items()})
    if series.revised_from:
        periods = [observed(periods[0], periods[1], scenario)]
    for stage in stages:
        periods = stage.after_checks(periods)
    return periods, added


def supply_before_checks(
    study: Study, series: ReferenceDates, scenario: Scenario, workers: Workers
) -> tuple[list[Stage], dict[str, Contribution]]:
    """The topics' stages after their first step, and by date what they have contributed."""
    added = {day: Contribution() for day in series.dates_read}
    stages: list[Stage] = [
        resolve_name(stage)(study, scenario, workers, added) for stage in _stages_needed(study)
    ]
    for stage in stages:
        for day in series.dates_read:
            stage.before_checks(day, series.banks_on(day))
    return stages, added


def _stages_needed(study: Study) -> Iterator[str]:
    """The stages of the topics whose folders the study has, each after those that it builds on."""
    by_name = {topic.name: topic for topic in topics()}
    present = {n for n, topic in by_name.items() if topic.folder and study.tables_in(topic.folder)}
    for name in TopologicalSorter({t.name: t.builds_on for t in topics()}).static_order():
        topic = by_name[name]
        if topic.stage and not present.isdisjoint([name, *topic.builds_on]):
            yield topic.stage
