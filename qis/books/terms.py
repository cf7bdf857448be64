"""How a book is to be weighed."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from qis.books.currencies import Currencies
from qis.rules.rulebook import Rulebook


class Terms(NamedTuple):
    """The rulebooks, exchange rates and options with which a book is weighed."""

    rulebooks: Sequence[Rulebook]  # any after the second give totals alone
    rates: Mapping[str, float]  # the book's currency per unit of others
    floors: Sequence[float] = ()
    with_rows: bool = False  # the weight of each row
    currency: str | None = None  # the book's own
    day: date | None = None  # the reference date, from which maturity dates count

    @property
    def currencies(self) -> Currencies:
        return Currencies(self.rates, self.currency)

    @property
    def limit_currencies(self) -> list[str]:
        """The currencies in which the rulebooks state amounts, such as the limit for retail."""
        return list(dict.fromkeys(c for rulebook in self.rulebooks for c in rulebook.currencies))
