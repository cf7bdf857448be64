"""A supervisor's own workbook, read through a map in the study's maps/ folder."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from qis.intake.layouts.entry import NOWHERE, STATED, Entry, Spot, merged_value
from qis.intake.maps import Maps, Target
from qis.intake.reading.arrays import Kind, kind_of
from qis.intake.reading.cells import Problem, address, key, row_of
from qis.intake.reading.contents import Contents
from qis.intake.reading.mapped import part_of_name
from qis.intake.reading.notation import Notation
from qis.intake.reading.sheet import Sheet
from qis.rules.items import KEYS

_TWIN = 0.6  # of the labels of two sheets


def mapped_entries(contents: Contents, sheets: list[Sheet], maps: Maps) -> list[Entry]:
    """A workbook's entries, by the map that is valid on the date that it finds there, if any."""
    fitting = {
        name: entries
        for name, targets in maps.workbooks.items()
        if (entries := list(_entries_by_map(sheets, targets, contents)))
    }
    if len(fitting) > 1:
        raise Problem("several_maps", maps=" and ".join(fitting))
    entries = next(iter(fitting.values()), [])
    return entries and [*entries, *_claim_rows(contents, sheets, entries)]


def _claim_rows(contents: Contents, sheets: list[Sheet], entries: list[Entry]) -> Iterator[Entry]:
    """Claim the rows that were read, and yield an error for each copy of a sheet that was."""
    spots = [
        spot for entry in entries for spot in (entry.bank, entry.day, entry.value) if spot.cell
    ]
    rows = {s: {row_of(str(o.cell)) for o in spots if o.sheet == s.place} for s in sheets}
    read = [sheet for sheet in sheets if rows[sheet]]
    for sheet in sheets:
        if rows[sheet]:
            contents.use(sheet, rows[sheet])
        elif twin := next((other for other in read if _are_twins(sheet, other)), None):
            contents.use(sheet)
            problem = Problem("second_form", other=twin.name)
            yield Entry(NOWHERE, NOWHERE, None, Spot(problem, sheet.place))


def _are_twins(sheet: Sheet, read: Sheet) -> bool:
    """Whether a sheet has figures, and mostly the same labels as one that was read."""
    of_sheet, of_read = (
        {c for row in s.rows.values() for c in row if c is not None} for s in (sheet, read)
    )
    labels = [{cell for cell in cells if isinstance(cell, str)} for cells in (of_sheet, of_read)]
    alike = len(labels[0] & labels[1]) > _TWIN * len(labels[0] | labels[1])
    return alike and Kind.FIGURE in map(kind_of, of_sheet)


def _entries_by_map(
    sheets: list[Sheet], targets: list[Target], contents: Contents
) -> Iterator[Entry]:
    """The entries that one map finds; none unless it finds a date on which it is valid.

    A date that is a constant or in the file's name says nothing of whether the map fits, so then
    the map's sheets must be there.
    """
    settings, names = contents.conventions, {key(sheet.name) for sheet in sheets}
    has_sheets = all(key(target.sheet) in names for target in targets if target.sheet)
    for anchor in (target for target in targets if target.item == "reference_date"):
        day = _locate(sheets, anchor, contents.file)
        with suppress(Problem):
            when = Notation.of(sheets[0], [], [day.content], settings).day(day.content)
            if anchor.valid_on(when) and (day.cell or has_sheets):
                spots = [
                    (t, _locate(sheets, t, contents.file)) for t in targets if t.valid_on(when)
                ]
                bank = next((spot for t, spot in spots if t.item == "bank_id"), NOWHERE)
                for target, spot in spots:
                    if target.item not in KEYS:
                        stated = STATED if (target.item, spot.cell) == ("unit", None) else None
                        yield Entry(bank, day, target.item, spot, stated, target.deduction)
                return


def _locate(sheets: list[Sheet], target: Target, file: str) -> Spot:
    """The content and place of a target; its content is a Problem unless it is found just once."""
    if target.file_name:
        try:
            path = "/".join(filter(None, [file, sheets[0].member]))
            return Spot(part_of_name(path, target.file_name, target.map), target.map)
        except Problem as problem:
            return Spot(problem, target.map)
    if target.value is not None:
        return Spot(target.value, target.map)
    named = [sheet for sheet in sheets if key(sheet.name) == key(target.sheet)]
    # A renamed sheet is still found by a label that only it has.
    searched = named or (sheets if target.label else [])
    places = [(sheet, *place) for sheet in searched for place in _candidate_cells(sheet, target)]
    if len(places) != 1:
        times = f"{len(places)} times" if places else "nowhere"
        fields = {"map": target.map, "target": target.described, "times": times}
        return Spot(Problem("not_where_mapped", **fields), target.sheet)
    sheet, row, column = places[0]
    content = sheet.at(row, column)
    if first := sheet.merged.get((row, column)):
        content = merged_value(target.item, sheet.at(*first))
    return Spot(content, sheet.place, address(row, column))


def _candidate_cells(sheet: Sheet, target: Target) -> list[tuple[int, int]]:
    """The cells on a sheet that may be the target.

    An address alone is taken as it is. With a label, the label decides the row.
    """
    if not target.label:
        return [target.cell] if target.cell else []
    labels = _cells_with_text(sheet, target.label)
    if target.cell:
        rows = [row for row, _ in labels]
        return [(row, target.cell[1]) for row in rows if target.cell[0] not in set(rows) - {row}]
    if target.heading:
        headings = _cells_with_text(sheet, target.heading)
        return [(row, column) for row, _ in labels for column in _nearest_above(headings, row)]
    return [(row, next(_beside(sheet, row, column))) for row, column in labels]


def _beside(sheet: Sheet, row: int, column: int) -> Iterator[int]:
    """The columns to the right of a label, which may be merged over several."""
    return (n for n in count(column + 1) if sheet.merged.get((row, n)) != (row, column))


def _nearest_above(headings: list[tuple[int, int]], row: int) -> list[int]:
    """The columns of the headings that are nearest above a row."""
    nearest = max((number for number, _ in headings if number < row), default=None)
    return [column for number, column in headings if number == nearest]


def _cells_with_text(sheet: Sheet, text: str) -> list[tuple[int, int]]:
    wanted, rows = key(text), sheet.rows.items()
    return [(n, i) for n, cells in rows for i, cell in enumerate(cells) if key(cell) == wanted]
