"""Spreads by class of loans, from portfolios and under shocks. A unit of RWA costs 8.5% × 6%."""

import pytest
from support import MILLION, bank, computed

COST = 0.085 * 0.06 * MILLION
# No reform, and a leverage ratio that does not bind. RWA are 9,200, and the floor's base 11,200.
UNFLOORED = bank({
    "rwa.credit_sa.current": None, "rwa.credit_sa.revised": None, "rwa.operational.current": 1200,
    "rwa.credit_irb.current": 8000, "rwa.credit_irb.revised": 8000, "rwa.credit_irb.standardised": 10_000,
    "credit_irb.corporate.current": 6000, "credit_irb.corporate.revised": 6000,
    "credit_irb.residential_mortgage.current": 2000, "credit_irb.residential_mortgage.revised": 2000,
    "credit_irb.corporate.standardised": 6000, "credit_irb.residential_mortgage.standardised": 4000,
    "exposure_irb.corporate": 8000, "exposure_irb.residential_mortgage": 10_000,
    "leverage.exposure.current": 20_000, "leverage.exposure.revised": 20_000,
})  # fmt: skip
FLOORED = UNFLOORED | {
    "rwa.credit_irb.standardised": 16_000,
    "credit_irb.residential_mortgage.standardised": 10_000,
}


def priced(items, **shock):
    changes = {"pricing": {"assumed_beta": 1.0}} | ({"shocks": {"it": shock}} if shock else {})
    return computed({"A": items}, changes=changes).banks.loc["A"]


def further_rwa(figures):
    """The RWA for which corporates and residential mortgages are charged."""
    costs = figures.cost_constant_corporate, figures.cost_constant_residential_mortgage
    return pytest.approx([cost / COST for cost in costs], abs=1e-6)


def test_a_class_without_its_own_item_has_its_portfolios_exposure():
    figures = priced(UNFLOORED | {"ead.corporate": 9000})
    assert (figures.ead_corporate, figures.ead_residential_mortgage) == (9e9, 10e9)


@pytest.mark.parametrize(
    ("items", "shock", "expected"),
    [
        (UNFLOORED, {"on": "residential_mortgage", "minimum_weight": 0.25}, [0, 500]),
        (UNFLOORED, {"on": "credit_irb", "multiply": 1.1}, [600, 200]),
        (UNFLOORED, {"on": "operational", "multiply": 1.5}, [0, 0]),
        # Under the floor a class bears 72.5% of its standardised RWA, whatever its models say.
        (FLOORED, {"on": "corporate", "multiply": 1.1}, [0.725 * 6600 - 6000, 7250 - 2000]),
        (FLOORED, {"on": "corporate", "multiply": 1.1, "rules": "modelled"}, [-1650, 5250]),
    ],
)
def test_a_shock_moves_the_classes_that_it_hits(items, shock, expected):
    assert further_rwa(priced(items, **shock)) == expected


def test_a_shock_moves_a_class_that_is_known_only_from_its_portfolio():
    """Mortgages alone are given, so the breakdown does not add up."""
    items = {item: value for item, value in UNFLOORED.items() if "corporate" not in item}
    figures = priced(items, on="residential_mortgage", add_weight=0.02)
    assert figures.cost_constant_residential_mortgage == pytest.approx(200 * COST)
    assert figures.isna()["cost_constant_corporate"]
