"""A study as a past run found it, restored from the store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qis.intake.ties import Ties
from qis.store.atomic import link_or_copy, scratch_folder
from qis.store.checksums import RESTORE, Damaged, checksum_of_file
from qis.store.permissions import private_folder
from qis.store.results import MANIFEST, Results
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


def intact_copy(study: Study, name: str, sha256: str) -> Path:
    """The store's copy of a supervisor's file, or if that is damaged the study's, if unchanged."""
    if checksum_of_file(kept := study.store.kept(sha256)) == sha256:
        return kept
    if sha256_of(own := study.path_of(name)) == sha256:
        return own
    raise Damaged(kept, f"It is the copy of {name} as a past run read it. {RESTORE}")


def _restore_study(study: Study, original: Results, folder: Path) -> Study:
    """Restore the supervisor's files of a past run into a folder, and open it as a study."""
    for entry in original.manifest.study_files:
        if not entry.sha256:
            continue
        if not (path := (folder / entry.file).resolve()).is_relative_to(folder.resolve()):
            raise Damaged(original.folder / MANIFEST)
        kept = intact_copy(study, entry.file, entry.sha256)
        link_or_copy(kept, private_folder(path.parent) / path.name)
    return Study(folder, study.store.folder)
