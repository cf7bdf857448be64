"""Exact Shapley values of the reform's parts: each category, the floor, and the leverage changes.

A part's value is its effect on MRC, averaged over every order in which the parts could come.
"""

import math

import numpy as np

from qis.capital.assessment import Assessment
from qis.capital.bases import Category
from qis.capital.floor import with_mortgage_floor
from qis.capital.observed import is_observed
from qis.figure import Figure, Values, total, where
from qis.figure.figure import apply
from qis.rules.scenario import BASES, Basis


def shapley_values(bank: Assessment, impact: Figure) -> dict[str, Figure]:
    """Shapley values by component. They add up to `impact`, and are unknown where it is."""
    parts = [*bank.rwa.categories, "output_floor", "leverage"]
    worth = _coalitions(bank, len(parts))
    values = np.array([_mean_effect(worth, part) for part in range(len(parts))])
    known = np.where(np.isnan(impact.values), np.nan, values)
    figures = {part: _as_figure(part, row, bank) for part, row in zip(parts, known, strict=True)}
    risk_based = total(figure for part, figure in figures.items() if part != "leverage")
    return figures | {"risk_based": risk_based, "total": impact}


def _coalitions(bank: Assessment, count: int) -> Values:
    """Each bank's MRC. The bits of a row's number say which parts are on the revised basis."""
    *revised, floor, leverage = (np.arange(2**count) >> np.arange(count)[:, None] & 1)[
        ..., None
    ] > 0
    categories, (before, after) = bank.rwa.categories.values(), (bank.positions[b] for b in BASES)
    was, now = (bank.required[basis] for basis in BASES)

    def mixed(start: Figure, steps: list[Figure]) -> Values:
        sums = np.broadcast_to(start.values, (1, len(bank.inputs.banks)))
        for step in steps:
            sums = np.concatenate([sums, sums + step.values])
        return np.tile(sums, (2**count // len(sums), 1))

    pre_floor = mixed(before.pre_floor, [category.change for category in categories])
    follows = [_standardised_change(category) for category in categories]
    standardised = mixed(bank.floor_base - total(follows), follows)
    charges = [
        now.ratios.tier1 * category.revised - was.ratios.tier1 * category.current
        for category in categories
    ]
    irb = revised[list(bank.rwa.categories).index("credit_irb")]
    deficit = np.where(irb, after.provision_deficit.values, before.provision_deficit.values)
    rules = bank.scenario.output_floor
    least = with_mortgage_floor(Figure(0), bank.inputs, rules.level, rules)
    added = np.maximum(least.values, rules.level.values * standardised - pre_floor)
    added = after.floor.values if is_observed(bank.inputs) else added
    of_floor = np.where(
        floor, now.ratios.tier1.values * added, (was.ratios.tier1 * before.floor).values
    )
    risk = mixed(was.ratios.tier1 * before.pre_floor, charges) + of_floor + deficit
    by_leverage = np.where(
        leverage, _leverage(bank, "revised", deficit), _leverage(bank, "current", deficit)
    )
    return np.asarray(np.fmax(risk, by_leverage))  # a bank may have no exposure measure


def _standardised_change(category: Category) -> Figure:
    """How a category's standardised RWA change with the reform.

    Without a model, a category is its own standardised figure on either basis. With one, its
    standardised figure is known on the revised basis only, and belongs to the floor.
    """
    return where(category.standardised.equals(category.revised), category.change, 0)


def _leverage(bank: Assessment, basis: Basis, deficit: Values) -> Values:
    plain = bank.required[basis].leverage_rate * bank.positions[basis].exposure
    return np.asarray(
        plain.values + bank.scenario.framework(basis).leverage.provision_deficit.values * deficit
    )


def _mean_effect(worth: Values, part: int) -> Values:
    """One part's Shapley value.

    Summed row by row, so that a bank's value does not depend on how many are beside it.
    """
    count, sets = len(worth).bit_length() - 1, np.arange(len(worth))
    without = sets[sets >> part & 1 == 0]
    shares = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    effects = shares[np.bitwise_count(without), None] * (worth[without + 2**part] - worth[without])
    return np.asarray(np.cumsum(effects, axis=0)[-1])


def _as_figure(part: str, values: Values, bank: Assessment) -> Figure:
    mrc = (bank.required[basis].mrc for basis in BASES)
    return apply(f"mean effect of {part} over all orders", lambda *_: values, *mrc)
