"""Finds the files that have changed since a run's results were computed."""

from pathlib import Path

from qis.errors import QisError
from qis.intake.reading.limits import limits
from qis.machine import MachineError
from qis.rules.manifest import ReleaseManifest, RunManifest
from qis.rules.parameters import shipped, walk
from qis.rules.scenario import Scenario, load_scenario, recorded_scenario
from qis.rules.schemas import code_digest
from qis.rules.topics import topics
from qis.stages.approval import has_same_decisions
from qis.store.results import Results, damage_in, has_results, read_manifest, with_its_definitions
from qis.study.files import sha256_of
from qis.study.study import Study


@with_its_definitions
def changed_since(results: Results, study: Study, scenario: str | None) -> list[str]:
    """The files that have changed since the run.

    `scenario` is the name or the file by which the user asked for these results.
    """
    manifest = results.manifest
    try:
        return [*_changed_scenario(manifest, study, scenario), *_changed_files(manifest, study)]
    except MachineError as error:  # the results can still be read
        return [f"{error.name} (out of reach)"]


def is_up_to_date(results: Results, study: Study, scenario: Scenario, later: str | None) -> bool:
    """Whether a new run would give these results: the same files, scenario and code.

    `later` is the date of a reform observed, if that is what is asked for.
    """
    try:
        manifest = results.manifest
    except QisError:  # there are no results, or they are damaged
        return False
    if (manifest.versions.code, manifest.revised_from) != (code_digest(), later):
        return False
    if _changed_files(manifest, study) or damage_in(results.folder):
        return False
    roles, recorded = list(manifest.rulebooks), recorded_scenario(manifest)
    is_same = _resolved_values(scenario, roles) == _resolved_values(recorded, roles)
    return is_same and scenario.description == recorded.description


def has_older_release(results: Results) -> bool:
    """Whether the release of this date and scenario was made from another run."""
    study, (day, name) = results.folder.parents[2], results.folder.parts[-2:]
    release = study / "release" / day / name
    try:
        return read_manifest(release, ReleaseManifest).run != results.manifest.run
    except QisError:  # a release whose manifest is damaged needs renewing too
        return has_results(release)


def require_controlled(release: ReleaseManifest, study: Study) -> None:
    """Refuse a release that hides nothing, as it is left from when the study was called public."""
    if release.disclosure.public and not study.settings.disclosure.public:
        raise QisError(
            f"The release of {release.reference_date}/{release.scenario.name} hides nothing, "
            "but study.toml no longer says that the study is public. Release it again."
        )


def _changed_files(manifest: RunManifest, study: Study) -> list[str]:
    was = {entry.file: entry.sha256 for entry in (*manifest.study_files, *manifest.inputs)}
    now, scenario = study.settings_files() | study.files_in("inbox"), recorded_scenario(manifest)
    days = [*manifest.trend_dates, *filter(None, [manifest.revised_from])]
    for topic in filter(scenario.applies, topics()):
        for day in days if topic.dated else [None]:
            now |= study.tables_in(topic.folder, day) if topic.folder else {}
    now |= {name: study.folder / name for name in was if (study.folder / name).exists()}

    def is_same(name: str, path: Path) -> bool:
        was_refused = name in was and was[name] is None
        return (was_refused and _is_too_large(path)) or was.get(name) == sha256_of(path)

    changed = {name for name in was | now if name not in now or not is_same(name, now[name])}
    corrections = study.supervisors_tables.get("corrections")
    if corrections and corrections.name in changed and has_same_decisions(study, manifest):
        changed.remove(corrections.name)
    return sorted(changed)


def _is_too_large(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > limits()["file_bytes"]


def _changed_scenario(manifest: RunManifest, study: Study, named: str | None) -> list[str]:
    """The scenario's file, in a list, if it has changed.

    The resolved values are compared, since the file may extend others. A file that is gone does not
    count as changed.
    """
    here = named and named not in shipped("scenarios") and Path(named).is_file()
    file, beside = (named, Path()) if here else (manifest.scenario_file, study.folder)
    if not file or not (beside / file).is_file():
        return []
    roles = list(manifest.rulebooks)
    try:
        now = _resolved_values(load_scenario(file, beside), roles)
    except QisError:
        return [file]
    return [] if now == _resolved_values(recorded_scenario(manifest), roles) else [file]


def _resolved_values(scenario: Scenario, roles: list[str]) -> tuple[object, ...]:
    values = {name: parameter["value"] for name, parameter in walk(scenario.parameters)}
    return values, list(scenario.shocks), *(scenario.rulebook(role).record for role in roles)
