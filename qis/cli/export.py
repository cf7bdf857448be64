"""The command that hands a study's results over to those who write about them."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import Date, OneScenario, StudyFolder
from qis.errors import UsageError


def export(
    study: StudyFolder,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR|REPORT.docx", help="Where the tables go, or the report in Word."),
    ],
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="parquet|csv", help="Of the tables; by default parquet."),
    ] = None,
    released: Annotated[
        bool, typer.Option("--released", help="Only what qis release has written.")
    ] = False,
    template: Annotated[
        Path | None, typer.Option(metavar="HOUSE.docx", help="Gives the report its styles.")
    ] = None,
    date: Date = None,
    scenario: OneScenario = None,
) -> None:
    """Stack each table over all dates and scenarios, or write one run's report in Word."""
    if out.parts and len(out.parts[0]) > 2 and out.parts[0].endswith(":"):  # s3://, but not C:
        raise UsageError("--out must be on this machine, and not in object storage.")
    if out.suffix.lower() == ".docx":
        if file_format:
            raise UsageError("--format is for a folder of tables. Leave it out for a report.")
        house = template.expanduser() if template else None
        _export_report(study, out.expanduser(), house, released, date, scenario)
    elif template or date or scenario or out.suffix.lower() in (".doc", ".dotx", ".docm"):
        raise UsageError(
            "For one run's report, --out must end in .docx. A folder of tables has all dates and "
            "scenarios, and takes no --template, --date or --scenario."
        )
    else:
        _export_tables(study, out.expanduser(), (file_format or "parquet").lower(), released)


def _export_report(
    location: str,
    out: Path,
    template: Path | None,
    released: bool,
    date: str | None,
    scenario: str | None,
) -> None:
    from qis.cli.summary import show_changes, warn
    from qis.cli.terminal import progress_bars, say
    from qis.queries.document import write_document
    from qis.queries.staleness import changed_since, has_older_release
    from qis.study.location import for_reading, is_remote

    study = for_reading(location, released)
    study.require_outside(out)
    results = study.results(date, scenario)
    with progress_bars():
        page = write_document(study, results, out, template, released)
    if not is_remote(location):  # whose inputs are not fetched
        show_changes(changed_since(results, study, scenario))
    place = "/".join(results.folder.parts[-2:])
    if released and has_older_release(results):
        warn(f"The release of {place} is not of the latest run. Release it again.")
    say(f"The {'released ' if released else ''}report of {place}: {out}")
    if page.standing:
        say(page.standing)


def _export_tables(study: str, out: Path, file_format: str, released: bool) -> None:
    from qis.cli.summary import warn
    from qis.cli.terminal import counted, progress_bars, say
    from qis.export.folder import ABOUT, export_tables
    from qis.report.workbook import SYNTHETIC
    from qis.study.location import for_reading

    opened = for_reading(study, released)
    with progress_bars():
        exported = export_tables(opened, out, file_format, released)
    manifests = [source.manifest for source in exported.sources]
    for text in exported.warnings:
        warn(text)
    origin = counted(len(manifests), "release" if released else "run")
    say(f"{counted(len(exported.tables), 'table')} of {origin}: {out}")
    say(f"What the columns mean: {out / ABOUT / f'columns.{file_format}'}")
    if any(manifest.synthetic for manifest in manifests):
        say(SYNTHETIC)
    if not (released or opened.settings.disclosure.public):
        say("Confidential: it has single banks' figures. --released gives what may be published.")
