"""The Pillar 3 templates as the EBA publishes them for Excel.

Rows are found by their codes and columns by their letters, as the map's `name` has them: CMS1 8 d.
The form has no cell for the bank or the date, so they come from the file's name.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import PurePosixPath

from qis.intake.layouts.entry import Entry, Spot, merged_value
from qis.intake.maps import MappedCell, Maps
from qis.intake.reading.cells import Cell, Problem, address, as_text, key
from qis.intake.reading.contents import Contents
from qis.intake.reading.dates import as_date
from qis.intake.reading.measures import PLAIN
from qis.intake.reading.numbers import number
from qis.intake.reading.sheet import Sheet
from qis.intake.reading.titles import measures_in_row
from qis.intake.scopes import without_scope
from qis.rules.items import items

_TEMPLATE = re.compile(r"\bEU[ _-]?([A-Z]{2,3} ?\d)\b|^([A-Z]{2,3}\d)$")
_LEI = re.compile(r"(?<![A-Z0-9])[A-Z0-9]{18}\d\d(?![A-Z0-9])")
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d-?\d\d-?\d\d|(?:19|20)\d\d[-_ ]?Q[1-4])(?!\d)")
_TITLE_ROWS = 3
_CODE_COLUMNS = 3  # in which a row's code is looked for
_HIGHEST_RATIO = 3  # a Tier 1 ratio above this is in per cent


def form_entries(contents: Contents, sheets: list[Sheet], maps: Maps) -> Iterator[Entry]:
    """The entries of the sheets that are official forms."""
    forms = [(sheet, *form) for sheet in sheets if (form := _recognise_form(sheet, maps))]
    if not forms:
        return
    path = "/".join(filter(None, [contents.file, sheets[0].member]))
    days = [day for sheet, _, top, letters in forms if (day := _stated_day(sheet, top, letters))]
    bank, day = _bank_in(path), days[0] if days else _day_in(path)
    if bank is None or day.content is None:
        raise Problem("form_without_keys", what="bank" if bank is None else "date")
    yield Entry(Spot(bank), day, None, Spot(Problem("keys_from_name", bank=bank)))
    for sheet, cells, top, letters in forms:
        found = list(_locate_cells(sheet, cells, top, letters))
        contents.use(sheet, {top, *(row for _, row, _ in found)})
        titles = (line for n, line in sheet.rows.items() if n <= top + _TITLE_ROWS)
        general = next((m for line in titles for _, m in measures_in_row(line) if not m.per), PLAIN)
        measure = general._replace(per=100) if _is_in_percent(sheet, found) else general
        for cell, row, column in found:
            first = sheet.merged.get((row, column))
            content = merged_value(cell.item, sheet.at(*first)) if first else sheet.at(row, column)
            value = Spot(content, sheet.place, address(row, column))
            applying = measure if items()[cell.item].type == "fraction" else general
            yield Entry(
                Spot(bank), day, cell.item, value, cell.name, cell.deduction, applying, cell.part
            )


def _recognise_form(
    sheet: Sheet, maps: Maps
) -> tuple[dict[tuple[str, str], list[MappedCell]], int, dict[str, int]] | None:
    """If the sheet is a form: its mapped cells, the row of column letters, and their positions."""
    titles = [as_text(c) for _, cells in islice(sheet.rows.items(), 1) for c in cells if c]
    found = next(filter(None, map(_TEMPLATE.search, [sheet.name or "", *titles])), None)
    cells = maps.forms.get(key(found[1] or found[2])) if found else None
    if not cells:
        return None
    for row, line in sheet.rows.items():
        letters = {key(cell): n for n, cell in reversed(list(enumerate(line))) if key(cell)}
        if "a" in letters and (len(letters) == 1 or "b" in letters):
            return cells, row, letters
    return None


def _locate_cells(
    sheet: Sheet, cells: dict[tuple[str, str], list[MappedCell]], top: int, letters: dict[str, int]
) -> Iterator[tuple[MappedCell, int, int]]:
    """Each mapped cell that the form has, with its row and column on the sheet."""
    for row, line in sheet.rows.items():
        codes = [key(cell) for cell in line[: min(_CODE_COLUMNS, letters["a"])] if cell is not None]
        if row <= top or not codes:
            continue
        for letter, column in letters.items():
            for cell in cells.get((codes[0], letter), []):
                yield cell, row, column


def _is_in_percent(sheet: Sheet, found: list[tuple[MappedCell, int, int]]) -> bool:
    """Whether the form's ratios are in per cent, as told by its Tier 1 ratio.

    The labels say (%), but banks write both 15.2 and 0.152.
    """
    for cell, row, column in found:
        with suppress(Problem):
            if cell.item == "published.tier1_ratio":
                ratio = number(sheet.at(row, column), "point")
                return not ratio.percent and ratio.value > _HIGHEST_RATIO
    return False


def _stated_day(sheet: Sheet, top: int, letters: dict[str, int]) -> Spot | None:
    """The date under the first column's letter, where banks put it in place of T."""
    with suppress(Problem):
        cell: Cell = sheet.at(top + 1, letters["a"])
        is_code = key(sheet.at(top + 1, 0)) or key(sheet.at(top + 1, 1))
        if not is_code and as_date(cell, "dmy"):
            return Spot(cell, sheet.place, address(top + 1, letters["a"]))
    return None


def _day_in(path: str) -> Spot:
    days = (_DATE.search(part) for part in reversed(PurePosixPath(_LEI.sub("", path)).parts))
    return Spot(next((day[1].replace("_", "") for day in days if day), None))


def _bank_in(path: str) -> str | None:
    """An LEI anywhere in the path, or else what stands before the date in the name."""
    if found := _LEI.findall(path):
        return str(found[-1])
    stem = _DATE.split(PurePosixPath(path).stem)[0]
    return without_scope(stem.strip(" _-.")) or None
