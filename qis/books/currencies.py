"""Converts amounts in several currencies into the book's own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qis.intake.reading import spellings
from qis.intake.reading.cells import Problem
from qis.intake.reading.columns import Typed
from qis.intake.reading.measures import PLAIN
from qis.rules.findings import Finding, finding
from qis.rules.layouts import Layout

BLANK = ""


@dataclass(frozen=True)
class Currencies:
    """The exchange rates into a book's own currency."""

    rates: Mapping[str, float]  # the book's currency per unit
    home: str | None = None  # the book's own, if it is known

    def with_home(self, stated: set[str], of_limits: Sequence[str]) -> "Currencies":
        """Return these rates with the book's own currency inferred, unless it is known.

        The first choice is a currency with a rate of 1. Next comes a currency of the rulebooks'
        limits (`of_limits`) that has no rate, and last the only currency without a rate among those
        `stated` in the rows. If the rows state just one currency, it goes before the limits'.
        """
        at_par = sorted(c for c, rate in self.rates.items() if rate == 1)
        lacking = [] if BLANK in stated else sorted(stated - self.rates.keys())
        limits = [currency for currency in of_limits if currency not in self.rates]
        if len(stated) == 1 and lacking:
            limits = []
        candidates = [*at_par, *limits, *(lacking if len(lacking) == 1 else ())]
        return Currencies(self.rates, self.home or next(iter(candidates), None))

    def rate(self, currency: str) -> float:
        """The rate of a currency: 1 for a blank or the book's own, and NaN if there is none."""
        return 1.0 if currency in (BLANK, self.home) else self.rates.get(currency, np.nan)

    def findings(self, stated: set[str]) -> Iterator[Finding]:
        """Report which of the stated currencies were converted, and which was assumed as home."""
        for currency in sorted(stated - {self.home} & self.rates.keys()):
            yield finding("amounts_converted", currency=currency, rate=self.rates[currency])
        if self.home in stated and self.home not in self.rates and len(stated) > 1:
            yield finding("own_currency_assumed", currency=self.home)


def encode_currencies(texts: pa.Array) -> tuple[list[str], NDArray[np.intp]]:
    """Return the distinct currency codes, ending in BLANK, and each row's position among them."""
    encoded = texts.cast(pa.string()).dictionary_encode()
    codes = [*map(_code, encoded.dictionary.to_pylist()), BLANK]
    return codes, encoded.indices.fill_null(len(codes) - 1).to_numpy()


def convert_amounts(read: Typed, layout: Layout, currencies: Currencies) -> None:
    """Convert a batch's amounts in place, and refuse the rows whose currency has no rate.

    A column whose heading names a currency is in that one. Any other is in its row's currency, or
    else in that of the table's required amount.
    """
    amounts = [name for name in read.columns if layout.columns[name].type == "amount"]
    headed = {name: read.batch.measures.get(name, PLAIN).currency or BLANK for name in amounts}
    main = next(headed[name] for name in layout.required if name in amounts)
    of_row: float | NDArray[np.float64] = currencies.rates.get(main, 1.0)
    if "currency" in read.texts and not all(headed.values()):
        codes, at = encode_currencies(read.texts["currency"])
        rates = np.array([*map(currencies.rate, codes[:-1]), of_row])
        for position in np.flatnonzero(np.isnan(rates)):
            read.refuse("currency", _why_no_rate(codes[position]), at == position)
        of_row = rates[at]
    read.columns["is_converted"] = np.broadcast_to(of_row != 1, len(read.batch.rows))
    for name in amounts:
        rate = currencies.rates.get(headed[name], 1.0) if headed[name] else of_row
        if np.any(rate != 1):
            read.columns[name] = read.columns[name] * rate


def _code(text: str) -> str:
    """The currency code that a cell spells: BLANK if it is missing, and '?' if it is unreadable."""
    with suppress(Problem):
        return BLANK if spellings.says_missing(text) else spellings.currency(text)
    return "?"


def _why_no_rate(code: str) -> str:
    if code == "?":
        return "currency is no code of three letters"
    return (
        f"currency {code} has no rate: give --rate {code}=X, or in a study add it to fx_rates.csv"
    )
