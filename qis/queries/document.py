"""The report of one run, or of its release, as a Word document."""

from pathlib import Path

from qis.errors import QisError
from qis.execution.progress import working
from qis.queries.staleness import require_controlled
from qis.report.page import Page, report_page
from qis.report.word import check_template, word_document
from qis.rules.manifest import ReleaseManifest
from qis.rules.tables import tables, users_name
from qis.stages.release import blank_unpublished_tables
from qis.stages.report import draw_charts
from qis.store.atomic import whole_file
from qis.store.in_use import require_closed
from qis.store.permissions import private_folder
from qis.store.results import Results, has_results, read_frame, read_manifest
from qis.study.study import Study


def write_document(
    study: Study, results: Results, out: Path, template: Path | None, released: bool
) -> Page:
    """Write the report from the stored tables, so that a run without a report has one too."""
    _check_files(out, template)
    release = None
    if released:
        release, results = _find_release(study, results)
    with results.definitions.in_force():
        page = _release_page(release, results) if release else _run_page(results)
        rendered = draw_charts(page)
    private_folder(out.parent)
    with working("Writing the document"), whole_file(out) as draft:
        draft.write_bytes(word_document(page, rendered, template))
    return page


def _check_files(out: Path, template: Path | None) -> None:
    if out.is_dir():
        raise QisError(f"{out} is a folder. Name a file for the report.")
    if template:
        check_template(template)
        if out.exists() and out.samefile(template):
            raise QisError(f"The report would replace its template, {out}. Name another file.")
    require_closed(out)


def _run_page(results: Results) -> Page:
    return report_page({name: results.table(name) for name in results.names}, results.manifest)


def _find_release(study: Study, latest: Results) -> tuple[Path, Results]:
    """The release's folder, and the run that it was made from, which need not be the latest."""
    place = Path(*latest.folder.parts[-2:])
    folder = study.folder / "release" / place
    if not has_results(folder):
        raise QisError(f"{place.as_posix()} has no release yet. Run qis release first.")
    manifest = read_manifest(folder, ReleaseManifest)
    require_controlled(manifest, study)
    for run in (latest, *map(Results, study.earlier_runs(latest.folder).glob("[!.]*"))):
        if run.manifest.run == manifest.run:
            return folder, run
    raise QisError(f"The run that {folder} was made from is not at hand. Run qis release again.")


def _release_page(folder: Path, run: Results) -> Page:
    """The release's report. The run gives only the names and rows of tables, and no figure."""
    manifest = read_manifest(folder, ReleaseManifest)
    names = [name for name in tables() if users_name(name) in manifest.tables]
    published = {
        name: read_frame(folder / f"{users_name(name)}.parquet", name, manifest) for name in names
    }
    blank = blank_unpublished_tables(run, published)
    return report_page(blank | published, manifest, blank)
