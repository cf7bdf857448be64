"""The one evaluator of rulebooks: their rules on some rows of a table.

Rows are weighed in groups of one class and approach, so most conditions are a single value, and
cost nothing.
"""

import ast
import math
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from qis.credit.columns import (
    Column,
    anywhere,
    both,
    choose,
    exact,
    first,
    is_array,
    taken,
)
from qis.credit.operations import FUNCTIONS, OPERATORS, holds
from qis.errors import QisError
from qis.figure import Index
from qis.figure.formula import Evaluator
from qis.figure.syntax import name_of
from qis.rules.layouts import Field
from qis.rules.rulebook import Amount, Case, Rulebook
from qis.rules.rulebook_names import FORMER_NAMES

# A rulebook's table: a list by band or a dictionary by label, perhaps of further tables
Entry: TypeAlias = Amount | list["Entry"] | dict[str, "Entry"] | None
NO_CASE = -1


class Decision(NamedTuple):
    """What a rule gives for each row."""

    value: Column
    case: Column  # the number of the case that decided


class Rows(Evaluator[Column]):
    """Some rows of a table, on which a rulebook's rules are evaluated when they are asked for.

    `rows[name]` is the result of an earlier step of the weighing, or else the value of a rule, or
    else a column, which `given` supplies.
    """

    operators, functions = OPERATORS, FUNCTIONS

    def __init__(
        self,
        rulebook: Rulebook,
        fields: Mapping[str, Field],
        given: Callable[[str], Column | None],
        size: int = 1,
    ) -> None:
        self.rulebook, self._fields, self._given, self.size = rulebook, fields, given, size
        self._steps: dict[str, Column] = {}
        self._columns: dict[str, Column] = {}
        self.decisions: dict[str, Decision] = {}
        self.applied: list[tuple[Column, Column]] = []  # cases, and the rows that they bore on
        self.remarked: dict[int, Case] = {}  # the cases with a finding that fitted any row
        # Where properties are listed: the amount that lies within a share of their values
        self.room_within: Callable[[Column], Column] = lambda _: math.nan

    def __getitem__(self, name: str) -> Column:
        name = FORMER_NAMES.get(name, name)
        if name in self._steps:
            return self._steps[name]
        if name in self.rulebook.rules and not name.startswith(("obligor.", "book.")):
            return self.decision(name).value
        if name not in self._columns:
            self._columns[name] = self._column(name)
        return self._columns[name]

    def __setitem__(self, name: str, column: Column) -> None:
        """Store a step's result, for the rules of later steps."""
        self._steps[name] = column

    def changed(self, **columns: Column) -> "Rows":
        """A copy of these rows with other values in some columns, on which rules start afresh."""
        rows = Rows(self.rulebook, self._fields, self.__getitem__, self.size)
        rows._steps, rows.remarked = self._steps | columns, self.remarked
        rows.room_within = self.room_within
        return rows

    def of_items(self, at: Index, columns: Mapping[str, Column]) -> "Rows":
        """A row for each mitigant, with its own columns and those of the exposure that it is at."""
        rows = Rows(self.rulebook, self._fields, lambda name: taken(self[name], at), len(at))
        rows._steps = dict(columns)
        return rows

    def only(self, **columns: Column) -> "Rows":
        """Make rows that have these columns and no other, such as those of a guarantor."""
        return Rows(
            self.rulebook, self._fields, lambda n: columns.get(n) if n in self._fields else self[n]
        )

    def code(self, name: str, label: str) -> int:
        """The number that stands for a label in a column of choices."""
        return self._fields[name].labels.index(label)

    def apply(self, rule: str, concerned: Column = True) -> Decision:
        """Evaluate a rule, and record that its notes and refusals count for `concerned` rows."""
        decision = self.decision(rule)
        self.applied.append((decision.case, concerned))
        return decision

    def decision(self, rule: str) -> Decision:
        """Evaluate a rule once, without recording that it bears on any row's result."""
        if rule not in self.decisions:
            try:
                self.decisions[rule] = self._decide(self._cases(rule))
            except RecursionError:  # a circle may close only for some rows
                raise QisError(
                    f"{self.rulebook.name}: {rule} cannot be evaluated: it rests on itself, "
                    "or on too long a chain of rules."
                ) from None
        return self.decisions[rule]

    def remark(self, case: Case, concerned: Column) -> None:
        """Record that a case with a finding concerns these rows."""
        if anywhere(concerned):
            self.remarked[case.number] = case
            self.applied.append((case.number, concerned))

    def remarks(self, *changed: "Rows") -> Iterator[tuple[Case, NDArray[np.bool_]]]:
        """The cases with a finding, and the rows whose result they bore on."""
        for number, case in self.remarked.items():
            concerned = np.zeros(self.size, np.bool_)
            for numbers, concerned_rows in (
                applied for rows in {self, *changed} for applied in rows.applied
            ):
                if anywhere(bore_on := both(numbers == number, concerned_rows)):
                    concerned |= bore_on
            if concerned.any():
                yield case, concerned

    def outside(self, name: str) -> Column | None:
        """A figure supplied with the rows that is no column of the table; None if absent."""
        return self._given(name)

    def looked_at(self, name: str) -> Column | None:
        """A column or a step's result, if some rule has used it."""
        return self._steps.get(name, self._columns.get(name))

    def labels_of(self, name: str) -> tuple[str, ...]:
        return self._fields[name].labels if name in self._fields else ()

    def try_out(self, case: Case) -> None:
        """Evaluate a case whatever its condition, so that a table of the wrong shape raises."""
        self.holds(case)
        self._outcome(case)

    def constant(self, number: float) -> Column:
        return number

    def figure(self, name: str) -> Column:
        return self[name]

    def labelled(self, name: str, label: str) -> Column:
        return self[name] == self.code(name, label)

    def connect(self, connective: ast.boolop, operands: Iterator[Column]) -> Column:
        decisive = isinstance(connective, ast.Or)
        arrays: list[Column] = []
        for operand in map(holds, operands):
            if is_array(operand):
                arrays.append(operand)
            elif bool(operand) == decisive:
                return decisive
        return reduce(self.operators[type(connective)], arrays) if arrays else not decisive

    def call(self, function: str, arguments: list[ast.expr]) -> Column:
        match function, arguments:
            case "rated", [rating, rule]:  # the rule, as if the exposure had that rating
                return self.changed(rating=self._rating(rating), subclass=NO_CASE).value(rule)
            case "as_if", [ast.Name(name), ast.Constant(str(label)), rule]:
                return self.changed(**{name: self.code(name, label)}).value(rule)
            case "in_first_band", [case]:  # of a table by one number
                table = self._case(case)
                return _band(exact(self.evaluate(table.axes[0])), *table.bands[0]) == 0
            case "typed", [ast.Constant(str(label)), case]:  # a table's entry for that label
                return self._amount(dict(self._case(case).values or {})[label])
            case "at_worst", [case]:  # a table, with its last band for what is not given
                worst = self._case(case)
                return choose(self.holds(worst), self._look_up(worst, math.inf), math.nan)
            case "standardised_as", [ast.Constant(str(label)), *rating]:
                rated = self._rating(rating[0]) if rating else NO_CASE
                return self.stand_in(label, rated)[f"standardised.{label}"]
        return super().call(function, arguments)

    def stand_in(self, exposure_class: str, rating: Column, **more: Column) -> "Rows":
        """Make rows for another obligor, of which little more than class and rating is known."""
        return self.only(
            exposure_class=self.code("exposure_class", exposure_class), rating=rating, **more
        )

    def _rating(self, node: ast.expr) -> Column:
        """A band's code. Arithmetic, as in `rating + 1`, leaves it as a float."""
        return np.asarray(first(self.value(node), NO_CASE)).astype(np.int8)[()]

    def _column(self, name: str) -> Column:
        column = self._given(name)
        if name.startswith("obligor."):  # a row without a total is its obligor's only one
            return first(math.nan if column is None else column, self.decision(name).value)
        if name.startswith("book."):  # a row outside a book is a small part of a large one
            return math.inf if column is None else column
        if column is None and name not in self._fields:
            raise self._unknown_name_error(name)
        return blank(self._fields[name]) if column is None else column

    def _decide(self, cases: tuple[Case, ...]) -> Decision:
        """Give each row the outcome of the first case that fits it and has a value for it."""
        value: Column = math.nan
        number: Column = NO_CASE
        open_: Column = True
        for case in cases:
            met = self.holds(case)
            if not anywhere(met) or not anywhere(fits := both(open_, met)):
                continue
            outcome = self._outcome(case)
            if not case.refuse and not anywhere(fits := both(fits, _is_decided(case, outcome))):
                continue
            if case.note or case.warning or case.refuse:
                self.remarked[case.number] = case
            if not fits.ndim or fits.all():
                return outcome
            value, number = choose(fits, outcome.value, value), choose(fits, outcome.case, number)
            if not anywhere(open_ := both(open_, ~fits)):
                break
        return Decision(value, number)

    def holds(self, case: Case) -> Column:
        return True if case.when is None else holds(self.evaluate(case.when))

    def _outcome(self, case: Case) -> Decision:
        if case.like:
            return self.decision(case.like)
        if case.tranches:
            return Decision(self._average_over_tranches(case), _number_of(case))
        value = self._look_up(case) if case.by else self._amount(case.value)
        return Decision(value, _number_of(case))

    def _amount(self, stated: Entry) -> Column:
        if isinstance(stated, list | dict):
            raise TypeError("it has a table where by allows only a value")
        if isinstance(stated, str):
            return self.evaluate(stated)
        return math.nan if stated is None else float(stated)

    def _look_up(self, case: Case, unstated: float = math.nan) -> Column:
        """The entry of a table with one or two axes. Each axis has a last place for 'not given'."""
        position: Index = np.zeros((), np.intp)
        bands = iter(case.bands)
        entries: list[Entry] = [case.values]
        for axis in case.axes:
            if labels := self.labels_of(axis):
                index, length = first(self[axis], len(labels)), len(labels)
            else:
                edges, inclusive = next(bands)
                index, length = (
                    _band(first(exact(self.evaluate(axis)), unstated), edges, inclusive),
                    len(edges) + 1,
                )
            entries = [e for entry in entries for e in (*_along(entry, labels, length), None)]
            position = position * (length + 1) + np.asarray(index, np.intp)
        value: Column = np.array(
            [math.nan if isinstance(e, str) else self._amount(e) for e in entries]
        ).take(position)
        for place, formula in enumerate(entries):
            if isinstance(formula, str) and anywhere(here := position == place):
                value = choose(here, self.evaluate(formula), value)
        return value

    def _average_over_tranches(self, case: Case) -> Column:
        """The average over the slices of an amount, each at its own value."""
        whole = self.evaluate(case.axes[0])
        edges = [self._amount(edge) for edge in case.tranches or ()]
        edges = list(map(self._after_liens, edges)) if case.after_liens else edges
        values = [self._amount(entry) for entry in _along(case.values, (), len(edges) + 1)]
        average = values[-1]
        for edge, inner, outer in zip(edges, values, values[1:], strict=False):
            average = average + (inner - outer) * np.minimum(1, np.divide(edge, whole))
        return average

    def _after_liens(self, edge: Column) -> Column:
        """Lower a tranche's edge, a share of the property's value, by the prior liens."""
        value = self["property_value"]
        alone = np.maximum(0, edge - first(np.divide(self["prior_liens"], value), 0))
        return first(np.divide(self.room_within(edge), value), alone)

    def _case(self, node: ast.expr) -> Case:
        return self._cases(name_of(node))[0]

    def _cases(self, rule: str) -> tuple[Case, ...]:
        if rule not in self.rulebook.rules:
            raise self._unknown_name_error(rule)
        return self.rulebook.rules[rule]

    def _unknown_name_error(self, name: str) -> QisError:
        """The error for a step that is used too early, or a rule that an overlay has replaced."""
        users = [case.name for case in self.rulebook.cases if name in case.names]
        return QisError(
            f"{self.rulebook.name}: {' or '.join(users[:5]) or 'a rule'} cannot be evaluated: "
            f"{name} is not known at that point, or was lost when its rule was replaced."
        )


def _is_decided(case: Case, outcome: Decision) -> Column:
    """Which rows a case decides. A value that is NaN leaves the row to later cases."""
    return outcome.case != NO_CASE if case.like else outcome.value == outcome.value


def _number_of(case: Case) -> int:
    """A case's number as an int16, so that columns of cases stay small."""
    return cast(int, np.int16(case.number))


def blank(field: Field) -> Column:
    """The value that stands for a blank cell: False for a flag, -1 for a choice, else NaN."""
    if field.type == "flag":
        return False
    return cast(int, np.int8(NO_CASE)) if field.labels else math.nan


def _band(values: Column, edges: list[float], inclusive: bool) -> Column:
    """Each value's band, from 0; one past the last for NaN. `inclusive` is of upper edges."""
    passed = sum((values > edge if inclusive else values >= edge) * np.int8(1) for edge in edges)
    return passed + np.isnan(values) * np.int8(len(edges) + 1)


def _along(entry: Entry, labels: tuple[str, ...], length: int) -> list[Entry]:
    """A table's entries along one axis."""
    if entry is None:
        return [None] * length
    if labels:
        if not isinstance(entry, dict):
            raise TypeError(f"it needs a value for each of {', '.join(labels)}")
        if unknown := set(entry) - set(labels):
            raise KeyError(f"{min(map(str, unknown))} is not one of {', '.join(labels)}")
        return [entry.get(label) for label in labels]
    if not isinstance(entry, list) or len(entry) != length:
        raise ValueError(f"its edges make {length} bands, so it needs a list of {length} values")
    return entry
