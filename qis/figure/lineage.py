"""What a set of figures rests on, bank by bank."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from qis.figure.figure import Figure, Mask, Remark


def reach(results: Iterable[Figure], n_banks: int) -> dict[Figure, Mask]:
    """Every figure behind the results, with the banks whose results pass through it."""
    roots = list(results)
    order: dict[Figure, None] = {}
    for root in roots:
        _visit(root, order)
    banks = {figure: np.zeros(n_banks, dtype=np.bool_) for figure in order}
    for root in roots:
        banks[root][:] = True
    for figure in reversed(order):
        for position, operand in enumerate(figure.operands):
            used = True if figure.used is None else figure.used[position]
            banks[operand] |= banks[figure] & used
    return banks


def remarks(results: Iterable[Figure], n_banks: int) -> Iterator[tuple[Remark, Mask]]:
    """The remarks behind the results, each with the banks that it concerns.

    A remark on a branch that a bank never took does not concern that bank.
    """
    for figure, banks in reach(results, n_banks).items():
        if figure.remark:
            remark, applies = figure.remark
            if (concerned := applies & banks).any():
                yield remark, concerned


def _visit(figure: Figure, order: dict[Figure, None]) -> None:
    """Add the figure after all its operands."""
    if figure not in order:
        for operand in figure.operands:
            _visit(operand, order)
        order[figure] = None


@dataclass
class Line:
    """A line of an explanation, with those below it."""

    name: str
    value: str
    details: list[str] = field(default_factory=list)
    children: list["Line"] = field(default_factory=list)
