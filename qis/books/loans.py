"""Reads exposures as every pass sees them: typed, converted and with their facilities' shares."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from qis.books.currencies import Currencies, convert_amounts
from qis.books.identifiers import Identifiers
from qis.books.stand_ins import apply_stand_ins
from qis.credit.columns import Column, first
from qis.figure import Index
from qis.intake.reading.columns import Typed, convert_batch
from qis.intake.reading.contents import stop_on_problem
from qis.intake.reading.table import Batch
from qis.rules.layouts import layouts

BASIC = ("bank_id", "exposure_id", "exposure_class", "drawn", "currency")
OF_FACILITIES = ("undrawn", "facility_undrawn")


class Loans(NamedTuple):
    """One batch of rows from a table of exposures."""

    read: Typed
    ids: Identifiers
    start: int  # the `position` of its first row in the partition

    def __len__(self) -> int:
        return len(self.read.batch.rows)

    def rows_about(self, rows: pa.Table) -> tuple[Index, pa.Table]:
        """Select from a table the rows whose `position` lies in this batch.

        Returns the index in the batch of the loan that each selected row refers to, and those rows.
        """
        at = rows["position"].to_numpy().astype(np.intp) - self.start
        is_here = (at >= 0) & (at < len(self))
        return (at, rows) if is_here.all() else (at[is_here], rows.filter(is_here))

    def to_shuffle_rows(
        self, column: str, partition: int, figures: Mapping[str, Column]
    ) -> pa.Table:
        """Make a table to shuffle, of the loans that have an identifier in `column`.

        `name` is that identifier, `bank` the bank's number and `key` the hash of both. `partition`
        and `position` lead back to the loan. The `figures` follow, with 0 for a blank or negative
        one.
        """
        keys = {
            "key": self.ids.keys(column),
            "bank": self.ids.bank_numbers,
            "name": self.ids.names(column),
            "partition": np.full(len(self), partition, np.int32),
            "position": np.arange(self.start, self.start + len(self), dtype=np.int32),
        }
        amounts = {n: np.fmax(0.0, np.broadcast_to(c, len(self))) for n, c in figures.items()}
        rows, named = pa.table(keys | amounts), self.ids.are_named(column)
        return rows if named.all() else rows.filter(named)


def read_loans(
    batches: Iterable[Batch],
    banks: Mapping[str, int],
    currencies: Currencies,
    facilities: pa.Table | None = None,
    day: date | None = None,
) -> Iterator[Loans]:
    """Type each batch, convert its amounts, and add its shares of facilities and its stand-ins."""
    start, layout = 0, layouts()["exposures"]
    for batch in batches:
        with stop_on_problem(batch.file):
            convert_amounts(read := convert_batch(batch, layout), layout, currencies)
        loans = Loans(read, Identifiers(read, banks), start)
        if facilities is not None:
            _add_facilities(loans, facilities)
        apply_stand_ins(read, day)
        yield loans
        start += len(loans)


def _add_facilities(loans: Loans, facilities: pa.Table) -> None:
    """Give each loan its share of its facility's undrawn amount and property.

    A row that names no facility is a facility by itself.
    """
    read, (at, shared) = loans.read, loans.rows_about(facilities)
    _add_shared_properties(read, at, shared)
    share = np.nan_to_num(np.broadcast_to(read.columns.get("facility_undrawn", 0.0), len(loans)))
    share[at] = shared["undrawn"].to_numpy()
    undrawn = read.columns.get("undrawn", np.nan)
    read.refuse("facility_undrawn", "facility_undrawn differs within the facility", np.isnan(share))
    reason = "undrawn is given beside facility_undrawn, and may be a part of it: keep one"
    read.refuse("undrawn", reason, (share > 0) & (undrawn > 0))
    read.columns["undrawn"] = np.asarray(first(np.where(share > 0, share, np.nan), undrawn))


def _add_shared_properties(read: Typed, at: Index, shared: pa.Table) -> None:
    part = shared["property_part"].to_numpy()
    if not (is_shared := part < 1).any():
        return
    for name, otherwise in (("property_part", 1.0), ("prior_liens", np.nan)):
        column = np.full(len(read.batch.rows), read.columns.get(name, otherwise))
        column[at[is_shared]] = shared[name].to_numpy()[is_shared]
        read.columns[name] = column
