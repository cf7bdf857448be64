"""Writes a run's folder: tables, manifest, feedback and report. It appears whole or not at all."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from qis.execution.progress import working
from qis.execution.workers import Workers
from qis.questions.letters import letters_with_questions
from qis.rules.manifest import Calibration, RunManifest, Sweep
from qis.stages.feedback import write_feedback
from qis.store.atomic import link_or_copy, whole_folder, write_files
from qis.store.checksums import Damaged
from qis.store.facts import new_batch
from qis.store.permissions import private_folder
from qis.store.results import MANIFEST, Results, has_results, with_its_definitions, write_results
from qis.study.study import Study


def publish(
    study: Study,
    tables: dict[str, pd.DataFrame],
    manifest: RunManifest,
    workers: Workers,
    report: bool,
) -> Path:
    target = study.results_folder(manifest.reference_date, manifest.scenario.name)
    with working("Writing the results"), whole_folder(target, _archive_of(study, target)) as draft:
        write_results(draft, tables, manifest)
        folders = private_folder(draft / "feedback"), target / "feedback"
        letters = letters_with_questions(tables, manifest, study)
        write_feedback(letters, *folders, study.cache, workers)
        if report:
            from qis.stages.report import write_report  # Matplotlib takes long to import

            write_report(draft, tables, manifest, study.cache)
    return target


@with_its_definitions
def add_report(study: Study, results: Results) -> None:
    """Add the report to the results of a run that was made without one."""
    with _amending(results.folder) as draft:
        _write_report_of_folder(draft, study)


@with_its_definitions
def add_analysis(
    study: Study,
    results: Results,
    name: str,
    analysis: Sweep | Calibration,
    added: dict[str, pd.DataFrame],
    report: bool,
) -> None:
    """Add an analysis to a run's results.

    It replaces any earlier one of that name. The next run drops it.
    """
    from qis.report.page import analysis_figures

    was, folder = results.manifest, results.folder
    analyses = was.analyses.model_copy(update={name: analysis})
    manifest = was.model_copy(update={"analyses": analyses})
    rewritten = (MANIFEST, *(f"{table}.parquet" for table in added), f"{name}.svg", f"{name}.png")
    with _amending(folder, rewritten) as draft:
        write_results(draft, added, manifest)
        write_files(draft, analysis_figures(analysis, added, manifest))
        if report:
            _write_report_of_folder(draft, study)


@contextmanager
def _amending(folder: Path, without: Collection[str] = ()) -> Iterator[Path]:
    """A draft with the folder's files, which replaces the folder at the end of the block."""
    with working("Writing the results"), whole_folder(folder) as draft:
        shutil.copytree(
            folder,
            draft,
            ignore=lambda *_: without,
            copy_function=link_or_copy,
            dirs_exist_ok=True,
        )
        yield draft


def _write_report_of_folder(folder: Path, study: Study) -> None:
    from qis.stages.report import write_report

    results = Results(folder)
    tables = {name: results.table(name) for name in results.names}
    write_report(folder, tables, results.manifest, study.cache)


def _archive_of(study: Study, target: Path) -> Path | None:
    """Where the results now at the target are kept once they are replaced."""
    if not has_results(target):
        return None
    try:
        return study.earlier_runs(target) / Path(Results(target).manifest.run).name
    except Damaged:
        return study.store.folder.joinpath("damaged", *target.parts[-2:], new_batch())
