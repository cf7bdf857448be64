"""A whole run, and its two stages by themselves. The flows call these and nothing else."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from qis.execution.connection import workers_at
from qis.intake.reading.dates import iso_date
from qis.stages.compute import compute
from qis.stages.ingest import Ingested, ingest
from qis.study.location import Location, for_writing
from qis.study.study import Study


class Request(NamedTuple):
    """What the user asked of a run, apart from the study."""

    date: str | None = None
    scenarios: Sequence[str] = ()
    scheduler: str | None = None
    report: bool = True
    revised_from: str | None = None


@contextmanager
def for_running(location: Location) -> Iterator[Study]:
    """Open and lock a study, and put its definitions in force."""
    with for_writing(location) as study, study.definitions.in_force():
        yield study


def validate(study: Study, request: Request) -> None:
    """Refuse a mistake in the arguments or the supervisor's files before any long work."""
    study.require_reachable()
    study.scenarios(request.scenarios)
    _ = (
        study.supervision,
        study.maps,
        [iso_date(day) for day in (request.date, request.revised_from) if day],
    )


def ingest_stage(location: Location, request: Request) -> Ingested:
    with for_running(location) as study:
        validate(study, request)
        with workers_at(study.cluster(request.scheduler)) as workers:
            return ingest(study, workers)


def scenario_names(location: Location, request: Request) -> list[str]:
    with for_running(location) as study:
        return [scenario.name for scenario in study.scenarios(request.scenarios)]


def compute_stage(location: Location, request: Request, name: str) -> list[Path]:
    """Compute and publish one of the request's scenarios."""
    with for_running(location) as study, workers_at(study.cluster(request.scheduler)) as workers:
        scenarios = [s for s in study.scenarios(request.scenarios) if s.name == name]
        return compute(
            study, request.date, scenarios, workers, request.report, request.revised_from
        )


def run(location: Location, request: Request) -> list[Path]:
    with for_running(location) as study:
        validate(study, request)
        with workers_at(study.cluster(request.scheduler)) as workers:
            ingest(study, workers)
            scenarios = study.scenarios(request.scenarios)
            return compute(
                study, request.date, scenarios, workers, request.report, request.revised_from
            )
