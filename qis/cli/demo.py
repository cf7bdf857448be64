"""`qis demo`: the headlines first, and then the slower steps."""

from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from qis.cli.results import release
from qis.cli.summary import show_headline, show_results
from qis.cli.terminal import progress_bars, say
from qis.demo.study import holds_demo, make_demo, run_loan_market
from qis.demo.today import study_folders
from qis.execution.progress import working
from qis.stages.publish import add_report
from qis.stages.run import Request, for_running, run
from qis.store.results import Results
from qis.study.location import shown


def show_demo(study: Path, scheduler: str | None, prefect: bool, report: bool) -> None:
    """Make the synthetic study unless it is there, and run each of its parts."""
    is_there, request = holds_demo(study), Request(scheduler=scheduler, report=False)
    # Prefect's server starts during the first steps, and stops during the later ones.
    with import_module("qis.flows.server").private_server() if prefect else nullcontext() as server:
        if not is_there:
            with progress_bars():
                make_demo(study)
        say(f"{'Found' if is_there else 'Made'} a synthetic study in {study}.")
        for of_today in study_folders(study):
            _show_todays_law(of_today, request)
        with progress_bars():
            if server:
                folders = import_module("qis.flows.launch").run_flow(str(study), request, server)
            else:
                folders = run(str(study), request)
        results = Results(Path(folders[0]))
        show_results(results, where := shown(results.folder, str(study)))
    if report:
        with progress_bars(), for_running(str(study)) as opened:
            add_report(opened, results)
        say()
        say(f"Report: {Path(where, 'report.html')}")
        with progress_bars(), working("Pricing the loan market"):
            loan_market = run_loan_market(study)
        say(f"Loan market: {loan_market / 'report.html'}")
        release(str(study))


def _show_todays_law(study: Path, request: Request) -> None:
    with progress_bars():
        folders = run(str(study), request)
    for results in map(Results, folders):
        say()
        say(f"Today's law. {results.manifest.scenario.description}.")
        show_headline(results)
    say(f"For its findings and its report: qis run {study}")
