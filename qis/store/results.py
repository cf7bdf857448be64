"""A folder of results: its tables and its manifest."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import pandas as pd
import pyarrow as pa

from qis.errors import QisError, UsageError, did_you_mean
from qis.rules.definitions import Definitions
from qis.rules.findings import growth_included
from qis.rules.tables import tables, users_columns, users_name
from qis.store.parquet import as_arrow, as_frame, read_table, require_known_format, write_table

P = ParamSpec("P")
T = TypeVar("T")
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Results:
    folder: Path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        try:
            manifest: dict[str, Any] = json.loads((self.folder / MANIFEST).read_bytes())
            require_known_format(manifest["format_version"], self.folder)
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise QisError(f"{self.folder} holds no readable {MANIFEST}. Run qis run.") from None
        return manifest

    def path(self, name: str) -> Path:
        if name not in self.manifest["tables"]:
            hint = did_you_mean(name, self.manifest["tables"])
            raise UsageError(f"{self.folder} has no table '{name}'. {hint}")
        return self.folder / f"{name}.parquet"

    @property
    def euro(self) -> float:
        """The run's rate of the euro, or NaN if it had none."""
        return float(self.manifest["euro_rate"] or math.nan)

    @property
    def definitions(self) -> Definitions:
        """The study's definitions, as they were for this run."""
        return Definitions.recorded(self.manifest)

    @property
    def names(self) -> list[str]:
        """The names of its tables, as the code knows them."""
        with self.definitions.in_force():
            return [name for name in tables() if users_name(name) in self.manifest["tables"]]

    def arrow(self, name: str) -> pa.Table:
        with self.definitions.in_force():
            return read_table(self.path(users_name(name)))

    def table(self, name: str) -> pd.DataFrame:
        with self.definitions.in_force():
            back = {users: internal for internal, users in users_columns(name).items()}
        return as_frame(self.arrow(name)).rename(columns=back)


def with_its_definitions(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of one run or two, so that the last one's definitions are in force."""

    @wraps(function)
    def in_force(*given: P.args, **named: P.kwargs) -> T:
        with [arg for arg in given if isinstance(arg, Results)][-1].definitions.in_force():
            return function(*given, **named)

    return in_force


def write_results(folder: Path, frames: dict[str, pd.DataFrame], manifest: dict[str, Any]) -> None:
    labels = {key: str(manifest[key]) for key in ("reference_date", "currency")}
    labels["scenario"] = manifest["scenario"]["name"]
    labels["synthetic"] = json.dumps(manifest["synthetic"])
    labels |= {"note": note} if (note := growth_included(manifest)) else {}
    for name, frame in frames.items():
        write_table(as_arrow(name, frame, labels), folder / f"{users_name(name)}.parquet")
    names = sorted({*manifest.get("tables", ()), *map(users_name, frames)})
    text = json.dumps(manifest | {"tables": names}, indent=2, ensure_ascii=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
