"""The workbook that banks fill in, laid out from schemas/items."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from qis.report.live_checks import FAILING, Context, add_checks
from qis.report.workbook import ENTRY, PALE, RULE, SYNTHETIC, Workbook
from qis.rules.items import (
    CODE_HEADING,
    LAST_HEADING,
    TEMPLATE_LABEL,
    TEMPLATE_TITLE,
    Item,
    Line,
    Section,
    column_headings,
    items_matching,
    sections,
)
from qis.rules.topics import DeclaredJurisdiction, topics

_FIRST_VALUE = 3  # after label, code and unit
_UNITS = {"amount": "Amount", "fraction": "Per cent", "flag": "true / false", "choice": "From list"}
_FORMATS = {"amount": "#,##0.0##", "fraction": "0.00%", "date": "yyyy-mm-dd", "text": "@"}
_INSTRUCTIONS = (
    "Fill in the yellow cells, one workbook per bank and date. Start with the sheet Bank.",
    "State all amounts in the currency and unit that you give there, at the highest level of "
    "consolidation.",
    "Leave a cell blank if the figure is not available. Enter 0 only if it is zero.",
    "Current means the rules in force. Revised means the reformed rules, fully phased in, before "
    "the output floor. Standardised means the reformed rules without any internal model.",
    "Year T is the year that ends on the reference date.",
    "You may use formulas, and insert rows, columns and sheets. Keep the item codes and the "
    "headings, and save the workbook after calculating it.",
    "To correct a submission, send the whole workbook again with a higher version.",
)
_ON_CHECKS = "A cell turns red while it fails a check. The sheet Checks says why."


class Last(NamedTuple):
    """What a bank reported last, by item."""

    day: str = ""
    values: Mapping[str, object] = {}


def template(values: Mapping[str, object] | None = None, synthetic: bool = False) -> bytes:
    """A workbook filled with values by item, without checks or an unused national sheet."""
    national = [
        topic.jurisdiction
        for topic in topics()
        if topic.jurisdiction
        and (not values or not values.keys().isdisjoint(items_matching(topic.items or "*")))
    ]
    form = _Form(values or {}, SYNTHETIC if synthetic else TEMPLATE_LABEL)
    return form.laid_out(national).finished()


def blank_template(
    context: Context,
    national: Sequence[DeclaredJurisdiction] | None = None,
    identity: Mapping[str, object] | None = None,
    last: Last | None = None,
) -> bytes:
    """The workbook to send to a bank, with live checks.

    `identity` fills in items such as the bank's name, and `last` shows its previous figures.
    `national` limits the national sheets to those jurisdictions'.
    """
    form = _Form(identity or {}, TEMPLATE_LABEL, last or Last(), is_checked=True)
    add_checks(
        form.laid_out(_jurisdictions() if national is None else national), form.places, context
    )
    return form.book.finished()


@dataclass
class _Form:
    """A template while it is being written."""

    values: Mapping[str, object]
    label: str
    last: Last = field(default_factory=Last)
    is_checked: bool = False
    book: Workbook = field(default_factory=Workbook)
    places: dict[str, str] = field(default_factory=dict)  # each item's cell

    def laid_out(self, national: Sequence[DeclaredJurisdiction]) -> Workbook:
        """The workbook, with the national sheets of these jurisdictions and of no others."""
        foreign = {j.sheet for j in _jurisdictions() if j not in national}
        cover = self.book.sheet("Read me", TEMPLATE_TITLE, self.label)
        cover.set_column(0, 0, 110)
        said = [*_INSTRUCTIONS, *(j.sheet_note for j in national if j.sheet)]
        if self.is_checked:
            said.append(_ON_CHECKS)
        for row, instruction in enumerate(said, start=3):
            self.book.put(cover, row, 0, instruction, "wrapped")
            cover.set_row(row, 8 + 15 * math.ceil(len(instruction) / 115))
        for name in dict.fromkeys(section.sheet for section in sections()):
            if name and name not in foreign:
                parts = [section for section in sections() if section.sheet == name]
                self._write_sheet(self.book.sheet(name, name, self.label), parts)
        return self.book

    def _write_sheet(self, sheet: Worksheet, parts: list[Section]) -> None:
        widest = max(len(section.columns) for section in parts)
        guidance = _FIRST_VALUE + widest * (2 if self.last.day else 1)
        for first, last, width in ((0, 0, 52), (1, 1, 34), (2, 2, 12), (guidance, guidance, 70)):
            sheet.set_column(first, last, width)
        sheet.set_column(_FIRST_VALUE, guidance - 1, 30 if widest == 1 else 19)
        sheet.freeze_panes(0, 1)
        row = 3
        for section in parts:
            self._write_headings(sheet, row, section, widest)
            for number, line in enumerate(section.lines, start=row + 1):
                self._write_line(sheet, number, section, line, widest)
                meaning = next(iter(line.items.values())).meaning
                self.book.put(sheet, number, guidance, meaning, "quiet", text_wrap=True, indent=1)
            row += len(section.lines) + 2

    def _write_headings(self, sheet: Worksheet, row: int, section: Section, widest: int) -> None:
        headings = [column_headings()[column] for column in section.columns]
        headings += [""] * (widest - len(headings))
        if self.last.day:
            headings += [text and f"{LAST_HEADING}, {self.last.day}: {text}" for text in headings]
            sheet.set_row(row, 45 if widest > 1 else 30)
        for column, text in enumerate([section.title, CODE_HEADING, "Unit", *headings, "Guidance"]):
            side = "right" if 0 <= column - _FIRST_VALUE < len(headings) else "left"
            indent = int(column == _FIRST_VALUE + len(headings))
            self.book.put(sheet, row, column, text or None, "heading", align=side, indent=indent)

    def _write_line(
        self, sheet: Worksheet, row: int, section: Section, line: Line, widest: int
    ) -> None:
        first, put = next(iter(line.items.values())), partial(self.book.put, sheet, row)
        put(0, line.label, "wrapped")
        put(1, line.code, "quiet")
        put(2, _UNITS.get(first.type, first.type.capitalize()), "quiet")
        box = partial(put, border=1, border_color=RULE, align="right")
        for position, column in enumerate(section.columns, start=_FIRST_VALUE):
            if not (item := line.items.get(column)):
                box(position, None, bg_color=PALE)
                continue
            look = _FORMATS.get(item.type, "General")
            box(position, self.values.get(item.name), bg_color=ENTRY, num_format=look)
            self.places[item.name] = f"'{sheet.name}'!{xl_rowcol_to_cell(row, position)}"
            if (last := self.last.values.get(item.name)) is not None:
                last = str(bool(last)).lower() if item.type == "flag" else last
                put(position + widest, last, "quiet", num_format=look, align="right")
            if self.is_checked:
                self.book.mark_if(sheet, row, position, f'COUNTIF({FAILING},"{item.name}")>0')
        if rule := _validation(first):
            sheet.data_validation(row, _FIRST_VALUE, row, _FIRST_VALUE + len(line.items) - 1, rule)


def _validation(item: Item) -> dict[str, Any] | None:
    """Excel's data validation for an item's cell, if there is any."""
    if choices := {"flag": ("true", "false")}.get(item.type, item.choices):
        fits = len(",".join(choices)) <= 255 and not set(',="') & set("".join(choices))
        return {"validate": "list", "source": list(choices)} if fits else None
    if length := {"currency": 3, "country": 2}.get(item.type):
        rule = {"validate": "length", "criteria": "==", "value": length}
        return rule | {"error_message": f"Enter a code of {length} letters."}
    if item.type == "date":
        rule = {"validate": "date", "criteria": ">", "value": date(1990, 1, 1)}
        return rule | {"error_message": "Enter a date."}
    if not item.is_number:
        return None
    bounds = {"minimum": max(item.minimum, -1e30), "maximum": min(item.maximum, 1e30)}
    message = "Enter a number."
    if item.maximum < math.inf:
        style = ".0%" if item.type == "fraction" else "g"
        message = f"Enter a value from {item.minimum:{style}} to {item.maximum:{style}}."
    elif item.minimum > -math.inf:
        message = f"Enter a number of at least {item.minimum:g}."
    return {"validate": "decimal", "criteria": "between", **bounds, "error_message": message}


def _jurisdictions() -> list[DeclaredJurisdiction]:
    return [topic.jurisdiction for topic in topics() if topic.jurisdiction]
