"""Internal. Columns of numbers that remember how they arose."""

from qis.figure.algebra import (
    any_given,
    count_given,
    differ,
    larger,
    log,
    mean,
    mean_given,
    pick,
    positive_part,
    smaller,
    sum_given,
    total,
    where,
    whole,
)
from qis.figure.figure import MISSING, Figure, Index, Mask, Operand, Remark, Values, as_figure

__all__ = [
    "MISSING",
    "Figure",
    "Index",
    "Mask",
    "Operand",
    "Remark",
    "Values",
    "any_given",
    "as_figure",
    "count_given",
    "differ",
    "larger",
    "log",
    "mean",
    "mean_given",
    "pick",
    "positive_part",
    "smaller",
    "sum_given",
    "total",
    "where",
    "whole",
]
