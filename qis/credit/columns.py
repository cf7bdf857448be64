"""A column is a NumPy array, or one value where all rows share it.

A number that is not given is NaN and a choice -1; a comparison with either is false.
"""

from functools import reduce
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from qis.figure import Index
from qis.figure.syntax import EXACT_DECIMALS

Column: TypeAlias = NDArray[Any] | float  # of numbers, flags or codes; or the value of all rows


def exact(ratio: Column) -> Column:
    """Round a ratio, so that an error in its last binary digit moves it over no rule's edge."""
    return np.round(ratio, EXACT_DECIMALS)


def known(column: Column) -> Column:
    """Which rows have a value: a number that is not NaN, or a code that is not negative."""
    return column == column if np.asarray(column).dtype.kind == "f" else np.asarray(column) >= 0


def first(*columns: Column) -> Column:
    """Each row's first known value among the columns."""
    return reduce(lambda one, other: choose(known(one), one, other), columns)


def anywhere(condition: Column) -> bool:
    """Whether a condition holds for any row. On a single value, np.any is far slower."""
    return bool(condition.any() if is_array(condition) else condition)


def both(one: Column, other: Column) -> NDArray[np.bool_]:
    """Where both conditions hold. np.logical_and is far slower if one is a single value."""
    if not is_array(one):
        one, other = other, one
    if is_array(other):
        return np.asarray(np.logical_and(one, other))
    return np.asarray(one if other else False, np.bool_)


def choose(condition: Column, then: Column, otherwise: Column) -> Column:
    """Choose as np.where does, but return one side as it is if all rows take that side."""
    if not is_array(condition):
        return then if condition else otherwise
    count = np.count_nonzero(condition)
    if 0 < count < len(condition):
        return np.where(condition, then, otherwise)
    return then if count else otherwise


def taken(column: Column, index: Index) -> Column:
    """The column's values at some rows. A single value stays a single value."""
    return column.take(index, mode="clip") if is_array(column) else column


def is_array(column: Column | None) -> TypeGuard[NDArray[Any]]:
    return isinstance(column, np.ndarray) and column.ndim > 0
