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
def item_rows(items: Items, rows: Rows) -> Iterator[Rows]:
    """Yield the items as rows for the rules, and then pass their remarks on to the exposures."""
    of_items = items.as_rows(rows)
    yield of_items
    for case, concerned in of_items.remarks():
        rows.remark(case, items.where(concerned).covered_exposures(rows))


def lent_value(rows: Rows, exposure: Column) -> Column:
    """The exposure raised by its own haircut: E × (1 + He)."""
    if not anywhere(rows["exposure_haircut"] > 0):
        return exposure
    return exposure * (1 + first(rows["exposure_haircut"], 0) * rows["collateral.haircut_scale"])


def after_haircuts(held: Rows) -> Column:
    """Collateral's value after haircuts, C × (1 − Hc − Hfx); 0 if it is not eligible."""
    haircut = held["collateral.haircut"]
    both = haircut + held["collateral.currency_haircut"] * held["collateral_currency_mismatch"]
    value = held["collateral_value"] * np.maximum(0, 1 - both * held["collateral.haircut_scale"])
    return choose(haircut < 1, first(value, 0), 0)


def collateral_cover(
    items: Items, held: Rows, worth: Decision, exposure: Column, concerned: Column = True
) -> Items:
    """Turn collateral into covers, from its `worth` after haircuts.

    Others' liens come off first, and then the adjustment for a shorter term (CRE22.47).
    """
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
    """Turn guarantees into covers, each with its guarantor's standardised weight.

    `given` are the items as rows, and `eligibility` names the rule that admits a guarantor.
    """
    eligible = given.apply(eligibility, concerned)
    kept = 1 - given["guarantees.currency_haircut"] * given["guarantee_currency_mismatch"]
    value = first(given["guaranteed"] * eligible.value * np.maximum(0, kept), 0)
    term = given.apply("guarantees.maturity_share", both(concerned, value > 0))
    value = value / given["collateral.nominal_multiple"]
    cover = _cover(items, Decision(value, eligible.case), term, exposure)
    return cover.with_columns(
        weight=by_guarantor(given, lambda guarantor, name: guarantor[f"standardised.{name}"])
    )


def by_guarantor(given: Rows, figure: Callable[[Rows, str], Column]) -> Column:
    """Evaluate `figure(rows, class name)` as if each guarantee were a loan to its guarantor."""
    result: Column = math.nan
    traits = {name: given[f"guarantor_{name}"] for name in _OF_GUARANTOR}
    traits["approach"] = given.code("approach", "firb")
    for code, name in enumerate(layouts()["exposures"].columns["guarantor_class"].labels):
        if anywhere(theirs := given["guarantor_class"] == code):
            guarantor = given.stand_in(name, given["guarantor_rating"], **traits)
            result = choose(theirs, figure(guarantor, name), result)
    return result


def allocate_best_first(covers: Items, weight: Column) -> Items:
    """Allocate each exposure to its covers, the lowest weight first.

    Only covers that weigh less than the exposure itself are used (CRE22.3).
    """
    is_better = covers["weight"] < taken(weight, covers.at)
    return covers.with_columns(share=covers["share"] * is_better).allocate_shares(covers["weight"])


def average_over_parts(covers: Items, figure: str, uncovered: Column, rows: Rows) -> Column:
    """Average a figure over each exposure's covered parts and its uncovered rest (CRE22.8)."""
    used = covers.where(covers["share"] > 0)
    change = used["share"] * (used[figure] - taken(uncovered, used.at))
    return np.maximum(0, uncovered + used.sum_by_exposure(change, rows.size))


def adjustments_by(covers: Items, rows: Rows) -> list[Adjustment]:
    """The cases that decided the covers in use or cut their terms, each with its exposures."""
    used = covers.where(covers["share"] > 0)
    return [*used.cases("case", rows), *covers.cases("term_case", rows)]


def _cover(items: Items, worth: Decision, term: Decision, exposure: Column) -> Items:
    """Make covers that count for `worth` times the share that their `term` leaves."""
    amount, whole = worth.value * term.value, taken(exposure, items.at)
    kept = {name: items.columns[name] for name in ("item", "part")}
    return Items(items.at, kept).with_columns(
        is_guarantee="guaranteed" in items.columns,
        amount=amount,
        share=choose(whole > 0, np.divide(amount, whole), 0.0),
        case=worth.case,
        term_case=choose(both(worth.value > 0, term.value < 1), term.case, NO_CASE),
    )
