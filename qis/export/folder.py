"""Writes an export into a folder, in place of an earlier one, and leaves other files alone."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from qis.errors import QisError, UsageError
from qis.execution.progress import Step
from qis.export.csv_file import write_csv
from qis.export.stack import Source, describe_columns, describe_runs, find_sources, stack_table
from qis.queries.staleness import has_older_release, require_controlled
from qis.rules.manifest import ReleaseManifest
from qis.store.atomic import scratch_folder, whole_file
from qis.store.in_use import require_closed, retry_while_in_use
from qis.store.parquet import write_table
from qis.store.permissions import private_folder
from qis.store.results import Results
from qis.study.files import sha256_of
from qis.study.study import Study

ABOUT = "about"  # a folder, so that no table of a study's own can have the name of a file in it
_RECORD, _DRAFT = f"{ABOUT}/files.json", ".qis-draft"
_WRITERS: dict[str, Callable[[pa.Table, Path], None]] = {"parquet": write_table, "csv": write_csv}

Digests = Mapping[str, Sequence[str | None]]  # by file, the SHA-256 of each version that qis wrote


class Exported(NamedTuple):
    sources: list[Source]
    tables: list[str]
    warnings: list[str]


def export_tables(study: Study, out: Path, file_format: str, released: bool) -> Exported:
    """Write each table of the study's runs, or of its releases, as one file in `out`."""
    if file_format not in _WRITERS:
        raise UsageError(f"--format is {' or '.join(_WRITERS)}, and not '{file_format}'.")
    study.require_outside(out)
    if out.exists() and not out.is_dir():
        raise QisError(f"{out} is a file. Name a folder for the tables.")
    sources = find_sources(study, released)
    for source in sources:
        if isinstance(source.manifest, ReleaseManifest):
            require_controlled(source.manifest, study)
    names = sorted({name for source in sources for name in source.manifest.tables})
    write, schemas = _WRITERS[file_format], {}
    with scratch_folder(out / _DRAFT) as draft:
        step = Step("Exporting tables", len(names))
        for name in names:
            write(table := stack_table(name, sources), draft / f"{name}.{file_format}")
            schemas[name] = table.schema
            step.advance()
        write(describe_columns(schemas), private_folder(draft / ABOUT) / f"columns.{file_format}")
        write(describe_runs(sources), draft / ABOUT / f"runs.{file_format}")
        written = _replace_export(draft, out)
    warnings = list(_warn_of_sources(study, sources))
    if released and (others := sorted(_files_in(out).keys() - {*written, _RECORD})):
        warnings.append(
            f"{out} also holds what is no part of this export, and may be confidential: "
            f"{', '.join(others)}."
        )
    return Exported(sources, names, warnings)


def _warn_of_sources(study: Study, sources: Sequence[Source]) -> Iterator[str]:
    """What a writer should know before setting these runs or releases side by side."""
    if len(currencies := sorted({source.manifest.currency for source in sources})) > 1:
        yield f"Amounts are in {' and '.join(currencies)}: see the column currency."
    releases = [s.manifest for s in sources if isinstance(s.manifest, ReleaseManifest)]
    for release in releases:
        day, scenario = release.reference_date, release.scenario.name
        if has_older_release(Results(study.results_folder(day, scenario))):
            yield f"The release of {day}/{scenario} is not of the latest run. Release it again."
    yield from dict.fromkeys(filter(None, (r.disclosure.describe_override() for r in releases)))
    if len(releases) > 1 and not all(r.disclosure.final or r.disclosure.public for r in releases):
        yield (
            "These releases were not all audited together, so the difference between two may give "
            "a bank away. Release each with --final before you publish them."
        )


def _replace_export(draft: Path, out: Path) -> list[str]:
    """Move the draft's files into the folder, and delete the earlier export's. Return the names."""
    new, present, recorded = _files_in(draft), _files_in(out), _read_record(out)
    former = {name: path for name, path in present.items() if name in recorded or name in new}
    for name, path in former.items():
        if sha256_of(path) not in recorded.get(name, ()):
            raise QisError(
                f"{path} was not exported by qis, or has been changed since. Move it away, or "
                "name another folder."
            )
    require_closed(*former.values())
    digests = {name: [sha256_of(path)] for name, path in new.items()}
    # Recorded first, so that the next export knows every file if this one breaks off.
    _write_record(out, digests | {n: [*recorded[n], *digests.get(n, ())] for n in former})
    for path in former.values():
        retry_while_in_use(partial(path.unlink, missing_ok=True), path)
    for name, path in new.items():
        path.rename(out / name)
    _write_record(out, digests)
    return list(new)


def _files_in(folder: Path) -> dict[str, Path]:
    """What stands where an export has its files, by name."""
    paths = (*folder.glob("*"), *folder.glob(f"{ABOUT}/*"))
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path for name, path in named.items() if name not in (ABOUT, _DRAFT)}


def _read_record(out: Path) -> Digests:
    try:
        return {n: list(d) for n, d in json.loads((out / _RECORD).read_bytes())["sha256"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise QisError(
            f"{out / _RECORD}, the list of an earlier export's files, is damaged. Name another "
            "folder."
        ) from None


def _write_record(out: Path, digests: Digests) -> None:
    private_folder(out / ABOUT)
    with whole_file(out / _RECORD) as draft:
        draft.write_text(json.dumps({"sha256": digests}, indent=2), encoding="utf-8")
