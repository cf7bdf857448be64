"""Functions of figures. A missing operand makes the result missing, unless the name says given."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from qis.figure.figure import Figure, Operand, Values, apply, as_figure


def larger(*operands: Operand) -> Figure:
    return apply("max", lambda *columns: reduce(np.maximum, columns), *operands)


def smaller(*operands: Operand) -> Figure:
    return apply("min", lambda *columns: reduce(np.minimum, columns), *operands)


def positive_part(figure: Figure) -> Figure:
    return larger(0, figure)


def log(figure: Figure) -> Figure:
    return apply("ln", np.log, figure)


def whole(figure: Figure) -> Figure:
    """The figure rounded down, ignoring binary noise: (0.32 - 0.27) / 0.05 gives 1, and not 0."""
    return apply("floor", lambda values: np.floor(np.round(values, 9)), figure)


def pick(position: Figure, options: Sequence[Operand], otherwise: Operand) -> Figure:
    """Per bank, the option at that position from 0."""
    chosen = as_figure(otherwise)
    for number, option in reversed(list(enumerate(options))):
        chosen = where(position.equals(number), option, chosen)
    return chosen


def total(parts: Iterable[Operand]) -> Figure:
    return apply("+", lambda *columns: reduce(np.add, columns), *parts)


def mean(parts: Sequence[Figure]) -> Figure:
    return total(parts) / len(parts)


def differ(one: Figure, other: Figure, tolerance: Operand) -> Figure:
    """Whether two figures are further apart than the share `tolerance` of the larger."""
    return abs(one - other) > larger(abs(one), abs(other)) * tolerance


def where(condition: Figure, then: Operand, otherwise: Operand) -> Figure:
    """Per bank, one of two figures. A fault in the figure that is not chosen does not matter."""
    first, second = as_figure(then), as_figure(otherwise)
    yes, no = condition.holds, np.asarray(condition.values == 0)
    values = np.where(yes, first.values, np.where(no, second.values, np.nan))
    faulty = condition.faulty | (yes & first.faulty) | (no & second.faulty)
    return Figure(values, faulty, "if", (condition, first, second), (np.asarray(True), yes, no))


def count_given(figures: Iterable[Figure]) -> Figure:
    return apply("count", _count, *figures)


def any_given(figures: Iterable[Figure]) -> Figure:
    return count_given(figures) > 0


def sum_given(figures: Iterable[Figure]) -> Figure:
    """The sum of the parts that are given; missing where none is."""
    return apply("sum", lambda *parts: np.where(_count(*parts), _sum(*parts), np.nan), *figures)


def mean_given(figures: Iterable[Figure]) -> Figure:
    """The mean of the parts that are given; missing where none is."""
    return apply("mean", lambda *parts: _sum(*parts) / _count(*parts), *figures)


def _count(*columns: Values) -> Values:
    return np.asarray(sum(~np.isnan(column) for column in columns), dtype=np.float64)


def _sum(*columns: Values) -> Values:
    return np.asarray(sum(np.where(np.isnan(column), 0, column) for column in columns))
