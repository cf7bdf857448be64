"""What a row's weight needs to know of the book's other rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from qis.books import mitigants
from qis.books.loans import Loans
from qis.books.obligors import figures_of_rulebook
from qis.books.terms import Terms
from qis.credit.columns import Column
from qis.credit.items import Items
from qis.credit.protection import ListedItems
from qis.credit.weighing import DERIVATIVES
from qis.figure import Index


@dataclass(frozen=True)
class Relations:
    """What the survey of the whole book has found out about the rows of one partition."""

    duplicates: NDArray[np.int64]  # positions in it
    books: pd.DataFrame  # the totals of each bank's book, by its identifier
    netting_sets: list[pd.DataFrame]  # per rulebook, by the bank's number and the identifier
    # Rows for some of its positions: facilities, obligors, collateral and guarantees. These may be
    # many, and so stay with the workers until the partition is weighed.
    tables: Mapping[str, pa.Table]

    def columns(self, loans: Loans, number: int, sets: Index) -> dict[str, Column]:
        """A batch's book totals, obligor totals and netted derivatives, under rulebook `number`.

        `sets` is each row's position among the netting sets.
        """
        books = self.books.reindex(loans.ids.banks, fill_value=0)
        found = figures_of_rulebook(
            {n: loans.ids.spread_over_rows(books[n].to_numpy()) for n in books}, number
        )
        if "obligors" in self.tables:
            at, obligors = loans.rows_about(self.tables["obligors"])
            totals = {name: obligors[name].to_numpy() for name in obligors.column_names}
            for name, total in figures_of_rulebook(totals, number).items():
                found[name] = column = np.full(len(loans), np.nan)
                column[at] = total
        if self.netting_sets:
            for name in (*DERIVATIVES, "trades_maturity"):
                found[name] = np.append(self.netting_sets[number][name], np.nan)[sets]
        return found

    def listed_items(self, loans: Loans, number: int, terms: Terms) -> ListedItems:
        """A batch's items from the tables of collateral and guarantees, under rulebook `number`."""
        return ListedItems._make(
            mitigants.items_of_batch(loans, self.tables[kind], kind, number, terms.currency)
            if kind in self.tables
            else Items()
            for kind in ListedItems._fields
        )
