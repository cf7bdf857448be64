"""`qis sweep` and `qis calibrate`: a run's inputs under other parameters, added to its results."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.analysis.calibration import POINTS, find_solutions
from qis.analysis.sweep import figure_names, sweep_headlines, swept_groups
from qis.errors import QisError, UsageError, did_you_mean
from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.figure import Values
from qis.rules.manifest import Calibration, Sweep
from qis.rules.scenario import Scenario, recorded_scenario
from qis.rules.shocks import SHOCKS
from qis.rules.topics import topics
from qis.rules.variation import Setting, grid_of, require_fitting, unit_of, varied
from qis.stages.past import as_it_was
from qis.stages.prepare import prepare_inputs
from qis.stages.publish import add_analysis
from qis.store.in_use import require_closed
from qis.store.results import Results, with_its_definitions
from qis.study.study import Study

_CELLS_PER_JOB = 60_000  # points times banks
_MOST_POINTS = 1_000_000


class Target(NamedTuple):
    """What a calibration seeks: the value of `parameter` at which a group's `figure` is `value`."""

    parameter: str
    value: float
    figure: str
    group: str
    between: tuple[float, float] | None


def sweep(
    study: Study, results: Results, axes: Sequence[str], workers: Workers, report: bool
) -> pd.DataFrame:
    require_closed(results.folder)
    table = sweep_table(study, results, axes, workers)
    asked = Sweep(parameters=swept_parameters(table), tables=["sweep"])
    add_analysis(study, results, "sweep", asked, {"sweep": table}, report)
    return table


def swept_parameters(table: pd.DataFrame) -> list[str]:
    """The columns of a sweep's table that hold its parameters' values."""
    return list(table.loc[:, "point":"bank_group"].columns[1:-1])


def axes_of(parameters: Mapping[str, Iterable[float | bool | str]]) -> list[str]:
    """The parameters' values as the command line has them: NAME=VALUES."""
    if not parameters:
        raise UsageError("Name a parameter and its values, as {'output_floor.level': [0.6, 0.7]}.")
    listed = {n: [given] if np.isscalar(given) else given for n, given in parameters.items()}
    return [f"{name}={','.join(map(str, values))}" for name, values in listed.items()]


@with_its_definitions
def sweep_table(
    study: Study, results: Results, axes: Sequence[str], workers: Workers
) -> pd.DataFrame:
    scenario = recorded_scenario(results.manifest)
    grid = grid_of(scenario, axes)
    if (size := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise UsageError(f"The grid has {size:,} points, and {_MOST_POINTS:,} are the most.")
    points = pd.DataFrame(product(*grid.values()), columns=list(grid))
    jobs = list(_jobs(study, results, scenario, points, workers))
    figures = pd.concat(workers.run(jobs, Step("Sweeping", size)))
    values = points.astype(dict.fromkeys(points.select_dtypes(bool), float))
    return values.reset_index(names="point").merge(figures, on="point", suffixes=("", "_sum"))


@with_its_definitions
def calibrate(study: Study, results: Results, target: Target, report: bool) -> pd.DataFrame:
    require_closed(results.folder)
    scenario, name = recorded_scenario(results.manifest), target.parameter
    values = np.linspace(*_search_range(scenario, target), POINTS)
    workers = LocalWorkers()

    def curve(at: Values) -> Values:
        points = pd.DataFrame({name: at})
        jobs = list(_jobs(study, results, scenario, points, workers))
        table = pd.concat(workers.run(jobs, Step("Calibrating", 0))).sort_values("point")
        of_group = table[table["bank_group"] == target.group]
        return np.asarray(of_group.reindex(columns=[target.figure]).to_numpy(np.float64).ravel())

    if np.isnan(figures := curve(values)).any():
        raise QisError(f"{target.group} has no {target.figure} for some or all of these values.")
    answers = pd.DataFrame(find_solutions(curve, values, figures, target.value, name))
    asked = {
        "parameter": name,
        "figure": target.figure,
        "bank_group": target.group,
        "target": target.value,
    }
    table = pd.DataFrame([asked]).merge(answers, "cross")
    tables = {
        "calibration": table,
        "calibration_curve": pd.DataFrame({"value": values, "figure": figures}),
    }
    analysis = Calibration.model_validate(asked | {"tables": list(tables)})
    add_analysis(study, results, "calibration", analysis, tables, report)
    return table


def _search_range(scenario: Scenario, target: Target) -> tuple[float, float]:
    """Validate a target, and return the range of the parameter to search."""
    name, unit = target.parameter, unit_of(scenario, target.parameter)
    for what, asked, known in (
        ("figure", target.figure, figure_names()),
        ("group", target.group, list(swept_groups())),
    ):
        if asked not in known:
            raise UsageError(f"There is no {what} '{asked}'. {did_you_mean(asked, known)}")
    if unit in ("switch", "rulebook", "count", "year") or _acts_before_the_engine(name):
        raise UsageError(f"{name} acts in steps, so it cannot be calibrated. Use qis sweep.")
    if target.between is None and unit != "fraction":
        raise UsageError(f"{name} has no natural range. Give one, as --between LOW HIGH.")
    low, high = target.between or (0.0, 1.0)
    require_fitting(scenario, name, [low, high])
    if not low < high or not math.isfinite(target.value):
        raise UsageError("The target must be a number, and LOW below HIGH.")
    return low, high


def _jobs(
    study: Study,
    results: Results,
    scenario: Scenario,
    points: pd.DataFrame,
    workers: Workers,
) -> Iterator[Job[pd.DataFrame]]:
    """The jobs that compute the headline figures at these points.

    Inputs are prepared again only for each setting of the parameters that act before the engine.
    """
    outer = [name for name in points if _acts_before_the_engine(name)]
    length = max(1, _CELLS_PER_JOB // results.manifest.banks.sent)
    for settings, inner in _by_setting(points, outer):
        chosen = varied(scenario, settings)
        inputs = (
            _inputs_under(study, results, chosen, workers) if outer else results.table("inputs")
        )
        table = inputs[["bank_id", "item", "value", "text", "status"]]
        for part in (inner.iloc[start : start + length] for start in range(0, len(inner), length)):
            yield Job(sweep_headlines, (table, results.euro, chosen, part), len(part))


def _acts_before_the_engine(parameter: str) -> bool:
    """Whether a parameter decides which rules run, or how a topic's stage reads its tables."""
    if parameter.startswith(f"{SHOCKS}."):
        return parameter.endswith("_year")
    return any(parameter.startswith(topic.stage_parameters) for topic in topics())


def _by_setting(
    points: pd.DataFrame, names: list[str]
) -> Iterator[tuple[Mapping[str, Setting], pd.DataFrame]]:
    """Group the points by their values of the named parameters."""
    groups: Iterable[tuple[tuple[Setting, ...], pd.DataFrame]] = (
        points.groupby(names, sort=False) if names else [((), points)]
    )
    return ((dict(zip(names, key, strict=True)), rows.drop(columns=names)) for key, rows in groups)


def _inputs_under(
    study: Study, results: Results, scenario: Scenario, workers: Workers
) -> pd.DataFrame:
    """The run's `inputs` table, prepared again under another scenario."""
    with as_it_was(study, results) as (past, series):
        return prepare_inputs(past, series, scenario, workers)[0][-1].inputs
