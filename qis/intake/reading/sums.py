"""Whether a row's amounts are the sums of other rows: all, those next to it, or a group's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_TOLERANCE = 0.005  # of a total, at most, for the rounding of its rows
_NEAREST = 200  # other candidates on each side, at which a run of rows may start or end

Sums = NDArray[np.float64]  # a row for each set of rows: its amounts, and last how many rows it has


def rows_added_up(
    amounts: pd.DataFrame, groups: pd.DataFrame, candidates: pd.Index, left_out: pd.Index
) -> pd.Series:
    """For each candidate, the largest number of rows that add up to it, or else 0.

    It is NaN where the candidate has no amount, or the table no other row with one. Sums take in
    neither the rows `left_out` nor the candidate itself.
    """
    counted = amounts.notna().any(axis=1) & ~amounts.index.isin(left_out)
    values = np.column_stack([amounts.fillna(0), counted]) * counted.to_numpy()[:, None]
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    cuts = np.sort(amounts.index.get_indexer(candidates.union(left_out)))
    by_group = list(_sums_by_group(values, groups))
    counts = []
    for at in amounts.index.get_indexer(candidates):
        total = amounts.iloc[at].to_numpy()
        if not np.nan_to_num(total).any() or running[-1, -1] == values[at, -1]:
            counts.append(np.nan)
            continue
        everything = running[-1:] - values[at]
        of_groups = [_without_row(sums, numbers[at], values[at]) for sums, numbers in by_group]
        sums = np.vstack([everything, *_runs_beside(at, cuts, running), *of_groups])
        counts.append(_largest_match(total, sums))
    return pd.Series(counts, candidates, float)


def _runs_beside(at: int, cuts: NDArray[np.intp], running: Sums) -> tuple[Sums, Sums]:
    """The sums of the rows above and below a position, as far as a cut or the table's end."""
    starts = np.append(cuts[cuts < at][-_NEAREST:] + 1, 0)
    ends = np.append(cuts[cuts > at][:_NEAREST], len(running) - 1)
    return running[at] - running[starts], running[ends] - running[at + 1]


def _sums_by_group(values: Sums, groups: pd.DataFrame) -> Iterator[tuple[Sums, NDArray[np.intp]]]:
    """By each column, and by all together: the sums of the groups, and each row's group."""
    names = list(groups)
    for by in [*([name] for name in names), *([names] if len(names) > 1 else [])]:
        numbers = groups.groupby(by).ngroup().to_numpy()
        yield pd.DataFrame(values).groupby(numbers).sum().to_numpy(), numbers


def _without_row(sums: Sums, group: int, row: Sums) -> Sums:
    """The groups' sums, with one row taken out of its group."""
    less = sums.copy()
    less[group] -= row
    return less


def _largest_match(total: NDArray[np.float64], sums: Sums) -> float:
    """The most rows in any of the sums that matches the total, or 0 if none does.

    Half of a total's amounts must match: the others may be averages, or cover other rows.
    """
    given = np.flatnonzero(np.nan_to_num(total))
    n_rows = sums[:, -1:]
    rounding = np.minimum(_TOLERANCE * np.abs(total[given]), (n_rows + 1) / 2)
    matches = (np.abs(sums[:, given] - total[given]) <= rounding).sum(axis=1)
    return float(n_rows[2 * matches >= len(given)].max(initial=0))
