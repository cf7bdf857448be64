"""How a bank's figure arose, read off the calculation itself.

A line of the tree is a figure that has a name: a column of `banks`, an item or a parameter. The
unnamed steps between them become its formula, with only the branches that this bank took.
A part of a formula that is too long to read becomes a numbered step.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import pandas as pd

from qis.analysis.engine import figures_of
from qis.figure import Figure
from qis.figure.lineage import Line
from qis.rules.findings import from_remarks, place_of, show
from qis.rules.inputs import Input, Inputs
from qis.rules.items import items
from qis.rules.parameters import Parameter
from qis.rules.scenario import Scenario
from qis.rules.table_types import Column
from qis.rules.tables import tables
from qis.rules.topics import topics

_BINDING = {
    "or": 1,
    "and": 2,
    "=": 3,
    "<": 3,
    "<=": 3,
    ">": 3,
    ">=": 3,
    "+": 4,
    "−": 4,
    "×": 5,
    "/": 5,
    "^": 6,
}
_ALONE = 9
_LONGEST_PART = 90  # characters


@dataclass
class _Working:
    """The named figures and the reasons that are collected while one formula is written out."""

    parts: dict[str, Figure] = field(default_factory=dict)
    reasons: dict[str, None] = field(default_factory=dict)


class Explainer:
    """Builds the trees that explain one bank's figures. `table` is that bank's rows of `inputs`.

    `of_topics` gives the trees that topics have for a name, such as that of an item they supply.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        euro: float,
        scenario: Scenario,
        of_topics: Callable[[str], list[Line]] = lambda _: [],
    ) -> None:
        self.of_topics = of_topics
        inputs = Inputs(table, euro)
        self._inputs, self._bank = inputs, inputs.banks.tolist()
        self._rows = {row["item"]: row for row in table.to_dict("records")}
        self.figures = figures_of(inputs, scenario).figures
        self._names = {
            figure: name for name, figure in reversed(self.figures.items()) if figure.operands
        }
        self._explained: set[str] = set()
        self._steps = count(1)

    def value(self, name: str) -> float:
        return _scalar(self.figures[name].values)

    def line(self, name: str) -> Line:
        """The tree of a column of `banks`."""
        return self._line(name, self.figures[name])

    def item(self, name: str) -> Line:
        """The tree of an input item."""
        line = self._line(name, self._inputs.named(name))
        line.children = line.children or self.of_topics(name)
        return line

    def _line(self, name: str, figure: Figure) -> Line:
        """The line of a figure, with its formula and, below it, the figures that this names."""
        if isinstance(figure, Input) and name == figure.name:
            return self._input_line(figure)
        if isinstance(figure, Parameter) and name == figure.name:
            value = _scalar(figure.values)
            shown = {"switch": str(bool(value)).lower(), "fraction": f"{100 * value:g}%"}
            text = shown.get(figure.unit) or show(value, "amount")
            return Line(
                name, f"{text}  [{figure.source}{'' if figure.checked else '; not checked'}]"
            )
        line = Line(name, _fault_text(figure) or self._format_value(name, figure))
        if name in self._explained:
            line.value += "  (see above)"
            return line
        self._explained.add(name)
        working = _Working()
        formula = self._write_formula(figure, working, top=True)[0]
        line.details = [f"= {formula}", *working.reasons]
        line.children = [self._line(part, source) for part, source in working.parts.items()]
        return line

    def _format_value(self, name: str, figure: Figure) -> str:
        value = _scalar(figure.values)
        if name in self.figures:
            return format_value(tables()["banks"].declared(name)[1], value)
        return "missing" if math.isnan(value) else show(value, "amount")

    def _write_operand(self, figure: Figure, working: _Working) -> tuple[str, int]:
        """Write an operand's formula, or name it as a numbered step if that is too long."""
        inner = _Working()
        text, binding = self._write_formula(figure, inner)
        if len(text) > _LONGEST_PART:
            self._names[figure] = f"step_{next(self._steps)}"
            return self._write_formula(figure, working)
        working.parts |= {
            name: part for name, part in inner.parts.items() if name not in working.parts
        }
        working.reasons |= inner.reasons
        return text, binding

    def _write_formula(
        self, figure: Figure, working: _Working, top: bool = False
    ) -> tuple[str, int]:
        """Write a figure as a formula. Return the text, and how tightly its outer operator binds.

        A figure with a name is written as that name, unless it is the `top` one, which is being
        explained.
        """
        name = (
            figure.name
            if isinstance(figure, Input | Parameter)
            else None
            if top
            else self._names.get(figure)
        )
        if name:
            working.parts.setdefault(name, figure)
            return name, _ALONE
        working.reasons.update(dict.fromkeys(self._remarks(figure)))
        if not figure.operands:
            return _constant(figure), _ALONE
        used = figure.used or [np.asarray(True)] * len(figure.operands)
        taken = [
            operand for operand, mask in zip(figure.operands, used, strict=True) if _scalar(mask)
        ]
        if figure.operation == "otherwise" and _is_default(figure, taken[0]):
            taken = [figure.operands[0]]  # the item says more than the 0 that stands in for it
        if figure.operation == "if":
            return self._write_branch(taken, working)
        if figure.operation in ("sum", "mean", "count"):
            taken = [operand for operand in taken if not _scalar(operand.missing)]
        if figure.operation in ("same", "otherwise", "surely") or (
            len(taken) == 1 and figure.operation in ("and", "or")
        ):
            return self._write_formula(taken[0], working)
        return _write_operation(
            figure.operation, [self._write_operand(operand, working) for operand in taken]
        )

    def _write_branch(self, taken: list[Figure], working: _Working) -> tuple[str, int]:
        """Write the branch that the bank took, and note the condition's answer as a reason."""
        condition = self._write_operand(taken[0], working)[0]
        answer = {1.0: "yes", 0.0: "no"}.get(_scalar(taken[0].values), "unknown")
        says_nothing = condition in ("0", "1") or condition.startswith("sent any")
        if not says_nothing or answer == "unknown":
            working.reasons[f"{condition}? {answer}"] = None
        return self._write_formula(taken[1], working) if len(taken) > 1 else ("unknown", _ALONE)

    def _remarks(self, figure: Figure) -> Iterator[str]:
        if figure.remark and _scalar(figure.remark[1]):
            for found in from_remarks([(figure.remark[0], np.ones(1, dtype=np.bool_))], self._bank):
                yield f"{found.severity}: {found.message}"

    def _input_line(self, figure: Input) -> Line:
        """The line of an input: its value, file and cell, and any conversion or correction."""
        if figure.name == "euro":
            return Line("euro", f"{_scalar(figure.values):g}  [the study's currency per euro]")
        row = self._rows.get(figure.name)
        if row is None:
            return Line(figure.name, "not given")
        kind = items()[figure.name].type
        text = (
            row["text"]
            if isinstance(row["text"], str)
            else f"{100 * row['value']:g}%"
            if kind == "fraction"
            else show(row["value"], "amount")
        )
        status = (
            ""
            if row["status"] == "used"
            else f" ({row['status'].replace('_', ' ')}: see the findings)"
        )
        line = Line(figure.name, f"{text}{status}  [{place_of(row)}]")
        if (
            kind == "amount"
            and (row["unit"], row["rate"]) != (1, 1)
            and not math.isnan(row["value"] + row["stated"])
        ):
            line.details.append(
                f"= {row['stated']:,.15g} {row['currency']} × unit {row['unit']:,.0f} × rate "
                f"{row['rate']:g}"
            )
        scale = [self._rows.get(item, {}) for item in ("unit", "currency") if kind == "amount"]
        corrections = [source.get("correction") for source in (row, *scale)]
        line.details += [f"corrected: {text}" for text in corrections if isinstance(text, str)]
        if row["source"] in {topic.source for topic in topics() if topic.explains}:
            line.children = [self._once(tree) for tree in self.of_topics(figure.name)]
        return line

    def _once(self, line: Line) -> Line:
        """A topic's tree, or a reference to it if it stands above already."""
        is_repeated = line.name in self._explained
        self._explained.add(line.name)
        return Line(line.name, f"{line.value}  (see above)") if is_repeated else line


def format_value(column: Column, value: float) -> str:
    """A value as an explanation shows it, by the type of its column."""
    if math.isnan(value):
        return "missing"
    if column.labels:
        return column.labels[int(value)]
    forms = {
        "flag": str(bool(value)).lower(),
        "fraction": f"{100 * value:.6g}%",
        "percent": f"{value:.6g}%",
        "amount": f"{value:z,.0f}",
    }
    return forms.get(column.type, f"{value:.6g}")


def _write_operation(operation: str, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """Join operands by an operator or a function, with brackets only where they are needed."""
    if operation not in _BINDING:
        return f"{operation}({', '.join(text for text, _ in parts)})", _ALONE
    binding = _BINDING[operation]
    ordered = operation in ("−", "/", "^")  # a − (b − c) needs its brackets
    texts = [
        f"({text})" if inner < binding or (inner == binding and position and ordered) else text
        for position, (text, inner) in enumerate(parts)
    ]
    return f" {operation} ".join(texts), binding


def _is_default(figure: Figure, taken: Figure) -> bool:
    """Whether the figure is an input that the bank left out, for which a constant was taken."""
    return isinstance(figure.operands[0], Input) and taken.operation == "constant"


def _constant(figure: Figure) -> str:
    if figure.operation != "constant":
        return figure.operation
    return "missing" if math.isnan(value := _scalar(figure.values)) else f"{value:g}"


def _fault_text(figure: Figure) -> str | None:
    return "unknown, as it rests on an error" if _scalar(figure.faulty) else None


def _scalar(values: np.ndarray) -> float:
    return float(values.flat[0])
