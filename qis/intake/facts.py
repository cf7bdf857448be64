"""From a file's entries to its facts: one per bank, date and item, sound or marked as faulty."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qis.errors import closest
from qis.intake.layouts.entry import NOWHERE, Entry, Spot
from qis.intake.layouts.tables import OF_AMOUNTS
from qis.intake.owners import Owner, Owners
from qis.intake.reading.cells import Problem, row_of
from qis.intake.reading.contents import Loss
from qis.intake.reading.measures import DOLLAR, Measure
from qis.intake.reading.notation import Notation
from qis.intake.reading.spellings import currency, distinct_currencies
from qis.intake.values import Value, value_of
from qis.rules.definitions import defined
from qis.rules.findings import Finding, rules
from qis.rules.items import ANY_ITEM, item_named, items

_MISSPELT = 0.85  # likeness from which an unknown name is taken to mean a known one
_WHERE_ITEMS_ARE = "See the data dictionary. A study's own items are known only with that study."


class Fact(NamedTuple):
    """One item of one bank and date as a file states it, with its cell."""

    bank_id: str
    reference_date: str
    scope: str | None
    item: str
    value: float | None
    text: str | None
    faulty: bool
    sheet: str | None
    cell: str | None
    datapoint: str | None


class Facts:
    """Collects the facts of one file, which may hold several documents."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._held: dict[tuple[Owner, str], tuple[Value | None, Entry]] = {}
        self._parts: dict[tuple[Owner, str], dict[str, tuple[Value, Entry]]] = defaultdict(dict)
        self._reported: set[tuple[object, ...]] = set()
        self._stated: dict[Owner, list[tuple[str, Value, Entry]]] = defaultdict(list)

    def __iter__(self) -> Iterator[Fact]:
        for (owner, item), (value, entry) in self._held.items():
            number, text, *_ = value or Value()
            if number == 0 and items()[item].sparse:
                continue
            _, sheet, cell = entry.value
            yield Fact(*owner, item, number, text, value is None, sheet, cell, entry.datapoint)

    def add(self, entries: list[Entry], notation: Notation, scope: str | None) -> None:
        """Read a document's entries as values, and keep each under its bank and date."""
        given = [entry for entry in entries if entry.value.content is not None]
        owners = Owners(given, notation, scope)
        self.findings += owners.findings
        for owner, owned in owners.owned.items():
            unknown = [entry for entry in owned if not self._add_known(owner, entry, notation)]
            for entry in unknown:
                self._add_unknown(owner, entry)
        for owner, entry in owners.candidates():
            item = item_named(entry.item or "")
            if item and (owner, item.name) not in self._held:
                self._refuse(owner, item.name, entry, Problem("perhaps_unplaced"))

    def cast_doubt(self, loss: Loss) -> None:
        """Mark the banks that an unread part concerns, since it may hold any of their amounts."""
        owners = list(dict.fromkeys(owner for owner, _ in self._held))
        banks, found = loss.banks_concerned({owner.bank_id for owner in owners}), loss.finding
        entry = Entry(NOWHERE, NOWHERE, None, Spot(None, found.sheet, found.cell))
        for owner in (owner for owner in owners if owner.bank_id in banks):
            self._held[owner, ANY_ITEM] = (None, entry)
            self.findings.append(found._replace(bank_id=owner[0], reference_date=owner[1]))
        if not owners:
            self.findings.append(found)

    def add_up_parts(self) -> None:
        """Keep the sum of each item that a map makes of several cells, with all their places."""
        for (owner, item), parts in self._parts.items():
            total = math.fsum(value.number or 0 for value, _ in parts.values())
            entries = [entry for _, entry in parts.values()]
            self._keep_value(owner, item, Value(total), _entry_of_sum(entries))

    def settle_measures(self) -> None:
        """Make what cells and headings say of their amounts the bank's unit and currency."""
        for owner, stated in self._stated.items():
            self._settle_unit(owner, [given for given in stated if given[0] != "unit"])
            signs = {value.currency: entry for _, value, entry in reversed(stated)}
            for sign in sorted(filter(None, signs), reverse=True):  # a bare $ comes last
                self._settle_currency(owner, sign, signs[sign])

    def _settle_unit(self, owner: Owner, amounts: list[tuple[str, Value, Entry]]) -> None:
        """Keep the unit that all amounts state, or refuse those that differ from the bank's."""
        units = {value.unit for _, value, _ in amounts}
        if len(units) == 1 and None not in units:
            return self._keep_value(owner, "unit", Value(units.pop()), amounts[0][2])
        held = (self._held.get((owner, "unit"), (None,))[0] or Value()).number
        for item, value, entry in amounts:
            if value.unit not in (None, held):
                fields = {"measure": Measure(value.unit), "wanted": "one unit for all amounts"}
                self._refuse(owner, item, entry, Problem("measure_unfit", text=value, **fields))
        return None

    def _settle_currency(self, owner: Owner, sign: str, entry: Entry) -> None:
        held = (self._held.get((owner, "currency"), (None,))[0] or Value()).text
        if sign == DOLLAR and not held:
            self._report(owner, "currency", entry, Problem("dollar_assumed"))
        if sign in distinct_currencies([held, sign]):
            self._keep_value(owner, "currency", Value(text=currency(sign)), entry)

    def _add_known(self, owner: Owner, entry: Entry, notation: Notation) -> bool:
        """Keep or refuse an entry of an item that banks report. Return False for any other."""
        item = item_named(entry.item or "")
        if item is None or item.supervisor:
            return False
        try:
            value = value_of(item, entry.value.content, notation, entry.measure)
        except Problem as problem:
            self._refuse(owner, item.name, entry, problem)
            if (
                problem.rule == "sheet_not_named"
                and item.name in defined("items")
                and item.absent is not None
            ):
                self._held.setdefault((owner, item.name), (None, entry))  # as it is not absent
            return True
        if item.type == "amount" or value.currency:
            self._stated[owner].append((item.name, value, entry))
        number = abs(value.number) if entry.deduction and value.number else value.number
        if entry.part:
            earlier = self._parts[owner, item.name].setdefault(entry.part, (Value(number), entry))
            self._require_same(owner, item.name, earlier, (Value(number), entry))
        else:
            self._keep_value(owner, item.name, Value(number, value.text), entry)
        return True

    def _add_unknown(self, owner: Owner, entry: Entry) -> None:
        """Report an entry without a known item.

        If its name is misspelt, the item becomes faulty: it must not pass for one that the bank
        lacks.
        """
        if entry.item is None and isinstance(entry.value.content, Problem):
            self._report(owner, None, entry, entry.value.content)
        elif not entry.item:
            self._refuse(owner, ANY_ITEM, entry, Problem("row_without_item"))
        elif meant := self._item_meant(owner, entry.item):
            self._refuse(owner, meant, entry, Problem("misspelt_item", text=entry.item))
        else:
            near = closest(entry.item.lower(), _reportable_items())
            suggestion = f"Did you mean '{near}'?" if near else _WHERE_ITEMS_ARE
            problem = Problem("unknown_item", text=entry.item, suggestion=suggestion)
            self._report(owner, None, entry, problem)

    def _item_meant(self, owner: Owner, name: str) -> str | None:
        """The closest item, unless the bank gave it, or it differs by a number (y10 is not y1)."""
        meant = closest(name.lower(), _reportable_items(), _MISSPELT)
        if meant is None or (owner, meant) in self._held:
            return None
        return meant if re.findall(r"\d+", name) in ([], re.findall(r"\d+", meant)) else None

    def _keep_value(self, owner: Owner, item: str, value: Value, entry: Entry) -> None:
        """Keep an item's value, or refuse the item if the file has already given another."""
        earlier = self._held.setdefault((owner, item), (value, entry))
        self._require_same(owner, item, earlier, (value, entry))

    def _require_same(
        self, owner: Owner, item: str, held: tuple[Value | None, Entry], new: tuple[Value, Entry]
    ) -> None:
        (earlier, first), (value, entry) = held, new
        if earlier is not None and earlier != value:
            places = {
                "first_place": _describe_place(first, entry),
                "second_place": _describe_place(entry, first),
            }
            problem = Problem("conflicting_duplicate", first=earlier, second=value, **places)
            self._refuse(owner, item, entry, problem)

    def _refuse(self, owner: Owner, item: str, entry: Entry, problem: Problem) -> None:
        """Report a problem with an item, and mark the item as faulty if that is an error."""
        self._report(owner, item, entry, problem)
        if rules()[problem.rule].severity == "error":
            self._held[owner, item] = (None, entry)

    def _report(self, owner: Owner, item: str | None, entry: Entry, problem: Problem) -> None:
        """Add a finding, but only once for a currency or unit that repeats it in every row."""
        _, sheet, cell = entry.value
        repeats = item in OF_AMOUNTS or problem.rule == "blank_currency"
        occasion = (owner, item, problem.rule, None if repeats else (sheet, cell))
        if occasion not in self._reported:
            self._reported.add(occasion)
            place = {"item": item, "sheet": sheet, "cell": cell, "datapoint": entry.datapoint}
            self.findings.append(problem.at(**owner._asdict(), **place))


def _reportable_items() -> list[str]:
    return [name for name, item in items().items() if not item.supervisor]


def _entry_of_sum(parts: list[Entry]) -> Entry:
    """An entry whose cell and datapoint list those of all the parts, as in B4 + B7."""
    sheet, spots = parts[0].value.sheet, [part.value for part in parts if part.value.cell]
    cells = (f"{s.cell}" if s.sheet == sheet else f"{s.cell} of {s.sheet}" for s in spots)
    names = " + ".join(str(part.datapoint) for part in parts)
    return parts[0]._replace(value=Spot(None, sheet, " + ".join(cells) or None), datapoint=names)


def _describe_place(entry: Entry, other: Entry) -> str:
    """An entry's place in words, with its sheet only if the other entry is on another."""
    _, sheet, cell = entry.value
    if cell is None:
        return str(sheet)
    where = f"row {row_of(cell)} (cell {cell})"
    return where if sheet == other.value.sheet else f"{where} of {sheet}"
