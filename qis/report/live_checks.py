"""The template's sheet of checks: the declared ones, worked out by Excel while a bank types."""

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import NamedTuple

from qis.report.excel_formulas import MISSING, Step, Workings, shown, text
from qis.report.workbook import Workbook
from qis.rules.check_names import Check, CheckNames, checks
from qis.rules.findings import SEVERITIES, rules
from qis.rules.items import CHECKS_TITLE, items
from qis.rules.scenario import BASES, Scenario

CHECKS, FAILING = "Checks", "Failing"  # the sheet, and the name of the items that fail
_WORKINGS, _LISTED = "Workings", 40
_HEADINGS = {"Severity": 10, "Finding": 90, "Item": 32, "Where": 24, "Rule": 28}
_ABOUT = (
    "Cells with text in place of a number are not checked, and neither is what is left out. "
    "The supervisor also compares with other periods and other banks."
)


class Context(NamedTuple):
    """What the checks need beside the workbook's own cells."""

    scenario: Scenario
    currency: str = "EUR"
    rates: Mapping[str, float] = {}
    last: Mapping[str, float] = {}  # the bank's own figures, in the study's currency


class _Failure(NamedTuple):
    """A check in the workbook: the step that is true when it fails, and its message's steps."""

    check: Check
    when: Step
    fields: dict[str, Step]


@dataclass(frozen=True, kw_only=True)
class _Names(CheckNames[Step]):
    workings: Workings
    places: Mapping[str, str]
    figures: dict[str, Step]
    last: dict[str, Step]
    euro: Step
    operators: Mapping[type, Callable[..., Step]] = field()
    functions: Mapping[str, Callable[..., Step]] = field()

    def constant(self, number: float) -> Step:
        return self.workings.constant(number)

    def stated(self, item: str) -> Step:
        return self.figures.get(item, MISSING)

    def setting(self, name: str) -> Step:
        return self.euro if name == "euro" else self.constant(0)

    def is_labelled(self, item: str, label: str) -> Step:
        if (cell := self.places.get(item)) is None:
            return MISSING
        wanted = text(label).replace("{", "{{").replace("}", "}}")
        return self.workings.add(f'IF({cell}="","",IF(TRIM({cell})={wanted},1,0))')

    def call(self, function: str, arguments: list[ast.expr]) -> Step:
        if function == "previous":
            return replace(self, figures=self.last, places={}).value(arguments[0])
        return self.constant(0) if function == "outlier" else super().call(function, arguments)


def add_checks(book: Workbook, places: Mapping[str, str], context: Context) -> None:
    """Adds the sheets Checks and Workings. `places` has each item's cell, such as 'RWA'!D5."""
    workings = Workings()
    failures = list(_failures(_names(workings, places, context), context.scenario))
    _write_list(book, len(failures))
    sheet = book.sheet(_WORKINGS, CHECKS_TITLE)
    at, formulas = workings.cells(
        n for failure in failures for n in (failure.when, *failure.fields.values())
    )
    for row, formula in enumerate(formulas, start=3):
        book.formula(sheet, row, 0, formula)
    for row, failure in enumerate(failures, start=3):
        (name, rule, _), subject = failure.check, failure.check.subject or ""
        failed, place = f"{at[failure.when]}=1", places.get(subject, "").replace("'", "")
        book.formula(sheet, row, 1, f"N(B{row})+IF({failed},1,0)")
        words = [text(rule.severity), _message(failure, at), *map(text, (subject, place, name))]
        for column, cell in enumerate(words, start=2):
            book.formula(sheet, row, column, f'IF({failed},{cell},"")')
    book.name(FAILING, _workings_range("E", len(failures)))
    sheet.protect()
    sheet.hide()


def _names(workings: Workings, places: Mapping[str, str], context: Context) -> _Names:
    """What the checks' names stand for in this workbook.

    Without a rate for its currency, a bank's amounts are checked as they stand.
    """
    currency = f'IF({places["currency"]}="",{text(context.currency)},TRIM({places["currency"]}))'
    rates = {**context.rates, context.currency: 1.0}
    stated = workings.add(currency)
    rate = workings.add("+".join(f"({{0}}={text(c)})*{r!r}" for c, r in rates.items()), stated)
    unit = f"IF(N({places['unit']})>=1,{places['unit']},1)"
    scale = workings.add(f"{unit}*IF({{0}}>0,{{0}},1)", rate)
    euro = workings.constant(rates.get("EUR", float("nan")))
    return _Names(
        workings=workings,
        places=places,
        figures={
            n: _entered_value(workings, n, cell, scale)
            for n, cell in places.items()
            if n in items()
        },
        last={name: workings.constant(value) for name, value in context.last.items()},
        euro=workings.add('IF({0}>0,{1},IF({2}="EUR",1,""))', rate, euro, stated),
        operators=workings.operators,
        functions=workings.functions,
    )


def _entered_value(workings: Workings, item: str, cell: str, scale: Step) -> Step:
    """The step that reads an item's cell: amounts are scaled, and a text is faulty."""
    if items()[item].type == "flag":
        is_true = f'OR({cell}=TRUE,{cell}=1,{cell}="true",{cell}="yes")'
        return workings.add(f'IF({cell}="","",IF({is_true},1,0))')
    if not items()[item].is_number:
        return MISSING
    factor = scale if items()[item].type == "amount" else workings.constant(1)
    return workings.add(f'IF(ISNUMBER({cell}),{cell}*{{0}},IF({cell}="","","x"))', factor)


def _failures(names: _Names, scenario: Scenario) -> Iterator[_Failure]:
    """The checks that this workbook's items can fail. Each check sees those before it."""
    for check in (
        check for check in (*checks(), *_checks_of_totals(scenario)) if not check.rule.internal
    ):
        scope = replace(names, item=check.item, is_own=check.rule.is_own)
        if not names.workings.can_hold(when := scope.evaluate(str(check.rule.when))):
            continue
        yield _Failure(check, when, {text: scope.evaluate(f) for text, f in check.fields.items()})
        if check.rule.severity == "error" or check.rule.set_aside:
            for item in check.affected:
                faulty = not check.rule.set_aside
                names.figures[item] = names.workings.withdrawn(names.stated(item), when, faulty)


def _checks_of_totals(scenario: Scenario) -> Iterator[Check]:
    """The engine's comparisons of parts with their total, for a total that the bank has typed."""
    tolerance = float(scenario.cross_checks.tolerance)
    for prefix, total in rules()["breakdown_differs"].totals.items():
        usable = f"given('{prefix}.*.current', '{prefix}.*.revised')"
        for basis in BASES:
            rows, whole = f"{prefix}.*.{basis}", f"{total}.{basis}"
            apart = f"differ({(parts := f'first(sum({rows!r}), 0)')}, {whole}, {tolerance})"
            fields = {"{rows}": rows, "{parts:": f"{{{parts}:", "{whole:": f"{{{whole}:"}
            yield _check_from_rule("breakdown_differs", f"{usable} and {apart}", whole, fields)
            usable += f" and not surely({apart})"
    for side, total in rules()["funding_lines_differ"].totals.items():
        factors = getattr(scenario.nsfr, side.removeprefix("nsfr.")).items()
        lines = f"sum({', '.join(f'{float(factor)} * {side}.{line}' for line, factor in factors)})"
        fields = {"{stated:": f"{{{total}:", "{computed:": f"{{{lines}:"}
        yield _check_from_rule(
            "funding_lines_differ", f"differ({total}, {lines}, {tolerance})", total, fields
        )


def _check_from_rule(name: str, when: str, item: str, fields: dict[str, str]) -> Check:
    """A check with the message of an engine's rule, in which `fields` are replaced by formulas."""
    message = rules()[name].message
    for old, new in fields.items():
        message = message.replace(old, new)
    return Check(name, rules()[name].model_copy(update={"when": when, "message": message}), item)


def _message(failure: _Failure, at: Mapping[Step, str]) -> str:
    """The formula that writes a failed check's message."""
    parts = []
    for words, name, style, _ in Formatter().parse(failure.check.rule.message):
        if name in failure.fields:
            parts += [text(words), shown(at[failure.fields[name]], style)]
        else:
            subject = failure.check.subject if name else None
            parts.append(text(words + (subject or "")))
    return "&".join(parts) or '""'


def _write_list(book: Workbook, count: int) -> None:
    """Write the sheet Checks, which lists the first failures among the `count` checks."""
    sheet = book.sheet(CHECKS, CHECKS_TITLE, _ABOUT)
    tally = '&", "&'.join(
        f'COUNTIF({_workings_range("C", count)},"{s}")&" {s}(s)"' for s in SEVERITIES
    )
    book.formula(sheet, 2, 0, tally, "alert")
    for column, (heading, width) in enumerate(_HEADINGS.items()):
        sheet.set_column(column, column, width)
        book.put(sheet, 4, column, heading, "heading")
        for number in range(1, _LISTED + 1):
            row = f"MATCH({number},{_workings_range('B', count)},0)"
            found = f'IFERROR(INDEX({_workings_range("CDEFG"[column], count)},{row}),"")'
            book.formula(sheet, 4 + number, column, found, "wrapped")
            sheet.set_row(4 + number, 45)
    sheet.protect()


def _workings_range(letter: str, count: int) -> str:
    return f"{_WORKINGS}!${letter}$4:${letter}${count + 3}"
