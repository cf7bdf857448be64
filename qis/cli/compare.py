"""The command that sets options side by side."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import Date, Scheduler, StudyFolder


def compare(
    study: StudyFolder,
    scenarios: Annotated[
        list[str],
        typer.Argument(
            metavar="A B [C ...]", help="Scenarios, by name or file. A is the yardstick."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the note and its tables go.")],
    date: Date = None,
    template: Annotated[
        Path | None,
        typer.Option(metavar="HOUSE.docx", exists=True, dir_okay=False, help="Your Word template."),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Set options side by side, in a note for Word and a workbook."""
    from qis.cli.terminal import progress_bars, say, show_table
    from qis.queries import compare as comparing
    from qis.report.note import describe_sample, overview, requirements_counted
    from qis.stages.run import Request

    with progress_bars():
        options, ran = comparing.compare(study, Request(date, scenarios, scheduler), out, template)
    if ran:
        say(f"Ran {', '.join(ran)}.")
    first, table = options.manifests[0], overview(options)
    synthetic = " (synthetic data)" if first.synthetic else ""
    show_table(
        f"{first.reference_date}{synthetic}: {table.unit.lower()}", table.headings, table.rows
    )
    say(f"Requirements counted: {requirements_counted(options)}.")
    say(describe_sample(options))
    standing = "" if options.is_public else " It is confidential."
    say(f"Note: {out / 'note.docx'}, with note.html, options.xlsx and Parquet beside it.{standing}")
