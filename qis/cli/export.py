"""The command that hands a study's results over to those who write about them."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import StudyFolder
from qis.errors import UsageError


def export(
    study: StudyFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables go.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="parquet|csv", help="Of the tables.")
    ] = "parquet",
    released: Annotated[
        bool, typer.Option("--released", help="Only what qis release has written.")
    ] = False,
) -> None:
    """Stack each table over all dates and scenarios, for R and Power BI."""
    if out.parts and len(out.parts[0]) > 2 and out.parts[0].endswith(":"):  # s3://, but not C:
        raise UsageError("--out must be on this machine, and not in object storage.")
    _export_tables(study, out.expanduser(), file_format.lower(), released)


def _export_tables(study: str, out: Path, file_format: str, released: bool) -> None:
    from qis.cli.summary import warn
    from qis.cli.terminal import counted, say
    from qis.export.folder import ABOUT, export_tables
    from qis.report.workbook import SYNTHETIC
    from qis.study.location import for_reading

    opened = for_reading(study, released)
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
