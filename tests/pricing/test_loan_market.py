import re

import numpy as np
import pandas as pd
import pytest
from support import ROOT, command, records_csv, shared, write_files

from qis import QisError
from qis.pricing import drivers
from qis.pricing.parameters import LoanMarket, Pricing
from qis.pricing.quality import band_of, implied_pd
from qis.pricing.spreads import Slope, with_prices
from qis.pricing.targets import with_targets
from qis.rules.rulebook import load_rulebook
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.standalone import loans
from qis.study.table_folder import Folder

pytestmark = pytest.mark.slow

SCENARIO, SWISS = load_scenario("basel3"), ROOT / "data/swiss_loan_market"
GROUPS = ["Large banks", "Cantonal banks", "Other banks"]


def swiss(kind):
    return Folder.at(SWISS, Conventions()).all_valid_rows(kind)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    out = tmp_path_factory.mktemp("loans")
    assert "0 errors, 0 warnings" in command("loans", SWISS, "--slope", 0.07 / 6, "--out", out)
    assert (out / "report.html").exists()
    keys = [
        "rulebook",
        "level",
        "floor",
        "target",
        "cost_of_equity",
        "bank_group",
        "exposure_class",
    ]
    return pd.read_parquet(out / "loan_market.parquet").set_index(keys).sort_index()


def test_table_16_from_appendix_1():
    joint = drivers.ratios_of_banks(swiss("interbank"), swiss("borrowers"))
    ordered = joint.sort_values(
        ["obligor_nnpa_ratio", "obligor_cet1_ratio"], ascending=[True, False]
    )
    found = [(100 * ordered.loc[ordered["group"] == group, "share"]).tolist() for group in GROUPS]
    printed = [
        [79.64, 1.25, 1.25, 13.21, 1.25, 2.14, 1.25],
        [81.52, 0.94, 0.94, 12.59, 0.94, 2.14, 0.94],
        [83.39, 0.63, 0.63, 11.96, 0.63, 2.14, 0.63],
    ]
    assert np.array(found) == pytest.approx(np.array(printed), abs=0.00501)


def test_table_a2_2():
    grades = drivers.grades_of_banks(swiss("interbank"), swiss("groups")).dropna()
    found = 100 * grades.pivot(index="group", columns="scra_grade", values="share").loc[GROUPS]
    assert found.to_numpy() == pytest.approx(
        np.array([[30.5, 4.5, 0], [25.5, 4.5, 0], [19.8, 5.3, 0]]), abs=0.0501
    )


def test_table_23_for_claims_on_banks(grid):
    found = grid.loc[("bcbs307", "none", 0, "cet1", "constant", "SA banks", "bank")]
    assert round(100 * found["risk_weight_revised"]) == 33


def test_table_31_from_table_30():
    text = shared("reference/swiss-loan-market-study.txt").read_text(encoding="utf-8")
    lines = re.findall(r"level \d0% floor((?: -?[\d,]+){12})", text)[-36:]
    costs, values = np.array([line.replace(",", "").split() for line in lines], float).reshape(
        2, -1
    )
    frame = pd.DataFrame(
        {"annual_cost": costs, "ead_current": 1, "low_slope_cost": 0, "high_slope_cost": 0}
    )
    assert len(values) == 216 and values[0] == 2409
    assert with_prices(frame, Pricing.of(SCENARIO))["present_value"].tolist() == pytest.approx(
        values, abs=17
    )


def test_the_grid_is_whole_and_a_finer_floor_never_asks_less(grid):
    assert len(grid.groupby(level=["rulebook", "level", "floor", "target"])) == 2 * 10 * 2
    whole = grid.xs(("constant", "IRB banks", "total"), level=[4, 5, 6])["capital_revised"].unstack(
        "level"
    )
    floored = whole.dropna(subset="bank")
    assert (floored["exposure"] >= floored["asset_class"] - 1).all() and (
        floored["asset_class"] >= floored["bank"] - 1
    ).all()
    cantonal = grid.loc[("bcbs347", "none", 0, "cet1", "constant", "Cantonal banks")]
    assert cantonal.loc["residential_mortgage", "capital_current"] == pytest.approx(
        256_428e6 * 0.38 * 0.098
    )
    assert cantonal.loc["corporate", "ead_revised"] == pytest.approx(2 * 45_274e6)
    # 66% is 68% at 50% and 32% unrated, of which half is to SMEs.
    assert cantonal.loc["corporate", "risk_weight_revised"] == pytest.approx(
        0.68 * 0.5 + 0.32 * 0.925
    )


def test_the_inversion_takes_the_rising_branch():
    """Annex 5 gives 92.32% at 1% and 238.23% at 20%. That weight comes again near 40%."""
    weights = 1.06 * np.array([0.9232, 2.3823, 0.01, 9])
    rows = pd.DataFrame(
        {
            "exposure_class": "corporate",
            "approach": "airb",
            "lgd": 0.45,
            "maturity": 2.5,
            "risk_weight": weights,
        }
    )
    found = implied_pd(rows, load_rulebook("basel2"))
    assert (
        found[:2] == pytest.approx([0.01, 0.20], rel=1e-3)
        and found[2] < 3e-4
        and 0.25 < found[3] < 0.35
    )
    assert band_of(
        np.array([0.0004, 0.0008, 0.0017, 0.01, 0.13, 1]), LoanMarket.of(SCENARIO)
    ).tolist() == ["AA", "A", "BBB", "BB", "B", "below"]


def test_a_category_needs_three_of_four_criteria():
    criteria = ["total_assets", "assets_under_management", "privileged_deposits", "required_equity"]
    billions = [
        [15, 20, 0.5, 0],
        [15, 20, 0.49, 0.05],
        [300, None, None, None],
        [0.9, None, None, None],
    ]
    lenders = (1e9 * pd.DataFrame(billions, columns=criteria)).assign(
        bank_id="A", systemic=False, category=None, cet1_target=np.nan, total_target=np.nan
    )
    found, findings = with_targets(lenders, LoanMarket.of(SCENARIO), 1)
    assert found["cet1_target"].tolist() == [0.078, 0.074, 0.0895, 0.07] and len(findings) == 2


def run(folder, monkeypatch, **tables):
    monkeypatch.setattr(loans, "write_page", lambda *_: None)
    lenders = [
        {"bank_id": b, "group": "G", "category": 5, "beta": 1, "leverage": 20} for b in "ABC"
    ]
    write_files(
        folder / "in",
        {f"{n}.csv": records_csv(rows) for n, rows in ({"lenders": lenders} | tables).items()},
    )
    asked = loans.Grid("basel2", ["bcbs307"], [], {"EUR": 1}, Slope(0))
    frames = loans.loan_market(folder / "in", folder / "out", asked, SCENARIO, Conventions())
    banks = frames["loan_banks"].query("target == 'cet1' and cost_of_equity == 'constant'")
    return banks.set_index("bank_id"), set(frames["findings"]["rule"])


def firm(bank, ead, weight=None):
    return {"bank_id": bank, "exposure_class": "corporate", "ead": ead, "risk_weight": weight}


DRIVERS = [
    {
        "exposure_class": "corporate",
        "rating_bucket": "high",
        "revenue": 2e9,
        "obligor_leverage": 2,
        "share": 1,
    },
    {"exposure_class": "corporate", "revenue": 1e6, "obligor_leverage": 2, "share": 0.5},
    {"exposure_class": "corporate", "revenue": 1e6, "obligor_leverage": 6, "share": 0.5},
]


def test_drivers_by_rating_bucket_group_averages_and_a_residual_bank(tmp_path, monkeypatch):
    """Table 2 gives 60% to the high bucket, and (100% + 130%) / 2 to the rest."""
    totals = [{"group": "G", "exposure_class": "corporate", "ead": 1000}]
    disclosures = [firm("A", 100, 0.2), firm("B", 300, 1.0), firm("C", 200)]
    banks, rules = run(
        tmp_path, monkeypatch, disclosures=disclosures, drivers=DRIVERS, totals=totals
    )
    assert banks["ead_current"].to_dict() == pytest.approx(
        {"A": 100, "B": 300, "C": 200, "G, residual": 400}
    )
    assert banks["risk_weight_current"].tolist() == pytest.approx([0.2, 1, 0.8, 0.8])
    assert banks["risk_weight_revised"].tolist() == pytest.approx([0.6, 1.15, 1.0125, 1.0125])
    assert rules == {"group_breakdown", "residual_bank", "group_beta"}


def test_rescaling_beside_a_bank_with_real_exposures(tmp_path, monkeypatch):
    totals = [{"group": "G", "exposure_class": "corporate", "ead": 1000, "gap": "rescale"}]
    book = [
        {
            "bank_id": "B",
            "exposure_id": 1,
            "exposure_class": "corporate",
            "drawn": 400,
            "revenue": 1e7,
            "obligor_leverage": 4,
        }
    ]
    banks, rules = run(
        tmp_path, monkeypatch, disclosures=[firm("A", 100, 1)], totals=totals, exposures=book
    )
    assert banks["ead_current"].tolist() == pytest.approx([600, 400]) and banks[
        "risk_weight_revised"
    ].tolist() == pytest.approx([3, 1])
    assert rules == {"rescaled", "bucket_warning"}


def test_a_class_that_the_reform_leaves_alone_keeps_its_weight(tmp_path, monkeypatch):
    """In category 1, capital is at least 24% of 10% of the exposure."""
    lenders = [{"bank_id": "A", "group": "G", "category": 1, "beta": 1, "leverage": 20}]
    disclosures = [firm("A", 100, 0.2) | {"exposure_class": "other"}]
    banks, _ = run(tmp_path, monkeypatch, lenders=lenders, disclosures=disclosures)
    found = banks.loc["A", ["risk_weight_revised", "spread_bp", "capital_revised"]]
    assert found.tolist() == pytest.approx([0.2, 0, 2.4])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"groups": [{"group": "H", "sme_share": 0.5}]}, "'H' is not in lenders"),
        ({"drivers": DRIVERS[:2]}, r"add up to 50.0%"),
        (
            {"undrawn": [{"rulebook": "bcbs370", "exposure_class": "bank", "factor": 2}]},
            "Did you mean 'bcbs3",
        ),
        ({"disclosures": [firm("Z", 1, 1)]}, "'Z' is not in lenders"),
        ({"disclosures": [firm("A", 1)]}, "gives no risk_weight"),
        ({"disclosures": [firm("A", 1, 66)]}, "row 2: risk_weight is above 12.5"),
    ],
)
def test_a_slip_in_the_analysts_tables_is_named(tmp_path, monkeypatch, tables, message):
    with pytest.raises(QisError, match=message):
        run(tmp_path, monkeypatch, **{"disclosures": [firm("A", 1, 1)]} | tables)


@pytest.mark.parametrize(
    ("tables", "rule"),
    [
        ({"disclosures_2015": [firm("A", 90, 1)]}, "doubtful_rows"),
        ({"undrawn": [{"rulebook": "bcbs307", "exposure_class": "corporate", "factor": 0.11}]}, "doubtful_rows"),
        ({"totals": [{"group": "G", "exposure_class": "corporate", "ead": 0.2}]}, "total_far_off"),
    ],
)  # fmt: skip
def test_a_table_that_looks_like_a_slip_is_a_warning(tmp_path, monkeypatch, tables, rule):
    assert rule in run(tmp_path, monkeypatch, disclosures=[firm("A", 100, 1)], **tables)[1]


@pytest.mark.parametrize(
    ("target", "spread", "cost"), [("cet1", 63, 1667e6), ("total", 103, 2696e6)]
)
def test_the_studys_headline_with_the_fitted_inputs(grid, target, spread, cost):
    """Tables 29 and 30."""
    found = grid.loc[("bcbs347", "asset_class", 0.8, target, "endogenous", "All banks")]
    assert found.at["corporate", "spread_bp"] == pytest.approx(spread, rel=0.03)
    assert found.at["total", "annual_cost"] == pytest.approx(cost, rel=0.03)
    assert found.at["residential_mortgage", "spread_bp"] > 0
    assert found.at["commercial_mortgage", "ead_current"] == pytest.approx(
        (72_837 - 40_000 + 59_575 + 29_525) * 1e6
    )


def on_grid(folder, monkeypatch, rules, **tables):
    monkeypatch.setattr(loans, "write_page", lambda *_: None)
    tables["lenders"] = [{"bank_id": "A", "group": "G", "category": 5, "beta": 1, "leverage": 20}]
    write_files(folder / "in", {f"{n}.csv": records_csv(rows) for n, rows in tables.items()})
    asked = loans.Grid("basel2", rules, [], {"EUR": 1}, Slope(0))
    frames = loans.loan_market(folder / "in", folder / "out", asked, SCENARIO, Conventions())
    banks = frames["loan_banks"].query("target == 'cet1' and cost_of_equity == 'constant'")
    return banks.set_index(["rulebook", "exposure_class"]), frames


def test_any_column_is_a_driver_and_may_differ_by_rulebook(tmp_path, monkeypatch):
    """At an LTV of 50%: 30% under both proposals, and 70% if let under the second."""
    homes = {"exposure_class": "residential_mortgage"}
    let = [homes | {"rulebook": "bcbs347", "income_producing": v, "share": s} for v, s in ((True, 0.2), (False, 0.8))]  # fmt: skip
    banks, frames = on_grid(
        tmp_path, monkeypatch, ["bcbs307", "bcbs347"], disclosures=[firm("A", 100, 0.35) | homes],
        drivers=[homes | {"ltv": 0.5, "debt_service_ratio": 0.2, "share": 1}, *let],
    )  # fmt: skip
    assert banks["risk_weight_revised"].tolist() == pytest.approx([0.30, 0.8 * 0.30 + 0.2 * 0.70])
    cost = frames["loan_sensitivity"].query("rulebook == 'bcbs347' and target == 'cet1'")
    per_point = 100 * 0.09 * 0.06  # of weight: exposure, target and cost of equity
    expected = {
        "As given": 0.03, "Betas × 1.25": 0.03 * 1.25, "Safe rate of 2%": 0.03 * 8 / 6,
        "Pass-through of 50%": 0.015, "Income-producing share × 0": -0.05, "Income-producing share × 2": 0.11,
    }  # fmt: skip
    found = cost.set_index("variant")["annual_cost"][list(expected)] / per_point
    assert found.to_dict() == pytest.approx(expected)


def test_investment_grade_and_commodity_finance(tmp_path, monkeypatch):
    """BCBS 347 36 and 41. A weight of 50% today implies a rating of A."""
    lending = firm("A", 100, 1.0) | {"exposure_class": "specialised_lending"}
    factor = {"rulebook": "bcbs347_no_ratings", "exposure_class": "specialised_lending"}
    banks, _ = on_grid(
        tmp_path, monkeypatch, ["bcbs347_no_ratings"],
        disclosures=[firm("A", 100, 0.5), lending | {"subclass": "commodity"}, lending | {"subclass": "object"}],
        undrawn=[factor | {"factor": 1.5}, factor | {"subclass": "commodity", "factor": 2.6}],
    )  # fmt: skip
    assert banks["risk_weight_revised"].tolist() == pytest.approx([0.75, 1.20])
    assert banks["ead_revised"].tolist() == pytest.approx([100, 410])
