"""How one exposure came by its weight: the cases that fitted, and its mitigants."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qis.credit.columns import Column, anywhere
from qis.credit.items import Items
from qis.credit.protection import PROPERTY, SHORT_FORM
from qis.credit.rows import NO_CASE, Rows
from qis.credit.weighing import Working
from qis.figure.lineage import Line
from qis.figure.syntax import names_in
from qis.rules.findings import show
from qis.rules.rulebook import Case

Names = Mapping[str, Sequence[str]]  # of the listed items, by table
_TERMS = {"weight": "a weight", "lgd": "an LGD"}
_UNLISTED = {SHORT_FORM: "in the row's own columns", PROPERTY: "in property_value"}


def trace_working(working: Working, names: Names) -> Line:
    """Explain the working of a single row, as a tree of the cases and mitigants that applied."""
    approach, rows, (ead, weight, case, adjustments, _, covers), properties = working
    applied = [(case, True), *adjustments, *rows.applied]
    numbers = dict.fromkeys(int(_single(n)) for n, concerned in applied if anywhere(concerned))
    shown: set[str] = set()
    of_items = {int(number) for items in covers if len(items) for number in items["case"]}
    cases = (rows.rulebook.cases[n] for n in numbers if n != NO_CASE and n not in of_items)
    return Line(
        f"RWA under the {approach} approach",
        _format(_single(ead) * _single(weight)),
        [f"= {_format(ead)} of exposure × {_single(weight):.2%}"],
        [
            *(_case_line(fitted, rows, shown) for fitted in cases if fitted.name not in shown),
            *_property_lines(properties, names),
            *(line for items in covers for line in _mitigant_lines(items, rows, names)),
        ],
    )


def _case_line(case: Case, rows: Rows, shown: set[str]) -> Line:
    """Explain a case and what it rests on, but for the cases that are already `shown`."""
    shown.add(case.name)
    decided = [d.value for d in rows.decisions.values() if _single(d.case) == case.number]
    formula = case.value if isinstance(case.value, str) else None
    said: list[str | None] = [
        case.source,
        f"as {case.when}" if case.when not in (None, "1") else None,
        f"by {' and '.join(case.axes)}" if case.by else None,
        formula and f"= {formula}",
        (remark := case.warning or case.note) and f"Such exposures {remark}.",
    ]
    line = Line(case.name, _format(decided[0]) if decided else "applies", list(filter(None, said)))
    formulas = filter(None, [case.when, formula, *case.axes])
    for name in dict.fromkeys(name for stated in formulas for name in names_in(stated)):
        if (column := rows.looked_at(name)) is not None and not np.isnan(_single(column)):
            line.children += _input_lines(name, column, rows)
        elif (
            name in rows.decisions
            and (number := int(_single(rows.decisions[name].case))) != NO_CASE
        ):
            inner = rows.rulebook.cases[number]
            if inner.name not in shown:
                line.children.append(_case_line(inner, rows, shown))
    return line


def _input_lines(name: str, column: Column, rows: Rows) -> list[Line]:
    if labels := rows.labels_of(name):
        return [Line(name, labels[int(_single(column))])] if _single(column) >= 0 else []
    return [Line(name, _format(column))]


def _property_lines(items: Items, names: Names) -> Iterator[Line]:
    if not len(items):
        return
    for at in np.flatnonzero(items["item"] != PROPERTY):
        item = items.where(np.arange(len(items)) == at)
        details = [f"this exposure's {_single(item['part']):.2%} of the property"]
        yield Line(_name("collateral", item, names), _format(item["collateral_value"]), details)


def _mitigant_lines(covers: Items, rows: Rows, names: Names) -> Iterator[Line]:
    for at in range(len(covers)):
        cover = covers.where(np.arange(len(covers)) == at)
        terms = [
            f"{label} of {_single(cover[n]):.2%}"
            for n, label in _TERMS.items()
            if n in cover.columns
        ]
        cases = [rows.rulebook.cases[n] for c in ("case", "term_case") for n in cover[c] if n >= 0]
        details = [
            f"what counts of this exposure's {_single(cover['part']):.2%} of the item",
            ", at ".join([f"covers {_single(cover['share']):.2%} of the exposure", *terms]),
            *(f"{case.name}: {case.source}" for case in cases),
        ]
        table = "guarantees" if _single(cover["is_guarantee"]) else "collateral"
        yield Line(_name(table, cover, names), _format(cover["amount"]), details)


def _name(table: str, item: Items, names: Names) -> str:
    place = int(_single(item["item"]))
    return f"{table.removesuffix('s')} {_UNLISTED[place] if place < 0 else names[table][place]}"


def _single(column: Column) -> float:
    """The value of a column that has one row."""
    return float(np.ravel(column)[0])


def _format(column: Column) -> str:
    if np.asarray(column).dtype == bool:
        return "yes" if _single(column) else "no"
    return show(_single(column), "amount")
