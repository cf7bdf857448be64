"""The measure of each column of numbers, from all that its table says: the heading, a row of
units above or below that, and titles and footnotes such as 'Amounts in thousands'."""

from collections.abc import Iterator, Mapping

from qis.intake.reading.cells import Cell, Problem, as_text
from qis.intake.reading.headings import Headings
from qis.intake.reading.measures import (
    PLAIN,
    Measure,
    measure_of,
    measures_agree,
    stated_measures,
    words_of,
)
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.spellings import is_dash
from qis.rules.layouts import Field, Layout

CellsByRow = Mapping[int, list[Cell]]


def column_measures(
    sheet: Sheet,
    layout: Layout,
    headings: Headings,
    prose: CellsByRow,
    span: tuple[int, int] | None,
) -> dict[str, Measure]:
    """The measure of each column of numbers.

    `prose` is the rows that are not data, and `span` the first and last one that is.
    """
    fields = {n: layout.columns[n] for n in headings.columns if layout.columns[n].is_number}
    of_heading = {name: headings.measures[name] for name in fields}
    general = dict.fromkeys(fields, PLAIN)
    for number, cells in sorted(prose.items(), key=lambda row: _is_inside(row[0], span)):
        if units := _row_of_units(sheet, headings, number, cells, layout):
            of_heading |= {
                name: _combine_measures(of_heading[name], units[name], number)
                for name in units.keys() & of_heading
            }
            continue
        for name, measure in _measures_by_column(number, cells, fields, of_heading):
            so_far = of_heading[name].over(general[name])
            if _is_inside(number, span) and so_far != so_far.over(measure):
                raise Problem("measure_unclear", row=number, measure=measure)
            general[name] = _combine_measures(general[name], measure, number)
    for name, field in fields.items():
        if layout.as_typed:  # the map says what the column is, and its heading is only a name
            of_heading[name] = _applicable_part(of_heading[name], field)
        elif of_heading[name] != _applicable_part(of_heading[name], field):
            text = headings.text(headings.columns[name])
            raise Problem("heading_unfit", text=text, measure=of_heading[name], name=name)
    stated = {name: of_heading[name].over(general[name]) for name in fields}
    return {
        n: stated[n] or stated.get(field.measured_as or n, PLAIN) for n, field in fields.items()
    }


def _is_inside(row: int, span: tuple[int, int] | None) -> bool:
    return span is not None and span[0] < row < span[1]


def _combine_measures(one: Measure, other: Measure, row: int) -> Measure:
    if not measures_agree(one, other):
        raise Problem("measure_unclear", row=row, measure=other)
    return one.over(other)


def _row_of_units(
    sheet: Sheet, headings: Headings, number: int, cells: list[Cell], layout: Layout
) -> dict[str, Measure]:
    """The measure of each column, if this row next to the headings is a row of units."""
    if abs(number - headings.row) != 1:
        return {}
    filled: dict[int, Cell] = {
        n: cell for n, cell in enumerate(cells) if cell is not None and not is_dash(cell)
    }
    covered = ((at[1], first) for at, first in sheet.merged.items() if at[0] == number)
    filled |= {n: cells[first[1]] for n, first in covered if first[0] == number}
    stated = {position: measure_of(as_text(cell)) for position, cell in filled.items()}
    units = {name: stated[n] for name, n in headings.columns.items() if n in stated}
    # One unit alone above a table is its title, wherever it stands.
    is_title = number < headings.row and len(stated) == 1 and not any(m.per for m in units.values())
    over_numbers = all(layout.columns[name].is_number for name in units)
    return units if all(stated.values()) and over_numbers and not is_title else {}


def _measures_by_column(
    number: int, cells: list[Cell], fields: Mapping[str, Field], of_heading: Mapping[str, Measure]
) -> Iterator[tuple[str, Measure]]:
    """Each measure that a title or a footnote states, with each column for which it holds.

    It holds for the columns that it names, or else for all that it suits.
    """
    for subject, measure in measures_in_row(cells):
        suited = {
            n: fitting for n, f in fields.items() if (fitting := _applicable_part(measure, f))
        }
        named = [name for name in suited if set(words_of(name)) <= set(subject)]
        n_unstated = sum(not of_heading[n].per for n in suited if suited[n].per)
        if not named and measure.per and n_unstated > 1:
            raise Problem("measure_unclear", row=number, measure=measure)
        yield from ((name, suited[name]) for name in named or suited)


def measures_in_row(cells: list[Cell]) -> list[tuple[list[str], Measure]]:
    """The measures that a row states.

    Its cells are read as one sentence, such as Unit | 1000, and else each by itself.
    """
    texts = [as_text(cell) for cell in cells if cell is not None]
    joined = list(stated_measures(" ".join(texts)))
    return joined or [
        found for text in texts for found in stated_measures(text) if not text.isdigit()
    ]


def _applicable_part(measure: Measure, field: Field) -> Measure:
    """The part of a measure that can apply to such a column: no currency for a rate, say."""
    if field.type == "fraction":  # a rate is per year
        return Measure(per=measure.per, period="years" if measure.period == "years" else None)
    if field.type == "number":
        return Measure(period=measure.period) if field.unit else Measure(currency=measure.currency)
    return measure._replace(period=None, per=measure.per if field.type == "any" else None)
