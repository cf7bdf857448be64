"""A figure: one number per bank, with the operation and the operands that gave it.

For each bank a figure is in one of three states:

known    a number; conditions are 1 and 0
missing  NaN: nobody gave it, and a stated fallback may stand in
faulty   NaN: it rests on an input with an error, and nothing may stand in

Faults spread like an error cell in a spreadsheet, but only along the branch that a bank takes.
So a bank leaves exactly those samples that use its bad item, and no list of them is kept by hand.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
Operand: TypeAlias = "Figure | float"


@dataclass(frozen=True, eq=False)
class Remark:
    """A finding that a rule makes: its id in schemas/findings, its item, its message's fields."""

    rule: str
    item: str | None = None
    fields: Mapping[str, Figure | str] = field(default_factory=dict)
    is_own: bool = False  # of a check that a study defines


class Figure:
    """A column, or one number for all banks. A figure without operands is a leaf."""

    __array_ufunc__ = None  # NumPy scalars on the left must defer to the operators below.

    def __init__(
        self,
        values: ArrayLike,
        faulty: ArrayLike = False,
        operation: str = "constant",
        operands: tuple[Figure, ...] = (),
        used: tuple[Mask, ...] | None = None,
    ) -> None:
        self.values: Values = np.asarray(values, dtype=np.float64)
        self.faulty: Mask = np.asarray(faulty, dtype=np.bool_)
        self.operation = operation
        self.operands = operands
        self.used = used  # per operand, the banks that use it; None when all use all
        self.remark: tuple[Remark, Mask] | None = None

    @property
    def holds(self) -> Mask:
        """The banks for which this condition is known to be true."""
        return np.asarray(self.values == 1)

    @property
    def missing(self) -> Mask:
        """The banks that have no value, apart from those whose value is faulty."""
        return np.isnan(self.values) & ~self.faulty

    def given(self) -> Figure:
        """Whether each bank has a value. Where this figure is faulty, so is the answer."""
        answer = np.where(self.faulty, np.nan, ~np.isnan(self.values))
        return Figure(answer, self.faulty, "given", (self,))

    def known(self) -> Figure:
        """Whether each bank has a number to work with. The answer is never missing or faulty."""
        return Figure(~np.isnan(self.values), False, "known", (self,))

    def surely(self) -> Figure:
        """This condition, taken as false where it is missing or faulty."""
        return Figure(self.holds, False, "surely", (self,))

    def otherwise(self, fallback: Operand, remark: Remark | None = None) -> Figure:
        """This figure, or the fallback where this one is missing (but not where it is faulty)."""
        other, gap = as_figure(fallback), self.missing
        values = np.where(gap, other.values, self.values)
        faulty = np.where(gap, other.faulty, self.faulty)
        chosen = Figure(values, faulty, "otherwise", (self, other), (~gap, gap))
        if remark:
            chosen.remark = (remark, gap & ~np.isnan(other.values))
        return chosen

    def remark_if(self, condition: Figure, remark: Remark) -> Figure:
        """The same figure, with a finding for the banks that meet the condition."""
        same = Figure(self.values, self.faulty, "same", (self,))
        same.remark = (remark, condition.holds)
        return same

    def refuse_if(self, condition: Figure, remark: Remark) -> Figure:
        """The same figure, but faulty, with a finding, for the banks that meet the condition."""
        refused = condition.holds
        kept = Figure(
            np.where(refused, np.nan, self.values), self.faulty | refused, "same", (self,)
        )
        kept.remark = (remark, refused)
        return kept

    def equals(self, other: Operand) -> Figure:
        return _compare("=", np.equal, self, other)

    def __float__(self) -> float:
        """The one number of a figure that is the same for all banks."""
        return float(self.values)

    def __bool__(self) -> bool:
        raise TypeError("A figure has a truth value per bank: use where(), & and |.")

    def __add__(self, other: Operand) -> Figure:
        return apply("+", np.add, self, other)

    def __radd__(self, other: Operand) -> Figure:
        return apply("+", np.add, other, self)

    def __sub__(self, other: Operand) -> Figure:
        return apply("−", np.subtract, self, other)

    def __rsub__(self, other: Operand) -> Figure:
        return apply("−", np.subtract, other, self)

    def __mul__(self, other: Operand) -> Figure:
        return apply("×", np.multiply, self, other)

    def __rmul__(self, other: Operand) -> Figure:
        return apply("×", np.multiply, other, self)

    def __truediv__(self, other: Operand) -> Figure:
        return apply("/", np.divide, self, other)

    def __pow__(self, other: Operand) -> Figure:
        return apply("^", lambda a, b: np.where(np.isnan(a + b), np.nan, a**b), self, other)

    def __neg__(self) -> Figure:
        return apply("−", np.subtract, 0, self)

    def __abs__(self) -> Figure:
        return apply("abs", np.abs, self)

    def __gt__(self, other: Operand) -> Figure:
        return _compare(">", np.greater, self, other)

    def __ge__(self, other: Operand) -> Figure:
        return _compare(">=", np.greater_equal, self, other)

    def __lt__(self, other: Operand) -> Figure:
        return _compare("<", np.less, self, other)

    def __le__(self, other: Operand) -> Figure:
        return _compare("<=", np.less_equal, self, other)

    def __and__(self, other: Figure) -> Figure:
        return _connect("and", 0, self, other)

    def __or__(self, other: Figure) -> Figure:
        return _connect("or", 1, self, other)

    def __invert__(self) -> Figure:
        return apply("not", lambda condition: 1 - condition, self)


MISSING = Figure(np.nan)


def as_figure(operand: Operand) -> Figure:
    return operand if isinstance(operand, Figure) else Figure(operand)


def apply(operation: str, function: Callable[..., Values], *operands: Operand) -> Figure:
    """Apply a function to figures, and record it under the name `operation`.

    The result is faulty where any operand is, and missing where it is not finite.
    """
    figures = tuple(map(as_figure, operands))
    faulty = figures[0].faulty
    for figure in figures[1:]:
        faulty = faulty | figure.faulty
    with np.errstate(all="ignore"):
        values = function(*(figure.values for figure in figures))
    values = np.where(np.isfinite(values) & ~faulty, values, np.nan)
    return Figure(values, faulty, operation, figures)


def _compare(symbol: str, test: np.ufunc, left: Figure, right: Operand) -> Figure:
    return apply(symbol, lambda a, b: np.where(np.isnan(a + b), np.nan, test(a, b)), left, right)


def _connect(word: str, decisive: int, left: Figure, right: Figure) -> Figure:
    """`and` or `or` in three-valued logic.

    One side with the `decisive` value (0 for `and`, 1 for `or`) settles the answer, even if the
    other side is missing or faulty.
    """
    by_left, by_right = left.values == decisive, right.values == decisive
    settled = by_left | by_right
    open_answer = np.where(np.isnan(left.values + right.values), np.nan, 1 - decisive)
    faulty = (left.faulty | right.faulty) & ~settled
    used = (by_left | ~by_right, ~by_left)
    return Figure(np.where(settled, decisive, open_answer), faulty, word, (left, right), used)
