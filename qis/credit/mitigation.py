"""Financial collateral and guarantees (CRE22), for both approaches.

A cover is an item with what the rules make of it: the `amount` that counts, its `share` of the
exposure, the `weight` of that share, and the `case` and `term_case` that decided.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from qis.credit.columns import Column, anywhere, both, choose, first, taken
from qis.credit.items import Items
from qis.credit.rows import NO_CASE, Decision, Rows
from qis.rules.layouts import layouts

Adjustment = tuple[Column, Column]  # a case that shaped a result, and on which rows
_OF_GUARANTOR = ("pd", "subclass", "scra_grade", "large_financial")


@contextmanager
def rows_of(items: Items, rows: Rows) -> Iterator[Rows]:
    """What is remarked of an item is remarked of its exposure."""
    yield (item_rows := items.on(rows))
    for case, concerned in item_rows.remarks():
        rows.remark(case, items.where(concerned).covered(rows))


def lent_value(rows: Rows, exposure: Column) -> Column:
    """E × (1 + He)"""
    if not anywhere(rows["exposure_haircut"] > 0):
        return exposure
    return exposure * (1 + first(rows["exposure_haircut"], 0) * rows["collateral.haircut_scale"])


def after_haircuts(held: Rows) -> Column:
    """C × (1 − Hc − Hfx), and nothing for collateral that is not eligible."""
    haircut = held["collateral.haircut"]
    both = haircut + held["collateral.currency_haircut"] * held["collateral_currency_mismatch"]
    value = held["collateral_value"] * np.maximum(0, 1 - both * held["collateral.haircut_scale"])
    return choose(haircut < 1, first(value, 0), 0)


def collateral_cover(
    items: Items, held: Rows, worth: Decision, exposure: Column, concerned: Column = True
) -> Items:
    """`worth` is after haircuts. Others' liens come off next, then a shorter term (CRE22.47)."""
    value = np.maximum(0, worth.value - first(held["prior_liens"], 0))
    term = Decision(1.0, NO_CASE)
    if anywhere(held["collateral_maturity"] >= 0):
        # One rule serves both kinds of protection, under the names of a guarantee's columns.
        held["guarantee_maturity"] = held["collateral_maturity"]
        held["guarantee_original_maturity"] = held["collateral_original_maturity"]
        term = held.apply("guarantees.maturity_share", both(concerned, value > 0))
    value = value / held["collateral.nominal_multiple"]
    if held["collateral.capped_before_mismatch"]:
        value = np.minimum(value, taken(exposure, items.at))
    return _cover(items, Decision(value, worth.case), term, exposure)


def guarantee_cover(
    items: Items, given: Rows, eligibility: str, exposure: Column, concerned: Column = True
) -> Items:
    eligible = given.apply(eligibility, concerned)
    kept = 1 - given["guarantees.currency_haircut"] * given["guarantee_currency_mismatch"]
    value = first(given["guaranteed"] * eligible.value * np.maximum(0, kept), 0)
    term = given.apply("guarantees.maturity_share", both(concerned, value > 0))
    value = value / given["collateral.nominal_multiple"]
    cover = _cover(items, Decision(value, eligible.case), term, exposure)
    return cover.having(
        weight=by_guarantor(given, lambda guarantor, name: guarantor[f"standardised.{name}"])
    )


def by_guarantor(given: Rows, figure: Callable[[Rows, str], Column]) -> Column:
    """A figure of a direct exposure to each guarantor."""
    result: Column = math.nan
    traits = {name: given[f"guarantor_{name}"] for name in _OF_GUARANTOR}
    traits["approach"] = given.code("approach", "firb")
    for code, name in enumerate(layouts()["exposures"].columns["guarantor_class"].labels):
        if anywhere(theirs := given["guarantor_class"] == code):
            guarantor = given.stand_in(name, given["guarantor_rating"], **traits)
            result = choose(theirs, figure(guarantor, name), result)
    return result


def best_first(covers: Items, weight: Column) -> Items:
    """Only those that weigh less than the exposure itself are used (CRE22.3)."""
    is_better = covers["weight"] < taken(weight, covers.at)
    return covers.having(share=covers["share"] * is_better).in_turn(covers["weight"])


def substituted(covers: Items, figure: str, uncovered: Column, rows: Rows) -> Column:
    """The average of a figure over each exposure's parts (CRE22.8)."""
    used = covers.where(covers["share"] > 0)
    change = used["share"] * (used[figure] - taken(uncovered, used.at))
    return np.maximum(0, uncovered + used.summed(change, rows.size))


def adjustments_by(covers: Items, rows: Rows) -> list[Adjustment]:
    used = covers.where(covers["share"] > 0)
    return [*used.cases("case", rows), *covers.cases("term_case", rows)]


def _cover(items: Items, worth: Decision, term: Decision, exposure: Column) -> Items:
    amount, whole = worth.value * term.value, taken(exposure, items.at)
    kept = {name: items.columns[name] for name in ("item", "part")}
    return Items(items.at, kept).having(
        is_guarantee="guaranteed" in items.columns,
        amount=amount,
        share=choose(whole > 0, np.divide(amount, whole), 0.0),
        case=worth.case,
        term_case=choose(both(worth.value > 0, term.value < 1), term.case, NO_CASE),
    )
