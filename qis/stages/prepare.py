"""A scenario's inputs for each date: what banks sent, and what the topics supply."""

from pkgutil import resolve_name

from qis.execution.workers import Workers
from qis.intake.observed import observed
from qis.intake.periods import Period
from qis.rules.scenario import Scenario
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study
from qis.topics.topic import Contribution, Topic

# In the order in which they act. Each is imported only if the study has one of its folders.
TOPICS = {
    "qis.topics.books:Books": ["exposures"],
    "qis.topics.crypto:Cryptoassets": ["crypto"],
    "qis.topics.swiss:SwissTables": ["swiss", "crypto"],
    "qis.topics.market:Betas": ["market"],
}


def prepared(
    study: Study, series: ReferenceDates, scenario: Scenario, workers: Workers
) -> tuple[list[Period], dict[str, Contribution]]:
    """The checked periods, the run's last, and by date what the topics contributed."""
    added = {day: Contribution() for day in series.dates_read}
    topics: list[Topic] = [
        resolve_name(topic)(study, scenario, workers, added)
        for topic, folders in TOPICS.items()
        if any(map(study.tables_in, folders))
    ]
    for topic in topics:
        for day in series.dates_read:
            topic.before_checks(day, series.banks_on(day))
    periods = series.periods({day: contribution.supplied for day, contribution in added.items()})
    if series.revised_from:
        periods = [observed(periods[0], periods[1], scenario)]
    for topic in topics:
        periods = topic.after_checks(periods)
    return periods, added
