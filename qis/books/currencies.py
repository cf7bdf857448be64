"""Amounts in several currencies, brought to the book's own."""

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
    rates: Mapping[str, float]  # the book's currency per unit
    home: str | None = None  # the book's own, if it is known

    def of_book(self, stated: set[str], of_limits: Sequence[str]) -> "Currencies":
        """Unless a rate of 1 says which is the book's own: the only one, or that of the limits."""
        at_par = sorted(c for c, rate in self.rates.items() if rate == 1)
        lacking = [] if BLANK in stated else sorted(stated - self.rates.keys())
        limits = [currency for currency in of_limits if currency not in self.rates]
        if len(stated) == 1 and lacking:
            limits = []
        candidates = [*at_par, *limits, *(lacking if len(lacking) == 1 else ())]
        return Currencies(self.rates, self.home or next(iter(candidates), None))

    def rate(self, currency: str) -> float:
        return 1.0 if currency in (BLANK, self.home) else self.rates.get(currency, np.nan)

    def findings(self, stated: set[str]) -> Iterator[Finding]:
        for currency in sorted(stated - {self.home} & self.rates.keys()):
            yield finding("amounts_converted", currency=currency, rate=self.rates[currency])
        if self.home in stated and self.home not in self.rates and len(stated) > 1:
            yield finding("own_currency_assumed", currency=self.home)


def codes_in(texts: pa.Array) -> tuple[list[str], NDArray[np.intp]]:
    """The different currencies, and each row's place among them. The last is BLANK."""
    encoded = texts.cast(pa.string()).dictionary_encode()
    codes = [*map(_code, encoded.dictionary.to_pylist()), BLANK]
    return codes, encoded.indices.fill_null(len(codes) - 1).to_numpy()


def convert(read: Typed, layout: Layout, currencies: Currencies) -> None:
    """A column whose heading names a currency is in that one. Any other is in its row's, or else in
    that of the table's required amount."""
    amounts = [name for name in read.columns if layout.columns[name].type == "amount"]
    headed = {name: read.batch.measures.get(name, PLAIN).currency or BLANK for name in amounts}
    main = next(headed[name] for name in layout.required if name in amounts)
    of_row: float | NDArray[np.float64] = currencies.rates.get(main, 1.0)
    if "currency" in read.texts and not all(headed.values()):
        codes, at = codes_in(read.texts["currency"])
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
    with suppress(Problem):
        return BLANK if spellings.says_missing(text) else spellings.currency(text)
    return "?"


def _why_no_rate(code: str) -> str:
    if code == "?":
        return "currency is no code of three letters"
    return (
        f"currency {code} has no rate: give --rate {code}=X, or in a study add it to fx_rates.csv"
    )
