"""A folder of results: its tables, and the manifest that has their checksums."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from qis.errors import QisError, UsageError, did_you_mean
from qis.machine import is_present
from qis.rules.definitions import Definitions
from qis.rules.manifest import Manifest, ReleaseManifest, RunManifest
from qis.rules.tables import tables, users_columns, users_name
from qis.store.atomic import whole_file
from qis.store.checksums import (
    RESTORE,
    SEAL,
    Damaged,
    checksum_of_file,
    checksums_in,
    read_record,
    sealed,
)
from qis.store.parquet import as_arrow, as_frame, read_table, require_known_format, write_table

P = ParamSpec("P")
T = TypeVar("T")
M = TypeVar("M", bound=Manifest)
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Results:
    folder: Path

    @cached_property
    def manifest(self) -> RunManifest:
        return read_manifest(self.folder, RunManifest)

    def path(self, name: str) -> Path:
        if name not in self.manifest.tables:
            hint = did_you_mean(name, self.manifest.tables)
            raise UsageError(f"{self.folder} has no table '{name}'. {hint}")
        return self.folder / f"{name}.parquet"

    @property
    def euro(self) -> float:
        """The run's rate of the euro, or NaN if it had none."""
        return float(self.manifest.euro_rate or math.nan)

    @property
    def definitions(self) -> Definitions:
        """The study's definitions, as they were for this run."""
        return Definitions.recorded(self.manifest.definitions)

    @property
    def names(self) -> list[str]:
        """The names of its tables, as the code knows them."""
        with self.definitions.in_force():
            return [name for name in tables() if users_name(name) in self.manifest.tables]

    def arrow(self, name: str) -> pa.Table:
        with self.definitions.in_force():
            return read_result(self.path(users_name(name)), self.manifest)

    def table(self, name: str) -> pd.DataFrame:
        with self.definitions.in_force():
            return read_frame(self.path(users_name(name)), name, self.manifest)


def read_result(path: Path, manifest: Manifest) -> pa.Table:
    """A table of a run or a release, verified against its manifest."""
    return read_table(path, manifest.checksums.get(path.name), _advice(path.parent))


def read_frame(path: Path, name: str, manifest: Manifest) -> pd.DataFrame:
    """A table of a run or a release, with its columns named as the code knows them."""
    back = {users: internal for internal, users in users_columns(name).items()}
    return as_frame(read_result(path, manifest)).rename(columns=back)


def with_its_definitions(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of one run or two, so that the last one's definitions are in force."""

    @wraps(function)
    def in_force(*given: P.args, **named: P.kwargs) -> T:
        with [arg for arg in given if isinstance(arg, Results)][-1].definitions.in_force():
            return function(*given, **named)

    return in_force


def read_manifest(folder: Path, kind: type[M]) -> M:
    """The manifest of the run or the release in this folder."""
    path, advice = folder / MANIFEST, _advice(folder)
    if not path.exists() and not has_results(folder):
        raise QisError(f"{folder} holds no results. Run qis run.")
    stated = read_record(path, advice)
    if isinstance(version := stated.get("format_version"), int):
        require_known_format(version, folder)
    if kind is RunManifest and "disclosure" in stated:
        raise UsageError(f"{folder} is a release. Name a run's folder, under results.")
    try:
        return kind.model_validate(stated)
    except ValidationError as error:
        first = error.errors()[0]
        place, reason = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        raise Damaged(path, f"The fault is at {place} ({reason}). {advice}") from None


def has_results(folder: Path) -> bool:
    """Whether a run or a release was written to the folder, though its manifest may be lost."""
    return is_present(folder / MANIFEST) or any(folder.glob("[!.]*.parquet"))


def damage_in(folder: Path) -> list[Path]:
    """The damaged and missing files of a run: its manifest, or else any of its tables."""
    try:
        checksums = Results(folder).manifest.checksums if has_results(folder) else {}
    except Damaged as damage:
        return [damage.path]
    return [folder / n for n, sha256 in checksums.items() if checksum_of_file(folder / n) != sha256]


def _advice(folder: Path) -> str:
    """What to do about a damaged file in this folder."""
    match folder.parts[-3:]:
        case "results", day, scenario:
            return f"Restore that file from a backup, or run {scenario} for {day} again."
        case "release", day, scenario:
            return f"Restore that file from a backup, or release {scenario} for {day} again."
    return RESTORE


def write_results(folder: Path, frames: dict[str, pd.DataFrame], manifest: Manifest) -> None:
    """Write the tables, and the manifest with their names added to it."""
    labels = {
        "reference_date": manifest.reference_date,
        "currency": manifest.currency,
        "scenario": manifest.scenario.name,
        "synthetic": json.dumps(manifest.synthetic),
    }
    if note := manifest.growth_included():
        labels["note"] = note
    for name, frame in frames.items():
        write_table(as_arrow(name, frame, labels), folder / f"{users_name(name)}.parquet")
    written = (f"{users_name(name)}.parquet" for name in frames)
    checksums = manifest.checksums | {name: checksum_of_file(folder / name) for name in written}
    names = sorted({*manifest.tables, *map(users_name, frames)})
    write_manifest(folder, manifest.model_copy(update={"tables": names, "checksums": checksums}))


def write_manifest(folder: Path, manifest: Manifest) -> None:
    seal = sealed(json.loads(manifest.as_json()))[SEAL]
    with whole_file(folder / MANIFEST) as draft:
        draft.write_bytes(manifest.model_copy(update={SEAL: seal}).as_json().encode())


def seal_older_results(store: Path) -> None:
    """Give checksums to the study's runs and releases that were written without.

    A table that cannot be read gets none, since that would shut out its backup.
    """
    runs = [*store.parent.glob("results/[!.]*/[!.]*"), *store.glob("runs/*/*/[!.]*")]
    for folder in (*runs, *store.parent.glob("release/[!.]*/[!.]*")):
        with suppress(QisError, OSError):  # a damaged or read-only folder stays as it is
            manifest = read_manifest(folder, RunManifest if folder in runs else ReleaseManifest)
            if not manifest.seal:
                found = checksums_in(folder, "*.parquet")
                names = (f"{table}.parquet" for table in manifest.tables)
                checksums = {name: found[name] for name in names if _is_readable(folder / name)}
                write_manifest(folder, manifest.model_copy(update={"checksums": checksums}))


def _is_readable(path: Path) -> bool:
    with suppress(Damaged):
        read_table(path)
        return True
    return False
