"""Matches the tables `collateral` and `guarantees` to exposures, and splits shared items.

An item is one piece of collateral or one guarantee, with a row for each exposure that it covers.
The rows are joined to their exposures, then brought together by item, and then sent to the
partitions that hold those exposures. An item with any doubt about it is not recognised at all.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.currencies import BLANK, Currencies, convert_amounts, encode_currencies
from qis.books.exchange import first_occurrences, shares_of_group
from qis.books.identifiers import Identifiers
from qis.books.loans import Loans
from qis.books.partitions import Partition
from qis.books.validation import refuse_other_subclass
from qis.credit.columns import Column, first
from qis.credit.items import Items
from qis.credit.protection import blank_of, short_names
from qis.credit.rows import Rows
from qis.figure import Index
from qis.intake.reading.arrays import Mask
from qis.intake.reading.columns import Typed, convert_batch
from qis.intake.reading.contents import stop_on_problem

IDENTIFIERS = {"collateral": "collateral_id", "guarantees": "guarantee_id"}
_MISMATCH = "currency_mismatch"  # which is a matter of the item and the exposure together
_ROUNDING = 1e-9
_UNRECOGNISED = "The items are not recognised, for any exposure."
_REPEATED = "an earlier row has the same item and exposure"
_NO_EXPOSURE = "exposure_id is not in the book"
_CONSEQUENCES = {_NO_EXPOSURE: "These rows cover nothing.", _REPEATED: "They count once."}


class CheckedItems(NamedTuple):
    """Rows of collateral or guarantees, and a count of the faults found in them."""

    rows: pa.Table
    # By `source` partition, `bank` and `reason`: `n_rows`, and the first `row`
    faults: pd.DataFrame


def consequence_of(reason: str) -> str:
    """The sentence that tells the user what became of rows with this fault."""
    return _CONSEQUENCES.get(reason, _UNRECOGNISED)


def exposure_sizes(rows: Mapping[int, Rows]) -> dict[str, Column]:
    """Exposure amounts, in proportion to which a shared item is split.

    `0:part`, `1:part` and so on are the amounts under each rulebook. `gross_part` is drawn plus
    undrawn, before any conversion factor.
    """
    sizes = {f"{number}:part": evaluated["terms.amount"] for number, evaluated in rows.items()}
    return sizes | {"gross_part": rows[0]["drawn"] + first(rows[0]["undrawn"], 0)}


def read_items(partition: Partition, given: list[str], currencies: Currencies) -> CheckedItems:
    """Read a partition of collateral or guarantees, keyed by exposure, and mark its bad rows.

    `given` are the columns that any of the exchange's partitions of this kind has.
    """
    layout, parts, faults = partition.table.layout, [], []
    for batch in partition.batches():
        with stop_on_problem(batch.file):
            convert_amounts(read := convert_batch(batch, layout), layout, currencies)
        refuse_other_subclass(read, "guarantor_class", "guarantor_subclass")
        ids, size = Identifiers(read, partition.banks), len(batch.rows)
        keys = {
            "key": ids.keys("exposure_id"),
            "item_key": ids.keys(IDENTIFIERS[layout.name]),
            "bank": ids.bank_numbers,
            "name": ids.names("exposure_id").fill_null(""),
            "item": ids.names(IDENTIFIERS[layout.name]).fill_null(""),
            "source": np.full(size, partition.number, np.int32),
            "row": batch.rows.astype(np.int32),
            "is_bad": ~read.usable,
        }
        parts.append(
            pa.table(keys | {name: _item_column(read, name, layout.name) for name in given})
        )
        listed = np.zeros(size, np.bool_)
        for _, reason, rows in read.faults:
            faults.append(_count_faults(parts[-1], rows & ~listed, reason))
            listed |= rows
    none = _count_faults(parts[0], np.zeros(len(parts[0]), np.bool_), "")
    return CheckedItems(pa.concat_tables(parts), pd.concat([none, *faults]))


def join_exposures(items: pa.Table, loans: pa.Table) -> pa.Table:
    """Add to each item's row the place and the sizes of its exposure, and key it by the item.

    `partition` is -1 where the exposure is not in the book.
    """
    identifying = ["key", "bank", "name"]
    listed = pa.concat_tables([loans.select(identifying), items.select(identifying)])
    at = first_occurrences(listed)[len(loans) :]
    found = loans.drop_columns(identifying).take(pa.array(at, mask=at >= len(loans)))
    met = {
        name: found[name].fill_null(-1 if name == "partition" else 0) for name in found.column_names
    }
    carried = {name: items[name] for name in items.column_names if name not in ("key", "name")}
    return pa.table({"key": carried.pop("item_key"), **carried, **met})


def share_items(rows: pa.Table, kind: str) -> CheckedItems:
    """Drop the rows of doubtful items, and turn exposures' sizes into their shares of each item."""
    item, is_bad = first_occurrences(rows, "item"), rows["is_bad"].to_numpy()
    is_void = np.bincount(item, is_bad)[item] > 0
    is_orphan, is_repeat = rows["partition"].to_numpy() < 0, np.zeros(len(rows), np.bool_)
    faults = [_count_faults(rows, is_orphan & ~is_bad, _NO_EXPOSURE)]
    if len(several := np.flatnonzero((np.bincount(item)[item] > 1) & ~is_void)):
        shared = rows.take(several)
        for name in (n for n in short_names(kind) if n in rows.column_names and n != _MISMATCH):
            differs = np.zeros(len(rows), np.bool_)
            differs[several] = _rows_disagree(shared[name].to_numpy(), item[several])
            faults.append(
                _count_faults(rows, differs & ~is_void, f"the item's rows differ in {name}")
            )
            is_void |= differs
        pairs = shared.select(["partition", "position"]).to_pandas().assign(item=item[several])
        is_repeat[several] = pairs.duplicated()
        faults.append(_count_faults(rows, is_repeat & ~is_orphan & ~is_void, _REPEATED))
    if not (is_used := ~(is_void | is_orphan | is_repeat)).all():
        rows, item = rows.filter(is_used), item[is_used]
    rows = rows.drop_columns(["key", "bank", "source", "row", "is_bad"])
    for position, name in enumerate(rows.column_names):
        if name.endswith("part"):
            rows = rows.set_column(
                position, name, pa.array(shares_of_group(rows[name].to_numpy(), item))
            )
    return CheckedItems(rows, pd.concat(faults))


def items_of_batch(
    loans: Loans, rows: pa.Table, kind: str, number: int, book_currency: str | None
) -> Items:
    """The items that cover one batch of loans, with their shares under rulebook `number`.

    The result's column `item` is each item's position in `rows`.
    """
    at, rows = loans.rows_about(rows.append_column("place", pa.array(np.arange(len(rows)))))
    columns: dict[str, Column] = {
        name: rows[name].to_numpy() if name in rows.column_names else blank_of(short)
        for name, short in short_names(kind).items()
    }
    if "currency" in rows.column_names:
        columns[_MISMATCH] = np.logical_or(
            columns[_MISMATCH], _currency_mismatches(loans, at, rows, book_currency)
        )
    parts = {"item": "place", "part": f"{number}:part", "gross_part": "gross_part"}
    return Items(at, {short_names(kind)[name]: c for name, c in columns.items()}).with_columns(
        **{name: rows[column].to_numpy() for name, column in parts.items()}
    )


def _currency_mismatches(
    loans: Loans, at: Index, items: pa.Table, book_currency: str | None
) -> Mask:
    """Which items state a currency while their exposure is known to be in another."""
    of_loans = loans.read.texts.get("currency", pa.nulls(len(loans))).take(at)
    sides = [encode_currencies(texts) for texts in (items["currency"].combine_chunks(), of_loans)]
    (of_item, item), (of_loan, loan) = sides
    differ = [[a != BLANK and (b or book_currency or a) != a for b in of_loan] for a in of_item]
    return np.asarray(np.array(differ)[item, loan])


def _item_column(read: Typed, name: str, kind: str) -> Column | pa.Array:
    """A column of a batch of items, or blanks if its table lacks that column."""
    size = len(read.batch.rows)
    if name == "currency":
        return read.texts.get(name, pa.nulls(size)).cast(pa.string())
    return read.columns.get(name, np.full(size, blank_of(short_names(kind)[name])))


def _rows_disagree(values: Column, item: Index) -> Mask:
    """Mark all rows of each item whose rows differ in these values."""
    numbers, one = np.asarray(values, float), np.zeros(item.max() + 1)
    one[item] = numbers
    unlike = ~np.isclose(numbers, one[item], _ROUNDING, 0, equal_nan=True)
    return np.asarray(np.bincount(item, unlike)[item] > 0)


def _count_faults(rows: pa.Table, which: Mask, reason: str) -> pd.DataFrame:
    """Count the marked rows by partition and bank, and note the first of them."""
    places = rows.select(["source", "bank", "row"]).filter(which)
    grouped = places.group_by(["source", "bank"]).aggregate([("row", "count"), ("row", "min")])
    names = {"row_count": "n_rows", "row_min": "row"}
    return grouped.rename_columns(names).to_pandas().assign(reason=reason)
