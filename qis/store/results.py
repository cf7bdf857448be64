"""A folder of results: its tables and its manifest."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from qis.errors import QisError, UsageError, did_you_mean
from qis.rules.definitions import Definitions
from qis.rules.manifest import Manifest, RunManifest
from qis.rules.tables import tables, users_columns, users_name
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
            return read_table(self.path(users_name(name)))

    def table(self, name: str) -> pd.DataFrame:
        with self.definitions.in_force():
            return read_frame(self.path(users_name(name)), name)


def read_frame(path: Path, name: str) -> pd.DataFrame:
    """A table of a run or a release, with its columns named as the code knows them."""
    back = {users: internal for internal, users in users_columns(name).items()}
    return as_frame(read_table(path)).rename(columns=back)


def with_its_definitions(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of one run or two, so that the last one's definitions are in force."""

    @wraps(function)
    def in_force(*given: P.args, **named: P.kwargs) -> T:
        with [arg for arg in given if isinstance(arg, Results)][-1].definitions.in_force():
            return function(*given, **named)

    return in_force


def read_manifest(folder: Path, kind: type[M]) -> M:
    """The manifest of the run or the release in this folder."""
    try:
        stated = json.loads((folder / MANIFEST).read_bytes())
        require_known_format(stated["format_version"], folder)
        if kind is RunManifest and "disclosure" in stated:
            raise UsageError(f"{folder} is a release. Name a run's folder, under results.")
        return kind.model_validate(stated)
    except OSError:
        raise QisError(f"{folder} holds no readable {MANIFEST}. Run qis run.") from None
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        fault = f"it is damaged at {'.'.join(map(str, first['loc']))} ({reason})"
    except (ValueError, KeyError, TypeError, RecursionError):
        fault = "it is damaged or incomplete"
    raise QisError(
        f"{folder} holds no readable {MANIFEST}: {fault}. Restore it from a backup, or move the "
        "folder out of the study and run again."
    )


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
    names = sorted({*manifest.tables, *map(users_name, frames)})
    text = manifest.model_copy(update={"tables": names}).as_json()
    (folder / MANIFEST).write_text(text, encoding="utf-8")
