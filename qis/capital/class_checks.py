"""Checks of amounts by asset class against their totals.

A finding is a remark on the amount itself, so it is made only where a shock or a spread uses that.
"""

from collections.abc import Mapping

from qis.capital.portfolios import YES
from qis.figure import MISSING, Figure, Remark, differ, larger, smaller, sum_given, where

ByClass = dict[str, Figure]

# These limits are not regulation. Templates differ in scope, so real ones are often a little apart.
GAP = 0.05  # a wider gap to a total deserves a warning
_WILD = 10  # times a total, or its inverse: a slip in scale
_NEGLIGIBLE = 0.001  # of a total: what rounding can explain
_HIGHEST_WEIGHT = 12.5 * (1 + GAP)


class Comparison:
    """The sum of some parts beside their total. Without either, it finds nothing."""

    def __init__(self, rows: str, parts: Figure, against: str, whole: Figure) -> None:
        self.parts, self.whole = parts, whole
        self._fields: dict[str, Figure | str] = {
            "rows": rows,
            "parts": parts,
            "against": against,
            "whole": whole,
        }
        self.is_apart = differ(parts, whole, GAP)
        self._is_wild = larger(parts, whole) > _WILD * smaller(parts, whole)

    def warn(self, amount: Figure, only_if: Figure = YES) -> Figure:
        """The amount, with a warning where it is used though the two are apart."""
        is_doubtful = self.is_apart & only_if & amount.known()
        return amount.remark_if(is_doubtful, Remark("classes_differ", None, self._fields))

    def refuse(self, amount: Figure, only_if: Figure = YES) -> Figure:
        """The amount, but faulty where the two cannot be in one unit."""
        is_wrong = self._is_wild & only_if & amount.known()
        return amount.refuse_if(is_wrong, Remark("classes_impossible", None, self._fields))

    def check(self, amount: Figure, only_if: Figure = YES) -> Figure:
        """The amount, with an error for a wild gap and a warning for a lesser one."""
        return self.warn(self.refuse(amount, only_if), only_if)


def sum_known(amounts: Mapping[str, Figure]) -> Figure:
    """A sum for checks, in which a fault in one class does not hide a slip in all.

    It has no operands, so that one class's findings do not follow a shock on another.
    """
    known = sum_given(where(amount.known(), amount, MISSING) for amount in amounts.values())
    return Figure(known.values, operation="sum of the asset classes")


def is_material(amount: Figure, whole: Figure) -> Figure:
    return abs(amount) > _NEGLIGIBLE * whole


def not_negative(rows: str, amounts: Mapping[str, Figure]) -> ByClass:
    """The amounts, of which one below zero is faulty, unless rounding explains it."""
    whole = sum_known({name: abs(amount) for name, amount in amounts.items()})
    return {
        name: larger(amount, 0).refuse_if(
            (amount < 0) & is_material(amount, whole),
            Remark("class_negative", None, {"rows": rows, "name": name, "amount": amount}),
        )
        for name, amount in amounts.items()
    }


def fitting_rwa(rows: str, exposure: Figure, rwa: Figure, all_rwa: Figure) -> Figure:
    """The exposure, but faulty where no risk weight could turn it into these RWA."""
    is_impossible = (rwa > _HIGHEST_WEIGHT * exposure) & is_material(rwa, all_rwa)
    fields: dict[str, Figure | str] = {"rows": rows, "exposure": exposure, "rwa": rwa}
    return exposure.refuse_if(is_impossible, Remark("exposure_below_rwa", None, fields))


def fitting_bank(rows: str, exposures: Figure, measure: Figure, amount: Figure) -> Figure:
    """The amount, but faulty where the exposures are many times the bank's exposure measure."""
    comparison = Comparison(rows, exposures, "the leverage exposure measure", measure)
    return comparison.refuse(amount, exposures > measure)
