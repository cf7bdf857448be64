"""The headline figures under many scenarios at once: the one engine, on a second axis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.analysis.engine import headline_of
from qis.analysis.own_figures import BankFigures
from qis.figure import Values
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.table_types import SCALES, Column, group_formulas, group_sets, instances
from qis.rules.tables import own_figures, shipped_tables, swept_tables
from qis.rules.topics import added_categories
from qis.rules.variation import varied


def sweep_headlines(
    table: pd.DataFrame, euro: float, scenario: Scenario, points: pd.DataFrame
) -> pd.DataFrame:
    """Compute the headline figures at each point of a sweep, with a row per point and group.

    `table` is the `inputs` table. `points` has a row for each point and a column for each
    parameter.
    """
    settings = {name: points[name].to_numpy(np.float64) for name in points}
    scope, parts = headline_of(Inputs(table, euro), varied(scenario, settings)), []
    for group, condition in swept_groups().items():
        within = scope.evaluate(condition).holds
        columns = {"point": points.index, "bank_group": group}
        for name, column, sample in _columns(scope):
            values = _aggregate_at_points(scope, column, within & scope.evaluate(sample).holds)
            columns[name] = np.broadcast_to(values, len(points))
        parts.append(pd.DataFrame(columns).fillna({"n_banks": 0}))
    return pd.concat(parts, ignore_index=True)


def swept_groups() -> dict[str, str]:
    """The groups of banks that a sweep reports, each with its condition."""
    return {name: group_formulas()[name] for name in group_sets()["main"]} | own_figures().groups


def figure_names() -> list[str]:
    """The names of the figures that a sweep can compute."""
    return [*(name for name, _ in _shipped_columns()), *swept_tables()]


def _columns(scope: BankFigures) -> Iterator[tuple[str, Column, str]]:
    """The sweep's columns, each with its name and its sample."""
    absent = [f"{name}_pct" for name in added_categories() if f"impact_{name}" not in scope.figures]
    for name, column in _shipped_columns():
        if name in absent or (column.optional and column.sum not in scope.figures):
            continue
        topic = name.partition("_")[0]
        sample = f"in_{topic}_sample" if topic in ("nsfr", "mrel") else "in_sample"
        known = [f"known({part})" for part in (column.sum, column.over) if part and column.partial]
        yield name, column, " and ".join([sample, *known])
    for name, (table, column) in swept_tables().items():
        needed = (part for part in table.columns.values() if not part.optional)
        known = [
            f"known({formula})" for part in needed for formula in (part.sum, part.over) if formula
        ]
        yield name, column, " and ".join([str(table.sample), *known])


def _shipped_columns() -> Iterator[tuple[str, Column]]:
    """The summed columns of the shipped `sweep` table, with their patterns spelt out."""
    for pattern, column in shipped_tables()["sweep"].columns.items():
        for name, keys in instances(pattern) if column.sum else ():
            yield name, column.model_copy(update={"sum": str(column.sum).format(**keys)})


def _aggregate_at_points(scope: BankFigures, column: Column, members: np.ndarray) -> Values:
    """A column's value at each point, as `groups.Aggregate` gives it for one scenario."""

    def summed(formula: str) -> Values:
        return np.asarray(np.where(members, scope.evaluate(formula).values, 0).sum(axis=-1))

    with np.errstate(all="ignore"):
        values = (
            SCALES.get(column.type, 1)
            * summed(str(column.sum))
            / (summed(column.over) if column.over else 1)
        )
    values = np.round(values) if column.type == "count" else values
    return np.where(members.any(axis=-1) & np.isfinite(values), values, np.nan)
