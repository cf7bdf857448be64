"""`qis reproduce`: a past run again, from the store and its manifest alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qis.errors import UsageError
from qis.execution.local import LocalWorkers
from qis.execution.progress import working
from qis.rules.scenario import recorded_scenario
from qis.rules.tables import users_name
from qis.stages.compute import results_of
from qis.stages.past import as_it_was
from qis.stages.repairs import REPAIRED
from qis.store.parquet import as_arrow
from qis.store.permissions import private_folder
from qis.store.results import Results, has_results, with_its_definitions, write_results
from qis.study.study import Study

_RELATIVE, _OF_THE_LARGEST = 1e-10, 1e-13  # the second is for differences of large figures
_OF_FINDINGS = ("findings", "data_quality", "sample_reasons")
_WORDED = ("out_of_sample_because", "reason", "message", "correction", "datapoint")


class Reproduction(NamedTuple):
    original: Results
    differing: list[str]  # tables
    is_identical: bool  # to the last bit
    same_code: bool


def reproduce(
    study: Study, date: str | None, scenario: str | None, run: str | None, out: Path | None
) -> Reproduction:
    if out and out.exists() and (out.is_file() or any(out.iterdir())):
        raise UsageError(f"{out} is not empty. Name a new folder.")
    original = _run_by_id(study, run) if run else study.results(date, scenario)
    return _recompute_and_compare(study, original, out)


@with_its_definitions
def _recompute_and_compare(study: Study, original: Results, out: Path | None) -> Reproduction:
    was = original.manifest
    with working("Computing the run again"), as_it_was(study, original) as (past, series):
        tables, manifest, _ = results_of(past, series, recorded_scenario(was), LocalWorkers())
    if out:
        write_results(
            private_folder(out), tables, manifest.model_copy(update={"reproduces": was.run})
        )

    same_code = was.versions.code == manifest.versions.code
    not_compared = [] if same_code else list(_OF_FINDINGS)
    not_compared += was.analyses.tables
    differing, is_identical = [], True
    for name in (name for name in original.names if name not in not_compared):
        pair = _comparable(name, original.arrow(name), tables.get(name), same_code)
        if pair is not None and pair[0].equals(pair[1]):
            continue
        is_identical = False
        if pair is None or not _tables_agree(*pair):
            differing.append(users_name(name))
    return Reproduction(original, sorted(differing), is_identical, same_code)


def _comparable(
    name: str, old: pa.Table, frame: pd.DataFrame | None, same_code: bool
) -> tuple[pa.Table, pa.Table] | None:
    """The old table and the same part of the new one, or None if the new one lacks some of it.

    A later qis may have added columns, items and findings, and reworded what it says.
    """
    if frame is None:
        return None
    if name in _OF_FINDINGS and "rule" in old.column_names:  # a repair is no part of the result
        old = old.filter(~pc.field("rule").isin([REPAIRED, f"qis.{REPAIRED}"]))
    if not same_code:
        old = old.drop_columns([column for column in _WORDED if column in old.column_names])
        if name == "inputs":
            frame = frame[frame["item"].isin(old["item"].unique().to_pylist())]
    new = as_arrow(name, frame)
    if not set(old.column_names) <= set(new.column_names):
        return None
    return old, new.select(old.column_names)


def _tables_agree(old: pa.Table, new: pa.Table) -> bool:
    """Whether two tables are equal but for the last bits of a number.

    Each system rounds exp and log in its own way, and another qis may add up a book in other
    batches.
    """

    def column_agrees(one: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
        if one.type != pa.float64():
            return bool(one.equals(other))
        was, now = one.to_numpy(), other.to_numpy()
        largest = np.abs(was[np.isfinite(was)]).max(initial=0)
        return np.allclose(now, was, _RELATIVE, _OF_THE_LARGEST * largest, equal_nan=True)

    return len(old) == len(new) and all(map(column_agrees, old.columns, new.columns))


def _run_by_id(study: Study, run: str) -> Results:
    runs = {path.name: Results(path) for path in study.store.folder.glob("runs/*/*/[!.]*")}
    latest = map(Results, filter(has_results, study.folder.glob("results/*/[!.]*")))
    if run not in runs:
        runs |= {results.manifest.run: results for results in latest}
    if run not in runs:
        raise UsageError(
            f"There is no run '{run}'. The latest are: {', '.join(sorted(runs)[-5:])}."
        )
    return runs[run]
