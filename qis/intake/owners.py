"""Whose figure an entry is, and of which date. Where that cannot be read, nothing is guessed."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qis.intake.layouts.entry import NOWHERE, Entry, Spot
from qis.intake.reading.cells import Cell, Problem, as_text
from qis.intake.reading.notation import Notation
from qis.intake.scopes import bank_and_scope
from qis.rules.findings import Finding, finding
from qis.rules.items import item_named


class Owner(NamedTuple):
    """The bank, date and scope to which a figure belongs."""

    bank_id: str
    reference_date: str
    scope: str | None


class Owners:
    """Sorts a document's entries into those with an owner and those without."""

    def __init__(self, entries: list[Entry], notation: Notation, scope: str | None) -> None:
        self._notation = notation
        self._banks = {cell: _bank(cell) for cell in {entry.bank.content for entry in entries}}
        self._days = {cell: self._day(cell) for cell in {entry.day.content for entry in entries}}
        self.findings: list[Finding] = []
        known = [entry for entry in entries if item_named(entry.item or "")]
        self._fill_blanks(self._banks, [entry.bank for entry in known], "bank identifier")
        self._fill_blanks(self._days, [entry.day for entry in known], "reference date")
        self.owned: dict[Owner, list[Entry]] = defaultdict(list)
        self._unowned: list[tuple[str | Problem, str | Problem, Entry]] = []
        for entry in entries:
            bank, day = self._banks[entry.bank.content], self._days[entry.day.content]
            if isinstance(bank, str) and isinstance(day, str):
                name, stated_scope = bank_and_scope(bank)
                self.owned[Owner(name, day, stated_scope or scope)].append(entry)
            else:
                self._unowned.append((bank, day, entry))
        self.findings += self._explain_unowned()

    def candidates(self) -> Iterator[tuple[Owner, Entry]]:
        """Pairs of an entry whose bank or date is unreadable, and an owner that it may have."""
        seen = set()
        for bank, day, entry in self._unowned:
            stated = (
                bank_and_scope(bank)[0] if isinstance(bank, str) else "",
                day if isinstance(day, str) else "",
            )
            if (stated, entry.item) not in seen:
                seen.add((stated, entry.item))
                for owner in self.owned:
                    if all(key in ("", actual) for key, actual in zip(stated, owner, strict=False)):
                        yield owner, entry

    def _day(self, cell: Cell) -> str | Problem:
        if cell is None or isinstance(cell, Problem):
            return cell or Problem("no_reference_date")
        try:
            return self._notation.day(cell).isoformat()
        except Problem as problem:
            return problem

    def _fill_blanks(self, keys: dict[Cell, str | Problem], spots: list[Spot], name: str) -> None:
        """Read a blank bank or date as the only one that the document states, if it has one.

        Merged cells leave such a key in the first row only.
        """
        stated = {keys[spot.content] for spot in spots if spot.content is not None}
        blank = next((spot for spot in spots if spot.content is None), None)
        if blank and len(stated) == 1 and isinstance(only := stated.pop(), str):
            keys[None] = only
            place = {"sheet": blank.sheet, "cell": blank.cell}
            self.findings.append(finding("key_filled_in", name=name, **place))

    def _explain_unowned(self) -> Iterator[Finding]:
        """One finding per cause and bank, at the first cell that has it."""
        causes: dict[tuple[Problem, str | None], list[Spot]] = defaultdict(list)
        for bank, day, entry in self._unowned:
            if (
                entry.item is None
                and entry.bank is NOWHERE
                and isinstance(entry.value.content, Problem)
            ):
                yield entry.value.content.at(sheet=entry.value.sheet, cell=entry.value.cell)
            elif not item_named(entry.item or ""):
                yield finding("stray_row", sheet=entry.value.sheet, cell=entry.value.cell)
            elif isinstance(bank, Problem):
                causes[bank, None].append(entry.bank)
            elif isinstance(day, Problem):
                causes[day, bank_and_scope(bank)[0]].append(entry.day)
        for (problem, bank_id), spots in causes.items():
            yield problem.at(
                bank_id=bank_id, sheet=spots[0].sheet, cell=spots[0].cell, count=len(spots)
            )


def _bank(cell: Cell) -> str | Problem:
    if cell is None or isinstance(cell, Problem):
        return cell or Problem("no_bank_id")
    return as_text(cell)
