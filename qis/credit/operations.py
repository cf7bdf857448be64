"""The formulas' operators and functions on arrays.

They mean what they mean for figures, with two exceptions on which rulebooks rely. A comparison
with a value that is not given is false, and x / 0 and ln(0) are infinite.
"""

import ast
import math
import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from qis.credit.columns import Column, anywhere, choose, exact, first, is_array, known
from qis.credit.securitisation import supervisory_formula


def holds(condition: Column) -> Column:
    """Where a condition is true. A missing number is false, though NumPy takes it as true."""
    if is_array(condition) and condition.dtype == np.bool_:
        return condition
    return (condition > 0) | (condition < 0)


def _on_numbers(function: np.ufunc) -> Callable[..., Column]:
    """Make a NumPy function work in floats: else True + True is 1, and -1 reads as a blank."""
    return partial(function, dtype=np.float64)


def _largest(*columns: Column) -> Column:
    return reduce(np.maximum, columns)


def _smallest(*columns: Column) -> Column:
    return reduce(np.minimum, columns)


def _where(condition: Column, then: Column, otherwise: Column) -> Column:
    chosen = choose(condition, then, otherwise)
    return choose(gaps, math.nan, chosen) if anywhere(gaps := condition != condition) else chosen


def _any_given(*columns: Column) -> Column:
    return reduce(np.logical_or, map(known, columns))


def _sum_given(*columns: Column) -> Column:
    total = sum(first(column, 0) * 1.0 for column in columns)
    return choose(_any_given(*columns), total, math.nan)


def _differ(one: Column, other: Column, share: Column) -> Column:
    """Whether two amounts differ by more than a share of the larger; NaN if one is missing."""
    gap, allowed = np.abs(one * 1.0 - other), _largest(np.abs(one), np.abs(other)) * share
    return choose(np.isnan(gap + allowed), math.nan, gap > allowed)


def _times(one: Column, other: Column) -> Column:
    """The larger of two amounts divided by the smaller; NaN if that is not finite."""
    ratio = np.divide(_largest(one, other), _smallest(one, other))
    return choose(np.isfinite(ratio), ratio, math.nan)


OPERATORS: dict[type, Callable[..., Column]] = {
    ast.Add: _on_numbers(np.add),
    ast.Sub: _on_numbers(np.subtract),
    ast.Mult: _on_numbers(np.multiply),
    ast.Div: _on_numbers(np.divide),
    ast.USub: _on_numbers(np.negative),
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: np.equal,
}
FUNCTIONS: dict[str, Callable[..., Column]] = {
    "abs": np.abs,
    "ln": _on_numbers(np.log),
    "exp": _on_numbers(np.exp),
    "sqrt": _on_numbers(np.sqrt),
    "square": _on_numbers(np.square),
    "exact": lambda ratio: exact(np.asarray(ratio, np.float64)),
    "max": _largest,
    "min": _smallest,
    "where": _where,
    "first": first,
    "sum": _sum_given,
    "given": _any_given,
    "known": known,
    "surely": holds,
    "differ": _differ,
    "times": _times,
    "ssfa": supervisory_formula,
}
