"""The scenarios of one date side by side, as `qis compare` sets them out."""

from itertools import combinations

from qis.queries.compare import options_of
from qis.report.note import note_page
from qis.review.html import Form, Page
from qis.review.round import Round
from qis.review.topics import drawings_of
from qis.rules.topics import topic_folders
from qis.store.results import MANIFEST, Results


def options_page(state: Round, form: Form) -> Page:
    """The round's own scenario, and against it those ticked, or else all others of its date."""
    own = state.results
    folders = sorted(path.parent for path in own.folder.parent.glob(f"[!.]*/{MANIFEST}"))
    others = {folder.name: Results(folder) for folder in folders if folder != own.folder}
    ticked = [name for name in others if "chosen" not in form or name in form.getlist("beside")]
    runs = [own, *(others[name] for name in ticked)]
    differing = _differences_in_data(runs)
    values: dict[str, object] = {"others": list(others), "ticked": ticked, "differing": differing}
    if ticked and not differing:
        note = note_page(options_of(runs, state.study.settings.disclosure.public))
        values |= {"note": note, "drawings": drawings_of(note.charts)}
    return Page("options", "Options", values)


def _differences_in_data(runs: list[Results]) -> list[str]:
    """What the runs did not read alike, so that their results differ by more than the options."""
    manifests = [run.manifest for run in runs]
    read = [{e.file: e.sha256 for e in (*m.inputs, *m.study_files)} for m in manifests]
    # A topic's files are read only under the scenarios that need them.
    optional = tuple(f"{folder}/" for folder in topic_folders())
    of_all = {file for files in read for file in files if not file.startswith(optional)}
    differing = {
        file
        for one, other in combinations(read, 2)
        for file in of_all | (one.keys() & other.keys())
        if one.get(file) != other.get(file)
    }
    aspects: dict[str, set[str | None]] = {
        "the date of the revised figures": {m.revised_from for m in manifests},
        "the version of qis": {m.versions.code for m in manifests},
    }
    return [*sorted(differing), *(name for name, seen in aspects.items() if len(seen) > 1)]
