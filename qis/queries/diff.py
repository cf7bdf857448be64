"""`qis diff`: which two runs are meant, and the tables of their difference."""

from pathlib import Path

import pandas as pd

from qis.analysis.difference import Run, banks_moved, causes, figures_moved
from qis.errors import QisError, UsageError
from qis.rules.scenario import recorded_scenario
from qis.standalone.outputs import write_tables
from qis.store.results import MANIFEST, Results, has_results, with_its_definitions
from qis.study.location import for_reading
from qis.study.study import Study


def two_runs(folders: list[str], dates: list[str], scenarios: list[str]) -> tuple[Results, Results]:
    """The two runs to compare, the earlier first.

    The user may name two folders of results, two studies, or two dates or scenarios of one study.
    Otherwise the study's latest run is compared with the run that it replaced.
    """
    if max(len(folders), len(dates), len(scenarios)) > 2:
        raise UsageError(
            "A difference has two sides: give at most two folders, dates and scenarios."
        )
    if len(folders) == 1 and not (dates or scenarios or (Path(folders[0]) / MANIFEST).exists()):
        folders = [str(for_reading(folders[0]).last_run().folder)]
    before, after = (
        _results(
            folders[side], dates[side] if dates else None, scenarios[side] if scenarios else None
        )
        for side in (0, -1)
    )
    if max(len(folders), len(dates), len(scenarios)) == 2:
        return before, after
    kept = Study.at(after.folder.parents[2]).earlier_runs(after.folder)
    runs = filter(has_results, kept.glob("[!.]*"))
    earlier = sorted(run for run in runs if run.name != after.manifest.run)
    if not earlier:
        raise QisError(
            f"{after.folder} has been run only once. Name two dates, scenarios or folders."
        )
    return Results(earlier[-1]), after


@with_its_definitions
def difference(before: Results, after: Results) -> dict[str, pd.DataFrame]:
    currencies = [results.manifest.currency for results in (before, after)]
    if currencies[0] != currencies[1]:
        raise QisError(f"One run is in {currencies[0]} and the other in {currencies[1]}.")
    runs = _run_of(before), _run_of(after)
    return {
        "diff_figures": figures_moved(*runs),
        "diff_banks": banks_moved(*runs),
        "diff_causes": causes(*runs),
    }


def _run_of(results: Results) -> Run:
    """What a comparison needs of a run."""
    scenario = recorded_scenario(results.manifest)
    return Run(results.table("banks"), results.table("inputs"), results.euro, scenario)


def write_difference(
    folder: Path, frames: dict[str, pd.DataFrame], before: Results, after: Results
) -> None:
    labels = {"before": before.manifest.run, "after": after.manifest.run}
    labels["currency"] = after.manifest.currency
    labels["synthetic"] = str(before.manifest.synthetic or after.manifest.synthetic).lower()
    write_tables(folder, frames, labels)


def _results(folder: str, date: str | None, scenario: str | None) -> Results:
    if (Path(folder) / MANIFEST).exists():
        return Results(Path(folder).resolve())
    return for_reading(folder).results(date, scenario)
