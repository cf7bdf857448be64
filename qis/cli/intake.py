"""The commands that come before a run."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import DateOrder, Decimal, Encoding, MapFiles, StudyFolder, conventions_of
from qis.errors import QisError, UsageError

_OF_A_KIND = 5


def init(study: StudyFolder) -> None:
    """Make a new study."""
    from qis.cli.terminal import say
    from qis.study.create import create_study
    from qis.study.location import writable_folder

    with writable_folder(study) as folder:
        added = create_study(folder)
    say(f"Added to {study}: {', '.join(added)}." if added else f"{study} is already a study.")
    say(f"Put the banks' files in {study.rstrip('/')}/inbox, then: qis run {study}")


def template(
    file: Annotated[Path, typer.Argument(metavar="FILE.xlsx")],
    study: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="With this study's own items, checks and sheets."),
    ] = None,
    banks: Annotated[
        bool,
        typer.Option("--banks", help="FILE is a folder, with one for each bank of the register."),
    ] = False,
) -> None:
    """Write the workbook that banks fill in."""
    from qis.cli.terminal import counted, progress_bars, say
    from qis.stages.templates import write_templates

    if banks and not study:
        raise UsageError("--banks needs --study, whose register lists the banks.")
    if not banks and file.suffix.lower() != ".xlsx":
        raise UsageError(f"The template is an Excel workbook: name it {file.stem or 'FILE'}.xlsx.")
    with progress_bars():
        count = write_templates(file, study, banks)
    say(f"Wrote {counted(count, 'template')} into {file}." if banks else f"Wrote {file}.")


def check(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", exists=True, help="Files or folders.")
    ],
    study: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Use this study's maps, register, rates and corrections."),
    ] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    notes: Annotated[bool, typer.Option("--notes", help="List the notes too.")] = False,
    maps: MapFiles = None,
) -> None:
    """Validate submissions offline. Exits with 1 on an error."""
    from qis.cli.findings import show_findings, tally, with_names
    from qis.cli.mapped import show_facts, show_rows
    from qis.cli.terminal import counted, say
    from qis.standalone.check import check as verdict
    from qis.study.study import Study

    options = conventions_of(decimal=decimal, date_order=date_order, encoding=encoding)
    read = verdict(files, Study.at(study) if study else None, options, maps or ())
    findings, submissions = read.findings, read.n_submissions
    counts = findings["severity"].value_counts().to_dict()
    # A bank will want to know that it is out of the sample, though that is only a note.
    listed = (findings["severity"] != "note") | (findings["rule"] == "sample_lacks") | notes
    if maps:  # a table of many banks and dates; the first findings tell whether its map is right
        listed &= (findings["rule"] != "sample_lacks") | notes
        listed &= (findings.groupby("rule").cumcount() < _OF_A_KIND) | notes
    names = read.facts[read.facts["item"] == "name"].rename(columns={"text": "name"})
    show_findings(with_names(findings[listed], names))
    if maps and submissions:
        show_facts(read.facts)
    for file, rows in read.tables.items():
        show_rows(file, rows)
    accepted = (submissions > 0 or any(map(len, read.tables.values()))) and "error" not in counts
    say(
        "Accepted: " if accepted else "Not accepted: ",
        "" if read.tables and not submissions else f"{counted(submissions, 'submission')} read; ",
        tally(counts),
        "." if listed.all() else " (--notes lists them).",
    )
    raise typer.Exit(0 if accepted else 1)


def draft(
    file: Annotated[Path, typer.Argument(metavar="FILE", exists=True, dir_okay=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="MAP.toml", help="Write it there, and not to the screen.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one that seems to fit best.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="submissions, exposures, prices, ...")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Draft a map for a table in someone else's layout."""
    from qis.cli.terminal import say
    from qis.standalone.maps import draft_map_of_file

    if out and out.exists():
        raise QisError(
            f"{out} exists, and may have been edited. Remove it, or choose another name."
        )
    text = draft_map_of_file(file, sheet, table, conventions_of(encoding=encoding))
    if out is None:
        for line in text.splitlines():
            say(line)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    say(f"Wrote {out}. Remove the # before each right guess, then: qis check {file} --map {out}")
