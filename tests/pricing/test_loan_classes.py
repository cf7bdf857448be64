"""Spreads by class of loans, from portfolios and under shocks. A unit of RWA costs 8.5% × 6%."""

import pytest
from support import MILLION, bank, computed, shared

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


def test_a_floor_on_a_base_with_relief_is_shared_by_rwa():
    """Corporates have 6,000 of the 9,200 RWA before the floor."""
    filed = {"filed.standardised.total": 17_200, "filed.standardised.transitional": 15_000}
    changes = {"pricing": {"assumed_beta": 1.0}, "output_floor": {"keep_relief": True}}
    outcome = computed({"A": FLOORED | filed}, changes=changes)
    figures = outcome.banks.loc["A"]
    assert figures.rwa_standardised < 17_200 * MILLION
    assert figures.capital_corporate_revised == pytest.approx(figures.mrc_revised * 6000 / 9200)
    assert "floor_shared_by_rwa" in set(outcome.findings["rule"])


def test_a_real_banks_spread_on_homes_by_hand():
    """Nordea's cells for December 2025, in EUR million. The floor binds it."""
    name = "2025-12-31/529900ODI3047E2LIV03.CON.csv"
    first, more = (
        shared(f"data/{folder}/{name}").read_bytes()
        for folder in ("pillar3/inbox", "pillar3_more/inbox/more")
    )
    changes = {"pricing": {"assumed_beta": 1.2, "assumed_slope": 0.0117}}
    outcome = computed(first + more.partition(b"\n")[2], "crr3_actual", changes)
    figures = outcome.banks.iloc[0]
    standardised, modelled = 2170.6 + 34.6, 31_669.3  # CR4 rows 0160 and 0170; CR7-A row 0100
    exposure = 6757.4 + 255.9 + 70.1 + 1.7 + 152_204.4
    equivalent = 102_403.4 * modelled / 58_943.5  # CMS2 row 0210, columns b and a
    rwa, base, leverage = 159_658.6, 271_982.3, 572_605.1 / 29_378.9
    before = figures.required_tier1_ratio_current * (standardised + modelled)
    after = figures.required_tier1_ratio_revised * 0.725 * (standardised + equivalent)
    beta = 1.2 + 0.0117 * leverage * (rwa / (0.725 * base) - 1)
    expected = [0.06 * (after * revised - before * 1.2) / exposure for revised in (1.2, beta)]
    costs = figures[[f"cost_{kind}_residential_mortgage" for kind in ("constant", "endogenous")]]
    assert (costs / figures.ead_residential_mortgage).tolist() == pytest.approx(expected, rel=1e-3)
    assert "mortgages_split" in set(outcome.findings["rule"])
