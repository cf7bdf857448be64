"""The commands that run a study."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import Date, NoReport, Scenarios, Scheduler, StudyFolder
from qis.execution.tuning import start_no_blas_threads


def run(
    study: StudyFolder,
    date: Date = None,
    scenario: Scenarios = None,
    scheduler: Scheduler = None,
    prefect: Annotated[
        bool,
        typer.Option("--prefect", help="Go through Prefect, on a private server if none is set."),
    ] = False,
    no_report: NoReport = False,
    revised_from: Annotated[
        str | None,
        typer.Option(metavar="D2", help="Take what banks reported for this later date as revised."),
    ] = None,
) -> None:
    """Read the inbox and compute the results."""
    from qis.cli.summary import show_results
    from qis.cli.terminal import progress_bars
    from qis.stages import run as stages
    from qis.store.results import Results
    from qis.study.location import shown

    through_flows = prefect or import_module("qis.flows.settings").configured_server() is not None
    request = stages.Request(date, scenario or (), scheduler, not no_report, revised_from)
    with progress_bars():
        if through_flows:
            folders = import_module("qis.flows.launch").run_flow(study, request)
        else:
            folders = stages.run(study, request)
    for folder in map(Path, folders):
        show_results(Results(folder), shown(folder, study))


def demo(
    study: Annotated[Path, typer.Argument(help="Where to make it.")] = Path("qis-demo"),
    scheduler: Scheduler = None,
    prefect: Annotated[bool, typer.Option(help="Go through Prefect's flows.")] = True,
    no_report: NoReport = False,
) -> None:
    """Make a synthetic study, and run all of it."""
    start_no_blas_threads()
    from qis.cli.demo import show_demo

    show_demo(study, scheduler, prefect, not no_report)


def serve(
    study: StudyFolder,
    cron: Annotated[
        str | None, typer.Option(metavar="'0 6 * * *'", help="Also run on this schedule.")
    ] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Of the schedule.")] = "UTC",
    watch: Annotated[bool, typer.Option(help="Run when the study's files have changed.")] = True,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="For how long no file may change.")
    ] = 60,
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="Of the Prefect server, if none is configured.")
    ] = 4200,
    scenario: Scenarios = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Run a study unattended: on a schedule, and when files arrive."""
    from qis.cli.terminal import say
    from qis.stages.run import Request

    serving = import_module("qis.flows.serve")  # by name: it is flows/ in a checkout
    triggers = serving.Triggers(cron, timezone, watch, settle)
    serving.serve(
        study, Request(None, scenario or (), scheduler, not no_report), triggers, port, say
    )
