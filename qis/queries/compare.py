"""`qis compare`: several scenarios of one study, run where need be, and the note on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qis.analysis.options import compare_options
from qis.errors import QisError, UsageError
from qis.execution.connection import workers_at
from qis.execution.progress import working
from qis.queries.staleness import is_up_to_date
from qis.report.cover import Cover
from qis.report.excel import tables_workbook
from qis.report.note import Options, note_page
from qis.report.page import page_files
from qis.report.word import check_template, word_document
from qis.rules.scenario import Scenario
from qis.stages.compute import compute
from qis.stages.ingest import ingest
from qis.stages.report import draw_charts
from qis.stages.run import Request, for_running, validate
from qis.standalone.outputs import write_tables
from qis.store.atomic import write_files
from qis.store.in_use import require_closed
from qis.store.results import Results
from qis.study.location import Location
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study

_WORKBOOK, _DOCUMENT, _PAGE = "options.xlsx", "note.docx", "note.html"


class Comparison(NamedTuple):
    options: Options
    ran: list[str]  # the scenarios that were not up to date


def compare(location: Location, request: Request, out: Path, template: Path | None) -> Comparison:
    """Compares the request's scenarios, and writes the tables and the note into `out`."""
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. Name a folder for the note and its tables.")
    require_closed(out / _WORKBOOK, out / _DOCUMENT)
    if template:
        check_template(template)
    with for_running(location) as study:
        study.require_outside(out)
        validate(study, request)
        scenarios = study.scenarios(request.scenarios)
        if len(scenarios) < 2:
            raise UsageError("Name two or more different scenarios.")
        runs, ran = _bring_up_to_date(study, scenarios, request)
        with working("Comparing the options, and writing the note"):
            options = options_of(runs, study.settings.disclosure.public)
            _write(options, out, template)
    return Comparison(options, ran)


def options_of(runs: Sequence[Results], is_public: bool = False) -> Options:
    """The comparison of finished runs of one date."""
    banks: dict[str, pd.DataFrame] = {
        run.manifest.scenario.name: run.table("banks") for run in runs
    }
    tables = compare_options(banks)
    if not tables["options"]["n_banks"].any():
        sizes = ", ".join(
            f"{name} has {int(own['in_sample'].sum())}" for name, own in banks.items()
        )
        raise QisError(f"No bank is in the sample of every option: {sizes}.")
    in_any = {bank for own in banks.values() for bank in own.loc[own["in_sample"], "bank_id"]}
    return Options(tables, [run.manifest for run in runs], len(in_any), is_public)


def _bring_up_to_date(
    study: Study, scenarios: list[Scenario], request: Request
) -> tuple[list[Results], list[str]]:
    """Each scenario's results, and the names of those that had to be run for that."""
    with workers_at(study.cluster(request.scheduler)) as workers:
        ingest(study, workers)
        later = request.revised_from or study.settings.revised_from
        inbox = study.store.inbox()
        dates = ReferenceDates.of(study, inbox, request.date, str(later) if later else None)
        day = dates.dates[-1]
        runs = [Results(study.results_folder(day, scenario.name)) for scenario in scenarios]
        stale = [
            (scenario, run.folder)
            for scenario, run in zip(scenarios, runs, strict=True)
            if not is_up_to_date(Results(run.folder), study, scenario, dates.revised_from)
        ]
        for had_report in (False, True):  # a run that replaces one with a report gets one too
            chosen = [s for s, folder in stale if (folder / "report.html").exists() == had_report]
            if chosen:
                compute(study, day, chosen, workers, had_report, dates.revised_from)
    return runs, [scenario.name for scenario, _ in stale]


def _write(options: Options, out: Path, template: Path | None) -> None:
    first, page = options.manifests[0], note_page(options)
    rendered = draw_charts(page)
    files = page_files(page, rendered)
    files[_PAGE] = files.pop("report.html")
    files[_DOCUMENT] = word_document(page, rendered, template)
    cover = Cover(page.title, page.subtitle, first.currency, page.standing, options.assumed_betas)
    files[_WORKBOOK] = tables_workbook(options.tables, cover)
    labels = {"reference_date": first.reference_date, "currency": first.currency}
    labels |= {"synthetic": str(first.synthetic).lower(), "standing": page.standing}
    write_tables(out, options.tables, labels)
    if "options_spreads" not in options.tables:  # it may be there from an earlier comparison
        (out / "options_spreads.parquet").unlink(missing_ok=True)
    write_files(out, files)
