"""The commands that work on the results of a run."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import (
    Date,
    DateOrder,
    Decimal,
    Encoding,
    MapFiles,
    OneScenario,
    Rates,
    StudyFolder,
    conventions_of,
    rates_of,
)
from qis.errors import QisError, UsageError
from qis.execution.tuning import start_no_blas_threads


def release(
    study: StudyFolder,
    date: Date = None,
    scenario: OneScenario = None,
    final: Annotated[
        bool,
        typer.Option("--final", help="Record it as published. Later ones are audited with it."),
    ] = False,
    without_record: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A final release whose record is lost. Release without auditing against it.",
        ),
    ] = None,
) -> None:
    """Apply disclosure control, and write what may be published."""
    start_no_blas_threads()
    from qis.cli.summary import show_changes, show_public_release, show_release, warn
    from qis.cli.terminal import progress_bars, say
    from qis.execution.progress import working
    from qis.queries.staleness import changed_since
    from qis.rules.manifest import ReleaseManifest
    from qis.stages.release import release as released
    from qis.store.results import read_manifest
    from qis.study.location import for_writing, shown

    with progress_bars(), working("Making the release"), for_writing(study) as opened:
        folder, account, few, doubts = released(
            opened, date, scenario, final, without_record=without_record or ()
        )
        changed = changed_since(opened.results(date, scenario), opened, scenario)
    show_changes(changed)
    manifest, rules = read_manifest(folder, ReleaseManifest), opened.settings.disclosure
    for doubt in doubts:
        warn(doubt)
    if rules.public:
        show_public_release(manifest)
    else:
        show_release(manifest, rules.laxer_than_default, few)
    if manifest.review and (proposed := manifest.review.decisions - manifest.review.approved):
        warn(f"Decisions that are only proposed: {proposed:,}. A final release waits for approval.")
    if final:
        say(f"It is recorded as final, under the name {manifest.disclosure.record}.")
    say(f"Release: {shown(folder, study)}")
    if not rules.public:
        where = f"{study.rstrip('/')}/{account.relative_to(opened.folder).as_posix()}"
        say(f"Why each figure is hidden (confidential): {where}")


def reproduce(
    study: StudyFolder,
    date: Date = None,
    scenario: OneScenario = None,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="An earlier run, by the id in its manifest.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the new tables.")] = None,
) -> None:
    """Compute a past run again from the store. Exits with 1 if it differs."""
    from qis.cli.summary import title_of
    from qis.cli.terminal import progress_bars, say
    from qis.stages.reproduce import reproduce as again
    from qis.study.location import for_writing

    with progress_bars(), for_writing(study) as opened:
        original, differing, is_identical, same_code = again(opened, date, scenario, run, out)
    what = f"Run {original.manifest.run} ({title_of(original)})"
    if differing:
        cause = "" if same_code else " It was made by another version of qis."
        raise QisError(f"{what} comes out differently in: {', '.join(differing)}.{cause}")
    rounding = "" if is_identical else " but for rounding in the last digits"
    say(f"{what} is reproduced: its tables are identical{rounding}.")


def explain(
    study: StudyFolder,
    figure: Annotated[
        str | None,
        typer.Argument(
            metavar="[FIGURE]",
            help="A column of banks, such as mrc_revised; for a group also a table's row, such as "
            "impact.output_floor. By default the total impact.",
        ),
    ] = None,
    bank: Annotated[
        str | None, typer.Option(metavar="ID", help="A bank's identifier or name.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="A group; by default All banks.")
    ] = None,
    date: Date = None,
    scenario: OneScenario = None,
    depth: Annotated[int | None, typer.Option(min=0, help="Show only so many levels.")] = None,
    expand: Annotated[
        int, typer.Option(min=0, help="Trace so many of a group's largest banks.")
    ] = 1,
    exposure: Annotated[
        str | None, typer.Option(metavar="ID", help="Explain this exposure's weight instead.")
    ] = None,
    rules: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|FILE", help="Where STUDY is a book by itself: its rulebooks."),
    ] = None,
    rate: Rates = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    maps: MapFiles = None,
) -> None:
    """Show how a figure or an exposure's weight arose, down to the cells."""
    from qis.cli.summary import show_changes
    from qis.cli.tree import show_lines, show_tree
    from qis.queries.explain import explain_figure
    from qis.queries.exposure import explain_in_book, explain_in_run
    from qis.queries.staleness import changed_since
    from qis.study.location import for_reading, for_writing, is_remote

    if exposure and (figure or group):
        raise UsageError("--exposure takes no figure and no group.")
    if (
        rules or rate or date_order or decimal or encoding or maps or Path(study).is_file()
    ) and not (exposure and rules):
        raise UsageError("For a book by itself, give --exposure and --rules.")
    if exposure and rules:
        how = (
            rules,
            rates_of(rate),
            conventions_of(decimal=decimal, date_order=date_order, encoding=encoding),
            maps or (),
        )
        show_lines(explain_in_book(Path(study), exposure, bank, *how, date), depth)
        return
    if exposure:
        with for_writing(study) as opened:  # which restores the run's files beside its store
            results = opened.results(date, scenario)
            show_tree(results, explain_in_run(opened, results, exposure, bank), depth)
        return
    opened = for_reading(study)
    results = opened.results(date, scenario)
    show_tree(results, explain_figure(results, figure, bank, group, expand), depth)
    if not is_remote(study):  # whose inputs are not fetched
        show_changes(changed_since(results, opened, scenario))


def diff(
    folders: Annotated[
        list[str],
        typer.Argument(metavar="STUDY | BEFORE AFTER", help="A study, or two folders of results."),
    ],
    date: Annotated[
        list[str] | None, typer.Option(metavar="D", help="Twice, to compare dates.")
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Twice, to compare scenarios.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write all of it as Parquet.")
    ] = None,
) -> None:
    """Show what moved between two runs; by default the last and the one it replaced."""
    from qis.cli.movement import show_difference
    from qis.cli.terminal import say
    from qis.queries.diff import difference, two_runs, write_difference

    before, after = two_runs(folders, date or [], scenario or [])
    frames = difference(before, after)
    show_difference(before, after, frames)
    if out:
        write_difference(out, frames, before, after)
        say(f"Tables: {out}")
