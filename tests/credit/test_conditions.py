"""The conditions of basel3, each on a loan of 100."""

import math

import pytest
from support import irb_weight, weighed

FIRM, BANK = {"exposure_class": "corporate"}, {"exposure_class": "bank"}
HOME = {"exposure_class": "residential_mortgage", "counterparty": "individual"}
FIRB = FIRM | {"approach": "firb", "pd": 0.01}
AIRB = FIRM | {"approach": "airb", "pd": 0.01, "lgd": 0.6, "maturity": 2.5}
RETAIL = AIRB | {"exposure_class": "retail"}
CARD = RETAIL | {"exposure_class": "retail_revolving"}
CASH = FIRM | {"collateral_type": "cash", "collateral_value": 100}
STATE = FIRM | {"guaranteed": 100, "guarantor_class": "sovereign", "guarantor_rating": "AA"}
GRADE_A = BANK | {"scra_grade": "A", "sovereign_rating": "BB"}
OTHER, TRANCHE = {"exposure_class": "other"}, {"exposure_class": "securitisation"}


def k(lgd, maturity=2.5, **curve):
    return 100 * irb_weight(0.01, lgd, maturity, **curve)


CASES = {
    "CRE36.129 let property": (FIRB | {"property_value": 500, "income_producing": True}, k(0.40)),
    "CRE32.11 own property": (FIRB | {"property_value": 500}, k(0.20)),
    "CRE36.131 liens after the haircut": (FIRB | {"property_value": 200, "prior_liens": 70}, k(0.30)),
    "CRE32.12 only the item's currency": (FIRB | {"property_value": 100, "collateral_type": "cash", "collateral_value": 0, "collateral_currency_mismatch": True}, k(0.28)),
    "CRE30.20 a person at any size": (RETAIL | {"counterparty": "individual", "drawn": 2e6}, 2e4 * k(0.6, curve="retail")),
    "CRE30.20 a firm at the limit": (RETAIL | {"counterparty": "sme", "drawn": 1e6}, 1e4 * k(0.6)),
    "CRE30.20 never a corporate": (RETAIL | {"counterparty": "corporate"}, k(0.6)),
    "CRE30.22 a person's shop": (AIRB | {"exposure_class": "commercial_mortgage", "counterparty": "individual"}, k(0.6, curve="retail")),
    "CRE30.24 a card": (CARD, k(0.6, curve="revolving")),
    "CRE30.24 a firm's card": (CARD | {"counterparty": "sme"}, k(0.6, curve="retail")),
    "CRE30.24 a secured card": (CARD | {"collateral_type": "cash", "collateral_value": 5}, k(0.6, curve="retail")),
    "CRE30.34 subordinated to a bank": (AIRB | {"exposure_class": "subordinated", "subclass": "bank"}, k(0.75)),
    "CRE30.8 a large landlord": (AIRB | {"revenue": 1e9, "income_producing": True}, k(0.6)),
    "CRE32.36 a bond is not revolving": (AIRB | {"drawn": 0, "undrawn": 100, "commitment": "performance", "own_ead": 30}, 0.5 * k(0.6)),
    "CRE32.36 a line is": (AIRB | {"drawn": 0, "undrawn": 100, "commitment": "long", "own_ead": 30}, 0.3 * k(0.6)),
    "CRE32.52 trade": (AIRB | {"drawn": 0, "undrawn": 500, "commitment": "trade", "maturity": 0.5}, k(0.6, 0.5)),
    "CRE32.51 a repo": (AIRB | {"transaction": "repo", "maturity": 0.1}, k(0.6, 0.1)),
    "CRE31.7 a large guarantor": (FIRB | {"pd": 0.2, "guaranteed": 100, "guarantor_class": "bank", "guarantor_pd": 0.01, "guarantor_large_financial": True}, k(0.45, times=1.25)),
    "CRE20.83 liens": (HOME | {"property_value": 200, "prior_liens": 70}, 40 * 0.2 + 60 * 0.75),
    "CRE20.75 a junior lien": (HOME | {"property_value": 200, "prior_liens": 50, "income_producing": True}, 45 * 1.25),
    "CRE20.75 in the lowest band": (HOME | {"property_value": 400, "prior_liens": 50, "income_producing": True}, 30),
    "CRE22.13 mismatch": (CASH | {"collateral_maturity": 1.25, "residual_maturity": 4.25}, 75),
    "CRE22.12 ends tomorrow": (CASH | {"collateral_maturity": 0.003, "residual_maturity": 2}, 100),
    "CRE22.14 the last payment": (STATE | {"guarantee_maturity": 2.25, "maturity": 2, "residual_maturity": 4.25}, 50),
    "CRE22.12 short from the start": (STATE | {"guarantee_maturity": 0.7, "guarantee_original_maturity": 0.9, "maturity": 2}, 100),
    "CRE22.59 remargining": (CASH | {"collateral_type": "gold", "remargin_days": 21}, 20 * 2),
    "CRE22.83 for a guarantee too": (STATE | {"guarantee_currency_mismatch": True, "remargin_days": 31}, 8 * 2),
    "CRE22.34 unrated bank debt": (CASH | {"collateral_type": "bank_debt", "collateral_maturity": 1, "maturity": 1}, 2 * math.sqrt(2)),
    "CRE22.79 a graded guarantor": (STATE | {"guarantor_class": "bank", "guarantor_rating": None, "guarantor_scra_grade": "B"}, 75),
    "CRE20.32 only the trade item": (GRADE_A | {"undrawn": 500, "commitment": "trade"}, 100 + 40),
    "CRE20.32 local currency": (GRADE_A | {"local_currency": True}, 40),
    "CRE20.21 well capitalised": (BANK | {"scra_grade": "A", "obligor_cet1_ratio": 0.14, "obligor_tier1_leverage": 0.05}, 30),
    "CRE20.47 too large for an SME": ({"exposure_class": "retail", "counterparty": "sme", "revenue": 6e7}, 100),
    "CRE20.10": ({"exposure_class": "sovereign", "subclass": "international_organisation"}, 0),
    "CRE20.109": (OTHER | {"subclass": "threshold_item"}, 250),
    "CRE54.16": (OTHER | {"subclass": "client_clearing"}, 4),
    "CRE54.36": (OTHER | {"subclass": "default_fund", "default_fund_charge": 0.02}, 25),
    "CRE21.10 of two the worse": (FIRM | {"rating": "AA", "rating_2": "Baa1"}, 75),
    "CRE21.11 of three the second": (FIRM | {"rating": "AA; A2; BB+"}, 50),
    "CRE21.16 short-term": (FIRM | {"rating": "P-2"}, 50),
    "CRE21.16 but not for long claims": (FIRM | {"rating": "A-1+", "residual_maturity": 3}, 100),
    "a step": (FIRM | {"rating": "CQS 3"}, 75),
    "a notch of DBRS": (FIRM | {"rating": "BBB (low)"}, 75),
    "an outlook": (FIRM | {"rating": "A- (stable)"}, 50),
    "CRE60.14": ({"exposure_class": "fund", "fund_approach": "mandate", "fund_risk_weight": 0.8, "fund_leverage": 2}, 160),
    "CRE60.8 nothing known": ({"exposure_class": "fund"}, 1250),
    "CRE42.4 senior, 3 years": (TRANCHE | {"rating": "AA (sf)", "senior": True, "maturity": 3}, 32.5),
    "CRE41.13 below the pool's charge": (TRANCHE | {"attachment": 0, "detachment": 0.05, "pool_ksa": 0.08, "pool_delinquent": 0}, 1250),
    "CRE41.11 a = -12.5, from 0.02 to 0.12": (TRANCHE | {"attachment": 0.1, "detachment": 0.2, "pool_ksa": 0.08, "pool_delinquent": 0}, 1250 * (math.exp(-0.25) - math.exp(-1.5)) / 1.25),
}  # fmt: skip


def test_each_condition(tmp_path):
    weights, _ = weighed(tmp_path, [row for row, _ in CASES.values()])
    found = dict(zip(CASES, weights["rwa"], strict=True))
    assert found == pytest.approx({name: rwa for name, (_, rwa) in CASES.items()})


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (STATE | {"guarantee_maturity": 2}, "count as running for five years"),
        ({"exposure_class": "fund"}, "take the fall-back weight"),
        (TRANCHE, "1250%"),
        (FIRM | {"rating": "R-1 (low)"}, "rating is unknown"),
        (FIRM | {"rating": 3}, "read as a credit quality step"),
        (CASH | {"transaction": "repo"}, "without any netting"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, row, said):
    assert said in " ".join(weighed(tmp_path, [row])[1]["findings"]["message"])


def test_granularity_leaves_out_large_obligors_and_derivatives_are_never_retail(tmp_path):
    """CRE20.65. The loan of 1,000 is 0.2% of the 500,000 that small obligors owe."""
    person = {"exposure_class": "retail", "counterparty": "individual"}
    large = [person | {"drawn": 600_000, "obligor_id": "X"}] * 2
    rows = [person | {"drawn": n} for n in (0, 1000, 1001, 497_999)] + large
    swap = {"exposure_id": "e0", "asset_class": "foreign_exchange", "group": "EUR/USD", "notional": 100, "mtm": 0, "end_years": 1, "direction": "long"}  # fmt: skip
    assert weighed(tmp_path, rows, trades=[swap])[0]["risk_weight"].tolist() == [
        1,
        0.75,
        1,
        1,
        1,
        1,
    ]
