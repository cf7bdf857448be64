"""What a layout finds in a file, before any of it is interpreted."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qis.intake.reading.cells import Cell, Problem, as_text
from qis.intake.reading.measures import PLAIN, Measure
from qis.rules.items import item_named


class Spot(NamedTuple):
    """A cell's content and its place."""

    content: Cell
    sheet: str | None = None
    cell: str | None = None


NOWHERE = Spot(None)
STATED = "stated by the map"  # as the datapoint of a unit


class Entry(NamedTuple):
    """One value as a layout found it, with the cells that give its bank and its date."""

    bank: Spot
    day: Spot
    item: str | None  # as typed; None where the value is only a Problem to report
    value: Spot
    datapoint: str | None = None
    deduction: bool = False  # official templates print a deduction with either sign
    measure: Measure = PLAIN  # what the heading or the title says of the value
    part: str | None = None  # which cell of a sum it is, if the item is one


def not_mapped(templates: Iterable[str], sheet: str | None) -> Iterator[Entry]:
    """An entry that names the official templates with cells that the study has no item for."""
    if listed := ", ".join(sorted(templates)):
        problem = Problem("cells_not_mapped", templates=listed)
        yield Entry(NOWHERE, NOWHERE, None, Spot(problem, sheet))


def merged_value(name: str | None, shown: Cell) -> Cell:
    """The value of a cell that a merged one covers.

    For an amount it is a Problem, since that may be meant for each cell or as their total.
    """
    item = item_named(name or "")
    is_amount = item is not None and item.type == "amount"
    return Problem("merged_amount", text=as_text(shown)) if is_amount else shown
