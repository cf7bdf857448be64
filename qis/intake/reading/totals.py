"""Rows of totals and subtotals, which would otherwise be counted as loans or banks.

A label only makes a row a candidate, since a borrower may be called Total. The sums decide.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from qis.intake.reading.arrays import distinct
from qis.intake.reading.cells import Problem, address, as_text
from qis.intake.reading.columns import convert_batch
from qis.intake.reading.labels import Candidate
from qis.intake.reading.roles import Roles
from qis.intake.reading.sums import rows_added_up
from qis.intake.reading.table import Batch, Table
from qis.rules.layouts import Layout

_LISTED = 20  # rows in a message
_DEEPEST = 4  # levels of subtotals


def leave_out_totals(table: Table) -> Iterator[Problem]:
    """Takes the totals out of the table's data, and says which they are and which may be."""
    labels = table.labels
    candidates = {
        row: candidate
        for row, candidate in labels.candidates.items()
        if candidate.label or labels.roles.row_name or row == (table.outline.span or (0, 0))[1]
    }
    own = {row: c for row, c in sorted(candidates.items()) if not labels.is_left_to_map(c)}
    if not own:
        return
    amounts, keys = _amounts_and_keys(table, labels.roles)
    for row, candidate in own.items():  # a label says nothing of which rows belong to its total
        for name in (n for n in keys if table.headings.columns.get(n) == candidate.position):
            keys.loc[row, name] = ""
    others = amounts.index.difference(list(candidates.keys() - own.keys()))
    amounts, keys = amounts.loc[others], keys.loc[others]
    counts = _count_rows_added_up(amounts, keys, list(own), labels.roles)
    totals = _choose_totals(own, counts, labels.roles, has_amounts=not amounts.columns.empty)
    table.leave_out(totals)
    if totals:
        yield _problem_on_rows("total_rows", totals, own)
    doubtful = [
        row
        for row in sorted(own.keys() - totals)
        if own[row].label and (own[row].is_plain or totals) and _is_doubtful(own[row], counts[row])
    ]
    if doubtful:
        yield _problem_on_rows("total_in_doubt", doubtful, own)


def _is_doubtful(candidate: Candidate, count: float) -> bool:
    """Whether a row that is kept deserves a warning: it has no other name, or could be a sum."""
    return (not candidate.has_own_name and not np.isnan(count)) or count > 0


def _amounts_and_keys(table: Table, roles: Roles) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two frames by row: the amounts as written, and the texts by which rows belong together."""
    amounts = [name for name in table.names if name in roles.amounts]
    keys = [name for name in table.names if name in (*roles.dates, *roles.filters, *roles.groups)]
    numbers = Layout.of("amounts", {}, dict.fromkeys(amounts, "amount"))
    parts = [
        (_amounts_in(batch, numbers), _texts_in(batch, keys))
        for batch in table.batches([*amounts, *keys])
    ]
    return pd.concat(part[0] for part in parts), pd.concat(part[1] for part in parts)


def _amounts_in(batch: Batch, numbers: Layout) -> pd.DataFrame:
    cells = {name: batch.cells[name] for name in numbers.columns}
    plain = Batch(batch.file, batch.sheet, batch.rows, cells, {}, {}, batch.notation)
    return pd.DataFrame(convert_batch(plain, numbers).columns, index=batch.rows)


def _texts_in(batch: Batch, names: list[str]) -> pd.DataFrame:
    texts = {}
    for name in names:
        entries, index = distinct(batch.cells[name])
        texts[name] = np.array([as_text(cell) for cell in entries], object)[index]
    return pd.DataFrame(texts, index=batch.rows, dtype=object)


def _count_rows_added_up(
    amounts: pd.DataFrame, keys: pd.DataFrame, candidates: list[int], roles: Roles
) -> pd.Series:
    """For each candidate, how many rows it is the sum of: 0 if none, NaN if none compares with it.

    Candidates first stay out of each other's sums. Those that turn out to be no totals then count
    like any row, which finds the totals above a borrower called Total.
    """
    counts = pd.Series(np.nan, candidates)
    for rows, own in _comparable_rows(keys, candidates, [*roles.dates, *roles.filters]):
        groups = keys.loc[rows, [name for name in keys if name in roles.groups]]
        left_out = rows.intersection(candidates)
        for attempt in range(_DEEPEST):
            found = rows_added_up(amounts.loc[rows], groups, own, left_out)
            counts.update(found)
            own, left_out = own[~(found > 0)], rows.intersection(counts.index[counts > 0])
            if own.empty or (attempt and not (found > 0).any()):
                break
    return counts


def _comparable_rows(
    keys: pd.DataFrame, candidates: list[int], names: list[str]
) -> Iterator[tuple[pd.Index, pd.Index]]:
    """Each set of rows that share a date and an item, with the candidates among them.

    A candidate that leaves its date or item blank is compared with the rows of any.
    """
    stated = keys[[name for name in keys if name in names]]
    given = stated.loc[candidates] != ""
    patterns = pd.Series([tuple(stated.columns[row]) for row in given.to_numpy(bool)], candidates)
    for shared, own in patterns.groupby(patterns).groups.items():
        if not shared:
            yield keys.index, own
            continue
        numbers = stated.groupby(list(shared)).ngroup()
        members = numbers[numbers.isin(numbers[own])]
        for rows in members.groupby(members).groups.values():
            yield rows, rows.intersection(own)


def _choose_totals(
    candidates: dict[int, Candidate],
    counts: pd.Series,
    roles: Roles,
    has_amounts: bool,
) -> list[int]:
    """The rows that are taken for totals."""
    has_subtotals = (counts > 1).any()

    def is_total(row: int, candidate: Candidate) -> bool:
        is_certain = candidate.is_plain and not candidate.has_own_name
        if not has_amounts:  # as in a register, so the label alone must tell
            return is_certain
        is_only_sum = counts[row] == 1  # and so may be chance
        return bool(counts[row] > 1 or (is_only_sum and (is_certain or has_subtotals)))

    totals = {row for row, candidate in candidates.items() if is_total(row, candidate)}
    if roles.is_of_banks:
        totals |= set(_rows_of_total_banks(candidates, counts, totals))
    return sorted(totals)


def _rows_of_total_banks(
    candidates: dict[int, Candidate], counts: pd.Series, totals: set[int]
) -> Iterator[int]:
    """All rows of each "bank" that is mostly sums, even its ratios and its currency."""
    labels = pd.Series({row: c.label for row, c in candidates.items() if not c.has_own_name})
    banks = [
        rows
        for label, rows in labels.groupby(labels).groups.items()
        if label and 2 * len(totals.intersection(rows)) >= max(1, counts[rows].count())
    ]
    return chain.from_iterable(banks)


def _problem_on_rows(rule: str, rows: list[int], candidates: dict[int, Candidate]) -> Problem:
    first = candidates[rows[0]]
    listed = ", ".join(map(str, rows[:_LISTED])) + (", ..." if len(rows) > _LISTED else "")
    cell = address(rows[0], first.position)
    return Problem(rule, count=len(rows), rows=listed, cell=cell, text=first.label or "(no label)")
