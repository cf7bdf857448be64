"""The command that opens the workbench."""

from typing import Annotated

import typer

from qis.cli.options import Date, OneScenario, StudyFolder
from qis.errors import UsageError


def review(
    study: StudyFolder,
    date: Date = None,
    scenario: OneScenario = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default any free one.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Clean a study's data in the browser."""
    import webbrowser
    from threading import Thread

    from qis.cli.terminal import progress_bars, say
    from qis.review.rerun import Rerun
    from qis.review.rounds import Rounds
    from qis.review.server import Workbench
    from qis.stages.run import run
    from qis.study.location import is_remote
    from qis.study.reference_dates import NoSubmissionError
    from qis.study.study import Study

    if is_remote(study):
        raise UsageError("The workbench needs a study in a folder, and not in object storage.")
    rounds = Rounds(Study.at(study).folder, date, scenario)
    rerun = Rerun()
    if rounds.opening() is None:
        say("There are no such results yet, so the study is run first.")
        try:
            with progress_bars():
                run(study, rounds.first_request())
        except NoSubmissionError as error:
            say(str(error))
            rerun = Rerun(failure=str(error) if Study.at(study).files_in("inbox") else "")
        rounds.opening()

    def ready(address: str) -> None:
        print(f"The workbench is at {address}", flush=True)  # on one line, however narrow
        say("Keep the address to yourself. Stop it with Ctrl+C.")
        if not no_browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    Workbench(rounds, rerun).serve(port, ready)
