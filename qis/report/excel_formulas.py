"""The operations on figures as Excel formulas, a cell for each.

A cell holds a number, "" where the figure is missing, or "x" where it is faulty. Only functions
that Excel 2007 and LibreOffice have are used.
"""

import ast
import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

from qis.figure.syntax import EXACT_DECIMALS

Step: TypeAlias = int  # its position in the workings
MISSING: Step = 0
_LONGEST_TEXT = 120  # Excel takes 255 characters between quotation marks


class _Working(NamedTuple):
    """One step: a cell's formula, and whether it can ever be a number, and ever be true."""

    formula: str  # with {0}, {1} for its operands
    operands: tuple[Step, ...]
    can_be_known: bool
    can_hold: bool


class Workings:
    """The cells behind the checks. Each distinct formula is one step."""

    def __init__(self) -> None:
        self._steps = [_Working('""', (), False, False)]
        self._positions = {self._steps[MISSING]: MISSING}

    def add(self, formula: str, *operands: Step, known: bool = True, holds: bool = True) -> Step:
        """Add a formula, with {0}, {1} for its operands, unless it is there. Return its step.

        `known` and `holds` say whether the cell can ever be a number, and ever be true.
        """
        working = _Working(formula, operands, known, known and holds)
        if working not in self._positions:
            self._positions[working] = len(self._steps)
            self._steps.append(working)
        return self._positions[working]

    def can_hold(self, step: Step) -> bool:
        """Whether a condition can ever be true. One on items that the workbook lacks cannot."""
        return self._steps[step].can_hold

    def cells(self, wanted: Iterable[Step]) -> tuple[dict[Step, str], list[str]]:
        """The addresses and formulas, down column A, of these steps and of all that they use."""
        used = set(wanted)
        for step in reversed(range(len(self._steps))):
            used.update(self._steps[step].operands if step in used else ())
        at = {step: f"A{row}" for row, step in enumerate(sorted(used), start=4)}
        workings = (self._steps[step] for step in at)
        return at, [
            working.formula.format(*(at[n] for n in working.operands)) for working in workings
        ]

    def constant(self, number: float) -> Step:
        return self.add(repr(float(number))) if math.isfinite(number) else MISSING

    def withdrawn(self, figure: Step, failed: Step, faulty: bool) -> Step:
        """A step for the figure that turns faulty, or else missing, when a check has `failed`."""
        instead = '"x"' if faulty else '""'
        formula = f"IF(AND({{1}}=1,ISNUMBER({{0}})),{instead},{{0}})"
        return MISSING if figure == MISSING else self.add(formula, figure, failed)

    @property
    def operators(self) -> dict[type, Callable[..., Step]]:
        arithmetic = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
        tests = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "="}
        formulas: dict[type, str] = {ast.USub: "-{0}", ast.Not: "1-{0}"}
        formulas |= {kind: f"{{0}}{sign}{{1}}" for kind, sign in arithmetic.items()}
        formulas |= {kind: f"IF({{0}}{sign}{{1}},1,0)" for kind, sign in tests.items()}
        strict = {kind: partial(self._strict, formula) for kind, formula in formulas.items()}
        return {**strict, ast.And: partial(self._connect, 0), ast.Or: partial(self._connect, 1)}

    @property
    def functions(self) -> dict[str, Callable[..., Step]]:
        def pairwise(function: Callable[[Step, Step], Step]) -> Callable[..., Step]:
            return lambda *figures: reduce(function, figures)

        total, strict = pairwise(self._sum), self._strict
        return {
            "abs": partial(strict, "ABS({0})"),
            "ln": partial(strict, "LN({0})"),
            "exp": partial(strict, "EXP({0})"),
            "sqrt": partial(strict, "SQRT({0})"),
            "square": partial(strict, "{0}*{0}"),
            "exact": partial(strict, f"ROUND({{0}},{EXACT_DECIMALS})"),
            "max": pairwise(partial(strict, "MAX({0},{1})")),
            "min": pairwise(partial(strict, "MIN({0},{1})")),
            "differ": partial(strict, "IF(ABS({0}-{1})>MAX(ABS({0}),ABS({1}))*{2},1,0)"),
            "times": partial(strict, "MAX({0},{1})/MIN({0},{1})"),
            "where": partial(self.add, 'IF({0}="x","x",IF({0}=1,{1},IF({0}=0,{2},"")))'),
            "known": partial(self.add, "COUNT({0})"),
            "surely": partial(self.add, "IF({0}=1,1,0)"),
            "given": lambda *figures: self.add('IF({0}="x","x",COUNT({0}))', total(*figures)),
            "sum": total,
            "first": pairwise(partial(self._of_given, 'IF({0}="",{1},{0})')),
        }

    def _strict(self, formula: str, *operands: Step) -> Step:
        """Add a step that needs all its operands.

        The step is faulty if any operand is, and missing if any is missing or the formula has no
        result.
        """
        cells = [f"{{{n}}}" for n in range(len(operands))]
        faulty = ",".join(f'{cell}="x"' for cell in cells)
        given = f'IF(COUNT({",".join(cells)})={len(cells)},IFERROR({formula},""),"")'
        known = all(self._steps[step].can_be_known for step in operands)
        return self.add(f'IF(OR({faulty}),"x",{given})', *operands, known=known)

    def _connect(self, decisive: int, left: Step, right: Step) -> Step:
        """Add `and` (where 0 is decisive) or `or` (where 1 is), in three-valued logic."""
        open_ = f'IF(OR({{0}}="x",{{1}}="x"),"x",IF(COUNT({{0}},{{1}})=2,{1 - decisive},""))'
        formula = f"IF(OR({{0}}={decisive},{{1}}={decisive}),{decisive},{open_})"
        holds = (any if decisive else all)(map(self.can_hold, (left, right)))
        return self.add(formula, left, right, holds=holds)

    def _sum(self, left: Step, right: Step) -> Step:
        formula = 'IF(OR({0}="x",{1}="x"),"x",IF(COUNT({0},{1})>0,SUM({0},{1}),""))'
        return self._of_given(formula, left, right)

    def _of_given(self, formula: str, left: Step, right: Step) -> Step:
        """Add a formula of two operands, or take just one if the other is always missing."""
        if MISSING in (left, right):
            return right if left == MISSING else left
        return self.add(formula, left, right)


def text(words: str) -> str:
    """A string literal for a formula, in pieces that Excel accepts."""
    parts = (words[n : n + _LONGEST_TEXT] for n in range(0, len(words) or 1, _LONGEST_TEXT))
    return "&".join('"' + part.replace('"', '""') + '"' for part in parts)


def shown(cell: str, style: str | None) -> str:
    """The formula that writes a cell's number into a message.

    It uses FIXED, which unlike TEXT does not depend on Excel's language.
    """
    number = f"IF(ABS({cell})>=1000,FIXED({cell},0),ROUND({cell},4))"
    worded = f'FIXED(100*{cell},2)&"%"' if style == "percent" else number
    return f'IF(ISNUMBER({cell}),{worded},"unknown")'
