"""Which items an official cell feeds, where its template may have several sheets."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from qis.intake.cell_codes import known_sheets, sheet_key, sheet_label, template_key
from qis.intake.layouts.entry import NOWHERE, Entry, Spot
from qis.intake.maps import MappedCell
from qis.intake.reading.cells import Problem

_LISTED = 30  # sheets in one finding


class FiledCell(NamedTuple):
    """An official cell as a file has it, with what the maps say of it on any sheet."""

    bank: Spot
    day: Spot
    template: str
    sheet: str  # as the file names it; empty where it names none
    value: Spot
    mapped: Sequence[MappedCell]
    entries: Callable[[MappedCell], Iterable[Entry]]

    @property
    def sheet_key(self) -> str:
        return sheet_key(template_key(self.template), self.sheet)


def entries_by_sheet(cells: Iterable[FiledCell]) -> Iterator[Entry]:
    """The entries of the cells that are on the sheets wanted, and findings on the other sheets."""
    templates: dict[tuple[object, ...], list[FiledCell]] = defaultdict(list)
    for cell in cells:
        templates[cell.bank.content, cell.day.content, template_key(cell.template)].append(cell)
    for of_template in templates.values():
        yield from _template_entries(of_template)


def _template_entries(cells: list[FiledCell]) -> Iterator[Entry]:
    """The entries of one template of one bank and date."""
    candidates: dict[MappedCell, list[FiledCell]] = defaultdict(list)
    for cell in cells:
        for mapped in cell.mapped:
            candidates[mapped].append(cell)
    chosen = {mapped: _choose(mapped, found) for mapped, found in candidates.items()}
    for mapped, found in chosen.items():
        yield from (entry for cell in found for entry in cell.entries(mapped))
    fed = {mapped.item for mapped, found in chosen.items() if found}
    unfed = {m.item: m for m in candidates if m.study_map and m.item not in fed}
    yield from (_unfed_entry(mapped, candidates[mapped]) for mapped in unfed.values())
    if any(cell.sheet for cell in cells) or not all(chosen.values()):
        yield from _unread_entries(cells, chosen)


def _choose(mapped: MappedCell, found: list[FiledCell]) -> list[FiledCell]:
    """The cells that a map's row means. A study's row without a sheet means none of several."""
    if mapped.sheet is None and (not mapped.study_map or len({c.sheet_key for c in found}) == 1):
        return found
    return [cell for cell in found if cell.sheet_key == (mapped.sheet or "")]


def _unfed_entry(mapped: MappedCell, found: list[FiledCell]) -> Entry:
    """The finding on an item whose cell is filled, but on no sheet that the study has named."""
    first, rule = found[0], "sheet_not_named" if mapped.sheet is None else "sheet_not_found"
    problem = Problem(rule, name=mapped.name, sheets=_list_sheets(found))
    return Entry(first.bank, first.day, mapped.item, first.value._replace(content=problem))


def _unread_entries(
    cells: list[FiledCell], chosen: dict[MappedCell, list[FiledCell]]
) -> Iterator[Entry]:
    """Findings on the sheets of which nothing was read.

    A sheet that qis does not know may be a class under another name, which a sum would then lack.
    """
    read = {cell.sheet_key for found in chosen.values() for cell in found}
    unread = [cell for cell in cells if cell.sheet_key not in read and (cell.sheet or cell.mapped)]
    template, first = template_key(cells[0].template), cells[0]
    summed = {m.item for m, found in chosen.items() if found and m.part and m.sheet}
    unknown = [
        cell
        for cell in unread
        if template in known_sheets()
        and not sheet_label(template, cell.sheet)
        and any(mapped.item in summed for mapped in cell.mapped)
    ]
    if unknown:
        problem = Problem("unknown_sheets", template=first.template, sheets=_list_sheets(unknown))
        yield Entry(first.bank, first.day, None, unknown[0].value._replace(content=problem))
    if unread:
        problem = Problem("sheets_not_read", template=first.template, sheets=_list_sheets(unread))
        yield Entry(NOWHERE, NOWHERE, None, Spot(problem, unread[0].value.sheet))


def _list_sheets(cells: list[FiledCell]) -> str:
    """The sheets of these cells as the file names them, each with its label if it has one."""
    template, names = template_key(cells[0].template), sorted({cell.sheet for cell in cells})

    def described(name: str) -> str:
        label = sheet_label(template, name)
        return (
            f"{name} ({label})" if label and label != name else name[:100] or "one without a name"
        )

    more = [f"and {len(names) - _LISTED} more"] if len(names) > _LISTED else []
    return "; ".join([*map(described, names[:_LISTED]), *more])
