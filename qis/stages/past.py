"""A study as a past run found it, restored from the store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qis.errors import QisError
from qis.intake.ties import Ties
from qis.store.atomic import link_or_copy, scratch_folder
from qis.store.permissions import private_folder
from qis.store.results import Results
from qis.study.files import sha256_of
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study


@contextmanager
def as_it_was(study: Study, original: Results) -> Iterator[tuple[Study, ReferenceDates]]:
    """Provide a temporary copy of the study, and its dates and facts, as that run found them."""
    was = original.manifest
    files = study.store.files_read_as([entry.reading for entry in was.inputs])
    with study.store.opened(), scratch_folder(study.store.folder / ".past") as scratch:
        past = _restore_study(study, original, scratch)
        series = ReferenceDates.of(past, files, was.reference_date, was.revised_from)
        yield past, series.judged_by(Ties.of_past_run(was.lapses))


def _restore_study(study: Study, original: Results, folder: Path) -> Study:
    """Restore the supervisor's files of a past run into a folder, and open it as a study."""
    for entry in original.manifest.study_files:
        if not entry.sha256:
            continue
        kept, path = study.store.kept(entry.sha256), (folder / entry.file).resolve()
        if sha256_of(kept) != entry.sha256 or not path.is_relative_to(folder.resolve()):
            raise QisError(f"The store's copy of {entry.file} is missing or damaged: {kept}.")
        link_or_copy(kept, private_folder(path.parent) / path.name)
    return Study(folder, study.store.folder)
