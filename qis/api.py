"""Internal. The functions that `qis` exports. Heavy imports wait until one is called."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from qis.store.results import Results


def run_study(
    study: str | os.PathLike[str],
    *,
    date: str | datetime.date | None = None,
    scenarios: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    scheduler: str | None = None,
    report: bool = True,
    revised_from: str | datetime.date | None = None,
) -> list[Path]:
    """Run a study as `qis run` does, and return the folder of results for each scenario.

    `date` is by default the latest. `scenarios` are shipped names or files, by default those of
    study.toml. `scheduler` is the address of a Dask cluster. With `revised_from`, what banks
    reported for that later date stands as their revised figures. Raises QisError if there is no
    result. For a study in object storage, the folders are those of its local mirror.
    """
    from qis.stages.run import Request, run

    day, later = (str(given) if given else None for given in (date, revised_from))
    return run(study, Request(day, _listed(scenarios or []), scheduler, report, later))


def load_table(
    study: str | os.PathLike[str],
    table: str,
    *,
    date: str | datetime.date | None = None,
    scenario: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """A table of results, such as "banks" or "impact".

    By default it is of the latest date that was run, and of the study's first scenario or the only
    one run. Raises QisError if there is no such table.
    """
    from qis.store.results import Results, read_result
    from qis.study.location import table_file

    with table_file(study, table, *_run(date, scenario)) as path:
        return read_result(path, Results(path.parent).manifest).to_pandas()


def list_tables(
    study: str | os.PathLike[str],
    *,
    date: str | datetime.date | None = None,
    scenario: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """The tables that load_table can give for a run, with the columns table, title and meaning."""
    from qis.queries.frames import table_list

    return table_list(_results(study, date, scenario))


def explain(
    study: str | os.PathLike[str],
    figure: str = "impact.total",
    *,
    bank: str | None = None,
    group: str | None = None,
    date: str | datetime.date | None = None,
    scenario: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """The tree of `qis explain`, a row for each line, with the columns level, name, value, details.

    A row's operands follow it, one level deeper. Values are texts, as a reader wants them. Without
    `bank`, the figure is that of `group`, by default of all banks.
    """
    from qis.queries.explain import explain_figure
    from qis.queries.frames import tree_frame

    return tree_frame(explain_figure(_results(study, date, scenario), figure, bank, group))


def sweep(
    study: str | os.PathLike[str],
    parameters: Mapping[str, Iterable[float | bool | str]],
    *,
    date: str | datetime.date | None = None,
    scenario: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """The table of `qis sweep`, for every combination of the parameters' values.

    Unlike the command, it leaves the run's results as they are.
    """
    from qis.execution.local import LocalWorkers
    from qis.queries.what_if import axes_of, sweep_table
    from qis.study.location import for_writing

    with for_writing(study) as opened:
        results = opened.results(*_run(date, scenario))
        return sweep_table(opened, results, axes_of(parameters), LocalWorkers())


def weigh(
    exposures: pd.DataFrame,
    rules: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    collateral: pd.DataFrame | None = None,
    guarantees: pd.DataFrame | None = None,
    trades: pd.DataFrame | None = None,
    rates: Mapping[str, float] | None = None,
    date: str | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables of `qis weigh`: weights, rejected, totals, banks and findings.

    `rules` is a rulebook's name or file. With two, the current and the revised, there is also the
    table changes. `rates` and `date` are as for --rate and --date. A row that cannot be weighed is
    in rejected.
    """
    from qis.queries.frames import weigh_frames

    given = {"collateral": collateral, "guarantees": guarantees, "trades": trades}
    book = {name: table for name, table in given.items() if table is not None}
    day = None if date is None else str(date)
    return weigh_frames({"exposures": exposures} | book, _listed(rules), rates or {}, day)


def _listed(names: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[str]:
    return [
        os.fspath(name) for name in ([names] if isinstance(names, str | os.PathLike) else names)
    ]


def _run(
    date: str | datetime.date | None, scenario: str | os.PathLike[str] | None
) -> tuple[str | None, str | None]:
    return str(date) if date else None, os.fspath(scenario) if scenario else None


def _results(
    study: str | os.PathLike[str],
    date: str | datetime.date | None,
    scenario: str | os.PathLike[str] | None,
) -> Results:
    from qis.study.location import for_reading

    return for_reading(study).results(*_run(date, scenario))
