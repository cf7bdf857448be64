"""Adds up the totals that a rulebook declares: `obligor` by obligor, and `book` by bank."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from qis.books.exchange import number_identifiers
from qis.books.loans import Loans
from qis.books.terms import Terms
from qis.credit.columns import Column
from qis.credit.rows import Rows
from qis.credit.weighing import all_rows

_DECIMALS = 6  # of a total, so that the order of its parts moves it over no limit


class ObligorTotals(NamedTuple):
    """Totals by obligor and by bank, named by rulebook's number and rule: `0:obligor.retail`."""

    obligors: pa.Table  # the totals for each row whose obligor has several
    books: pd.DataFrame  # by the bank's number


def obligor_amounts(rows: Mapping[int, Rows]) -> dict[str, Column]:
    """The amounts that each loan adds to its obligor's totals."""
    return dict(_evaluate_section(rows, "obligor"))


def book_totals_without_obligor(loans: Loans, rows: Mapping[int, Rows]) -> pd.DataFrame:
    """Sum by bank what the loans that name no obligor add to the `book` totals."""
    alone = np.logical_not(loans.ids.are_named("obligor_id"))
    return _sum_by_bank(
        loans.ids.bank_numbers, {n: c * alone for n, c in _evaluate_section(rows, "book")}
    )


def add_up_obligors(loans: pa.Table, terms: Terms) -> ObligorTotals:
    """Sum the loans' amounts by obligor, and from those sums the `book` totals by bank."""
    obligor = number_identifiers(loans)
    names = [name for name in loans.column_names if ":" in name]
    sums = {name: np.bincount(obligor, loans[name].to_numpy()) for name in names}
    totals = {name: total.astype(float).round(_DECIMALS) for name, total in sums.items()}
    banks = np.zeros(obligor.max(initial=-1) + 1, np.intp)
    banks[obligor] = loans["bank"].to_numpy()
    rows = {
        number: all_rows({**terms.rates, **figures_of_rulebook(totals, number)}, rulebook)
        for number, rulebook in enumerate(terms.rulebooks)
    }
    several = np.flatnonzero(np.bincount(obligor)[obligor] > 1)
    places = {name: loans[name].take(several) for name in ("partition", "position")}
    with np.errstate(all="ignore"):
        books = _sum_by_bank(banks, dict(_evaluate_section(rows, "book")))
    return ObligorTotals(
        pa.table(places | {n: t[obligor[several]] for n, t in totals.items()}), books
    )


def figures_of_rulebook(figures: Mapping[str, Column], number: int) -> dict[str, Column]:
    """Select the figures of one rulebook, and take the prefix such as `0:` off their names."""
    names = (name for name in figures if name.startswith(f"{number}:"))
    return {name.partition(":")[2]: figures[name] for name in names}


def _evaluate_section(rows: Mapping[int, Rows], section: str) -> Iterator[tuple[str, Column]]:
    """Evaluate every rule of a section under each rulebook, and name it as `0:book.retail`."""
    for number, evaluated in rows.items():
        for name in evaluated.rulebook.section(section):
            yield f"{number}:{name}", evaluated.decision(name).value


def _sum_by_bank(banks: NDArray[np.integer], figures: Mapping[str, Column]) -> pd.DataFrame:
    amounts = {n: np.fmax(0, np.broadcast_to(c, len(banks))) for n, c in figures.items()}
    least = banks.min() if len(banks) else 0
    if np.all(banks == least):  # as is usual, and many times faster
        return pd.DataFrame({name: column.sum() for name, column in amounts.items()}, [least])
    frame = pd.DataFrame({n: np.bincount(banks - least, c) for n, c in amounts.items()})
    return frame.set_axis(frame.index + least)
