"""How one file writes numbers and dates. Its own cells are the best evidence, then the settings."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

from qis.intake.reading.cells import Cell, Problem
from qis.intake.reading.dates import as_date, date_orders
from qis.intake.reading.numbers import SIGNS, Number, decimal_marks, number
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.timestamps import Evenings, evenings_of, is_evening
from qis.rules.settings import Conventions


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark, its order of day and month, and how it counts days."""

    decimal: str | None
    point_by_default: bool
    date_order: str | None
    mixed_marks: dict[str, str] = field(default_factory=dict)  # an example of each, if it has both
    dates_1904: bool = False
    evenings: Evenings | None = None

    @classmethod
    def of(
        cls, sheet: Sheet, numbers: Iterable[Cell], dates: Collection[Cell], settings: Conventions
    ) -> "Notation":
        """The notation that these cells prove, with the settings for what they leave open."""
        marks, orders = decimal_marks(numbers), date_orders(dates)
        return cls(
            next(iter(marks)) if len(marks) == 1 else settings.decimal,
            sheet.point_by_default and not marks,
            orders.pop() if len(orders) == 1 else settings.date_order,
            marks if sum(SIGNS[mark] in example for mark, example in marks.items()) > 1 else {},
            sheet.dates_1904,
            evenings_of(dates),
        )

    def number(self, cell: Cell) -> Number:
        """Read a cell as a number in this notation. Raises a Problem."""
        return number(cell, self.decimal, self.point_by_default)

    def day(self, cell: Cell) -> date:
        """Read a cell as a date in this notation. Raises a Problem."""
        day = as_date(cell, self.date_order, self.dates_1904)
        is_next = self.evenings and self.evenings.are_next_day and is_evening(cell)
        return date.fromordinal(day.toordinal() + 1) if is_next else day

    def doubts(self) -> Iterator[Problem]:
        """What the user should know of this notation: mixed decimal marks, or unclear days."""
        if self.mixed_marks:
            yield Problem("mixed_decimal_marks", **self.mixed_marks)
        if self.evenings and self.evenings.are_next_day:
            yield Problem("local_midnight", text=self.evenings.example)
        elif self.evenings and self.evenings.are_doubtful:
            yield Problem("day_of_timestamp", text=self.evenings.example)
