"""Weighs one batch of exposures, from its cells to its weights, totals and rejected rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from qis.books.counterparties import list_netting_sets
from qis.books.identifiers import Identifiers
from qis.books.loans import Loans
from qis.books.relations import Relations
from qis.books.terms import Terms
from qis.books.totals import class_changes, class_totals
from qis.books.validation import validate_rows
from qis.credit.columns import Column
from qis.credit.protection import ListedItems
from qis.credit.weighing import FIGURES, Weights, weigh
from qis.intake.reading.arrays import Mask
from qis.intake.reading.columns import Typed
from qis.rules.rulebook import Rulebook


class WeighedBatch(NamedTuple):
    """The results of one batch. `totals` has a frame for each rulebook."""

    rows: pa.Table | None
    rejected: pa.Table
    totals: list[pd.DataFrame]
    changes: pd.DataFrame | None  # between two rulebooks
    reasons: pd.DataFrame
    remarks: pd.DataFrame
    netting_sets: list[tuple[int, str]]  # those that it has rows for
    for_cva: pd.DataFrame | None  # its rows of the table book_netting_sets


class PreparedBatch(NamedTuple):
    """A batch's columns and mitigants for each rulebook, and the netting sets that it uses."""

    by_rulebook: list[tuple[dict[str, Column], ListedItems]]
    netting_sets: list[tuple[int, str]]


def weigh_batch(loans: Loans, relations: Relations, terms: Terms) -> WeighedBatch:
    """Weigh a batch under every rulebook, and sum the results.

    A row that any of the rulebooks refuses is rejected under all, so that totals compare.
    """
    (read, ids, _), (by_rulebook, netting_sets) = loans, prepare_batch(loans, relations, terms)
    usable, weighed = read.usable, []
    for rulebook, (columns, listed) in zip(terms.rulebooks, by_rulebook, strict=True):
        weighed.append(weigh(columns, usable, rulebook, listed))
        refuse_unweighed(read, weighed[-1], usable, rulebook)
    usable, rejected = read.usable, _rejected_rows(read, ids)
    trades_maturity = by_rulebook[0][0].get("trades_maturity", np.nan)
    return WeighedBatch(
        _weights_table(read, weighed, usable) if terms.with_rows else None,
        rejected,
        [
            class_totals(loans, weights, usable, terms.floors, rulebook)
            for weights, rulebook in zip(weighed, terms.rulebooks, strict=True)
        ],
        class_changes(loans, weighed[:2], usable) if len(weighed) > 1 else None,
        _count_reasons(rejected),
        _count_remarks(read, ids, weighed[:2], usable),
        netting_sets,
        list_netting_sets(read, weighed[:2][-1], trades_maturity),
    )


def prepare_batch(loans: Loans, relations: Relations, terms: Terms) -> PreparedBatch:
    """Gather the columns and mitigants that the rules need, and refuse bad rows in `loans`."""
    read, ids, start = loans
    if len(relations.duplicates):
        repeated = np.isin(np.arange(len(loans)) + start, relations.duplicates)
        read.refuse("exposure_id", "exposure_id is repeated", repeated)
    validate_rows(read)
    sets, netting_sets = _match_netting_sets(read, ids, relations)
    by_rulebook = [
        (
            {**read.columns, **terms.rates, **relations.columns(loans, number, sets)},
            relations.listed_items(loans, number, terms),
        )
        for number in range(len(terms.rulebooks))
    ]
    return PreparedBatch(by_rulebook, netting_sets)


def _match_netting_sets(
    read: Typed, ids: Identifiers, relations: Relations
) -> tuple[NDArray[np.intp], list[tuple[int, str]]]:
    """Return each row's position among the netting sets (or -1), and the sets that were matched.

    A row whose netting set has a bad trade is refused.
    """
    if not relations.netting_sets:
        return np.zeros(0, np.intp), []
    sets = relations.netting_sets[0]
    at = ids.positions_in(sets.index, "exposure_id")
    is_bad = np.append(sets["netting_value"].isna(), False)
    read.refuse("exposure_id", "a trade of this netting set is bad", is_bad[at])
    return at, sets.index[np.unique(at[at >= 0])].tolist()


def refuse_unweighed(read: Typed, weights: Weights, usable: Mask, rulebook: Rulebook) -> None:
    """Refuse the rows that a case of the rulebook refuses, and those that no rule fits."""
    for case, index in weights.remarks:
        if case.refuse:
            rows = np.zeros(len(usable), np.bool_)
            rows[index] = True
            read.refuse(case.refuse.split()[0], case.refuse, rows)
    unweighed = ~np.isfinite(weights.figures["rwa"] + weights.figures["rwa_standardised"])
    read.refuse("exposure_class", f"no rule of {rulebook.name} fits", usable & unweighed)


def _weights_table(read: Typed, weighed: Sequence[Weights], usable: Mask) -> pa.Table:
    """The output table, with a row for each exposure. A rejected row has no figures."""
    gaps = None if usable.all() else ~usable
    columns = {
        "bank_id": read.texts["bank_id"].dictionary_encode(),
        "exposure_id": read.texts["exposure_id"].cast(pa.string()),
    }
    for suffix, weights in zip(("", "_revised"), weighed, strict=False):
        rule, texts = weights.rule, list(weights.rules)
        for _, reason, rows in reversed(read.faults):
            rule[rows] = len(texts)
            texts.append(f"rejected: {reason}")
        columns |= {name + suffix: pa.array(weights.figures[name], mask=gaps) for name in FIGURES}
        columns[f"rule{suffix}"] = pa.DictionaryArray.from_arrays(rule, pa.array(texts or [""]))
    if len(weighed) > 1:
        change = weighed[1].figures["rwa"] - weighed[0].figures["rwa"]
        columns["rwa_change"] = pa.array(change, mask=gaps)
    return pa.table(columns)


def _rejected_rows(read: Typed, ids: Identifiers) -> pa.Table:
    """The rejected rows, each with the first reason for rejecting it."""
    listed, parts = np.zeros(len(ids.bank), np.bool_), []
    for column, reason, rows in [*read.faults, ("drawn", "", listed)]:
        index = np.flatnonzero(rows & ~listed)
        listed = listed | rows
        cells = {
            name: read.texts[name].take(index).cast(pa.string())
            for name in ("bank_id", "exposure_id")
        }
        drawn = read.columns["drawn"][index]
        place = {
            "file": pa.repeat(read.batch.file, len(index)),
            "row": read.batch.rows[index].astype(np.int64),
        }
        why = {"reason": pa.repeat(reason, len(index)), "value": read.as_sent(column, index)}
        why["sheet"] = pa.repeat(pa.scalar(read.batch.sheet, pa.string()), len(index))
        parts.append(
            pa.table(place | cells | {"drawn": pa.array(drawn, mask=~np.isfinite(drawn))} | why)
        )
    return pa.concat_tables(parts).sort_by("row")


def _count_reasons(rejected: pa.Table) -> pd.DataFrame:
    """Count the rejected rows and their drawn amounts by bank, reason, file and sheet."""
    rows = rejected.drop_columns(["exposure_id", "value"]).to_pandas()
    drawn = rows.pop("drawn")
    rows = rows.assign(n_rows=1, amount=drawn.abs(), n_without_amount=drawn.isna().astype(int))
    if rows.empty:  # as is usual, and grouping none takes as long as grouping thousands
        return rows
    grouped = rows.groupby(["bank_id", "reason", "file", "sheet"], dropna=False, as_index=False)
    return grouped.agg({"n_rows": "sum", "row": "min", "amount": "sum", "n_without_amount": "sum"})


def _count_remarks(
    read: Typed, ids: Identifiers, weighed: list[Weights], usable: Mask
) -> pd.DataFrame:
    """Count, by rulebook and bank, the rows on which each case with a note or warning bore."""
    records = []
    for number, weights in enumerate(weighed):
        for case, concerned in weights.remarks:
            index = concerned[usable[concerned]]
            banks, at, counts = np.unique(ids.bank[index], return_index=True, return_counts=True)
            records += [
                (
                    number,
                    case.number,
                    ids.banks[bank],
                    count,
                    read.batch.file,
                    read.batch.sheet,
                    row,
                )
                for bank, count, row in zip(banks, counts, read.batch.rows[index[at]], strict=True)
            ]
    frame = pd.DataFrame(
        records, columns=["rulebook", "case", "bank_id", "n_rows", "file", "sheet", "row"]
    )
    return frame.sort_values("row")
