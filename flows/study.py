"""The flows: ingestion, computation, and the whole study.

There is a task for each stage and scenario. A Prefect task costs a third of a second, so Dask does
the fan-out inside it. Prefect's database keeps parameters, logs and the text of exceptions, so only
paths and counts are passed, logged or raised.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from qis.stages.run import Request, compute_stage, ingest_stage, scenario_names
from qis.store.results import Results
from qis.study.watch import wait_until_settled

from .failures import StageFailed, keep_tracebacks_off_the_terminal, print_fault, run_discreetly

T = TypeVar("T")
_RETRY_SECONDS = [5.0, 60.0, 600.0]


@flow(name="qis-ingest", persist_result=False)
def ingest_flow(study: str, scheduler: str | None = None, retry: bool = True) -> int:
    """Read what is new in the inbox into the store."""
    request = Request(scheduler=scheduler)
    ingested = _run_as_task("read the inbox", study, retry, lambda: ingest_stage(study, request))
    get_run_logger().info("The inbox holds %d files, %d of them new.", *ingested)
    return ingested.parsed


@flow(name="qis-compute", persist_result=False)
def compute_flow(
    study: str,
    date: str | None = None,
    scenarios: list[str] | None = None,
    scheduler: str | None = None,
    report: bool = True,
    retry: bool = True,
    revised_from: str | None = None,
) -> list[str]:
    """Compute and publish results from the store."""
    request = Request(date, scenarios or (), scheduler, report, revised_from)
    folders = []
    for name in _run_as_task(
        "load the scenarios", study, retry, partial(scenario_names, study, request)
    ):
        stage = partial(compute_stage, study, request, name)
        folders += _run_as_task(f"compute {name}", study, retry, stage)
    create_table_artifact([_summary_row(folder) for folder in folders], "qis-summary")
    return [str(folder) for folder in folders]


@flow(name="qis-study", persist_result=False)
def study_flow(
    study: str,
    date: str | None = None,
    scenarios: list[str] | None = None,
    scheduler: str | None = None,
    report: bool = True,
    settle: float | None = None,
    revised_from: str | None = None,
    retry: bool = True,
) -> list[str]:
    """Read the inbox, then compute and publish results.

    With `settle` it first waits until no file has changed for so many seconds. With `retry` a stage
    is tried again after a transient fault.
    """
    if settle:
        _run_as_task("wait for the files", study, retry, lambda: wait_until_settled(study, settle))
    ingest_flow(study, scheduler, retry)
    return compute_flow(study, date, scenarios, scheduler, report, retry, revised_from)


def _run_as_task(name: str, study: str, retry: bool, stage: Callable[[], T]) -> T:
    """Run a stage as a Prefect task.

    With `retry`, transient faults are tried again and the last is printed. Without it, a user is
    waiting at the command line, and the caller reports the fault.
    """

    @task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_SECONDS) if retry else 0,
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=_is_worth_another_try,
    )
    def attempt() -> T:
        return run_discreetly(study, stage)

    keep_tracebacks_off_the_terminal()
    try:
        return attempt()
    except StageFailed as failure:
        if retry:
            print_fault("Error", failure.fault)
        raise


def _is_worth_another_try(_task: object, _run: object, state: State[object]) -> bool:
    if isinstance(failure := state.data, StageFailed) and failure.is_transient:
        print_fault("Will try again", failure.fault)
        return True
    return False


def _summary_row(folder: Path) -> dict[str, object]:
    """A run's row in the summary that Prefect shows: names and counts, and no bank's figure."""
    manifest = Results(folder).manifest
    return {
        "date": manifest.reference_date,
        "scenario": manifest.scenario.name,
        "run": manifest.run,
        "files": len(manifest.inputs),
        "banks": manifest.banks.sent,
        "in the sample": manifest.banks.in_sample,
        **{f"{severity}s": count for severity, count in manifest.findings.items()},
    }
