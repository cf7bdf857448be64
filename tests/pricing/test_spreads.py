import pandas as pd
import pytest
from support import (
    MILLION,
    bank,
    command,
    computed,
    item_table,
    records_csv,
    run_and_load,
    shared,
    write_files,
)

import qis
from qis.analysis.banks import bank_results
from qis.demo.banks import banks
from qis.demo.market import market
from qis.pricing.spreads import Slope
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.standalone.spreads import price_portfolios

ROW = {
    "bank_id": "A", "exposure_class": "corporate", "ead_current": 1000, "ead_revised": 1000,
    "risk_weight_current": 0.5, "risk_weight_revised": 1.0, "capital_target": 0.1, "beta": 1.0, "leverage": 20,
}  # fmt: skip


def priced(folder, *rows, changes=None):
    write_files(folder, {"p.csv": records_csv([ROW | row for row in rows])})
    scenario = load_scenario("basel3").changed(changes or {}, "the test")
    frames = price_portfolios(
        folder / "p.csv", folder / "o.parquet", Slope(0.02, 0.01, 0.03), scenario, Conventions()
    )
    return frames["spreads"], set(frames["findings"]["rule"])


def test_constant_and_endogenous_cost_of_equity(tmp_path):
    """K goes from 5% to 10%, so leverage halves to 10. Beta falls by 10 x the slope: to 0.8, and
    to 0.9 and 0.7 at the ends. 10% x 6% - 5% x 6% is 30 bp, and 10% x 4.8% - 5% x 6% is 18 bp."""
    spreads, _ = priced(tmp_path, {})
    assert spreads["cost_of_equity"].tolist() == ["constant", "endogenous"]
    assert spreads["spread_bp"].tolist() == pytest.approx([30, 18])
    assert spreads["annual_cost"].tolist() == pytest.approx([3, 1.8])
    assert spreads["present_value"].tolist() == pytest.approx([100, 60])
    assert spreads.loc[
        1, ["low_slope_spread_bp", "high_slope_spread_bp"]
    ].tolist() == pytest.approx([24, 12])


def test_pass_through_and_a_larger_exposure(tmp_path):
    """Half of 10% x 6% x 2 - 5% x 6%."""
    spreads, _ = priced(tmp_path, {"ead_revised": 2000}, changes={"pricing": {"pass_through": 0.5}})
    assert spreads["spread_bp"][0] == pytest.approx(45)


@pytest.mark.parametrize("second", [{"leverage_target": 0.024}, {}])
def test_the_leverage_target_and_the_convexity_adjustment(tmp_path, second):
    """Now: max(50, 24) and max(10, 24) make 74, but the bank needs max(60, 48). Then 124 and 110."""
    systemic = {"leverage_target": 0.024}
    home = {"exposure_class": "home", "risk_weight_current": 0.1, "risk_weight_revised": 0.1}
    spreads = priced(tmp_path, systemic, second | home)[0].query("cost_of_equity == 'constant'")
    assert spreads["capital_current"].tolist() == pytest.approx([50 * 60 / 74, 24 * 60 / 74])
    assert spreads["capital_revised"].tolist() == pytest.approx([100 * 110 / 124, 24 * 110 / 124])


@pytest.mark.parametrize(
    ("row", "rules"),
    [
        ({"risk_weight_current": 11}, {"doubtful_rows"}),
        ({"ead_revised": 1e6}, {"doubtful_rows"}),
        ({"beta": 0.39}, {"offset_above_full"}),  # below the slope times leverage, 0.02 × 20
        ({"beta": 0.41}, set()),
    ],
)
def test_what_looks_like_a_slip_of_scale_is_a_warning(tmp_path, row, rules):
    assert priced(tmp_path, row)[1] == rules


def test_an_unlisted_bank_takes_its_groups_beta(tmp_path):
    rows = [
        {"bank_id": b, "group": g, "beta": beta}
        for b, g, beta in zip("ABCD", "xxyx", (0.4, 0.6, 2, None), strict=True)
    ]
    spreads, rules = priced(tmp_path, *rows)
    assert spreads["spread_bp"][6] == pytest.approx(0.5 * 30) and rules == {"group_beta"}


@pytest.mark.parametrize(
    "fault",
    [{"capital_target": 10}, {"beta": 2}, {"exposure_class": "corporate", "ead_revised": 5}],
)
def test_a_bad_row_takes_its_bank_and_no_other(tmp_path, fault):
    spreads, rules = priced(tmp_path, {}, {"exposure_class": "other"} | fault, {"bank_id": "B"})
    assert spreads.dropna(subset="spread_bp")["bank_id"].tolist() == ["B", "B"]
    assert rules == {"bad_rows", "portfolio_incomplete"}


def test_the_command(tmp_path):
    write_files(tmp_path, {"p.csv": records_csv([ROW])})
    arguments = ["spreads", tmp_path / "p.csv", "--slope", 0.02, "--out"]
    assert "18.0" in command(*arguments, tmp_path / "o.parquet")
    assert len(pd.read_parquet(tmp_path / "o.parquet")) == 2
    assert "would overwrite" in command(*arguments, tmp_path / "p.csv", status=2)


def test_a_study_with_market_data_prices_its_own_scenario(tmp_path):
    """The plain bank's MRC goes from 765 to 867 of 9,000 and 10,200 RWA; 8,000 and 9,000 are loans."""
    loans = {
        "credit_sa.corporate.current": 8000,
        "credit_sa.corporate.revised": 9000,
        "ead.corporate": 10_000,
    }
    files = {
        f"market/{name}.csv": frame.to_csv(index=False) for name, frame in market(banks(6)).items()
    }
    files["inbox/a.csv"] = item_table(
        {"SYN001": bank(loans), "SYN002": bank(), "U": bank()}, "2020-12-31"
    )
    outcome = run_and_load(write_files(tmp_path, files))
    panel = qis.load_table(tmp_path, "betas").set_index(["ticker", "year"])
    assert panel.index.levels[1].max() == 2020  # nothing after the reference date
    beta, leverage = panel.loc[("T001", 2020), ["beta", "leverage"]]
    slope = (
        qis.load_table(tmp_path, "regressions")
        .query("sample == 'all' and form == 'linear'")["slope"]
        .iloc[-1]
    )
    revised = beta + slope * leverage * (765 / 867 - 1)
    figures = outcome.banks.loc["SYN001"]
    assert figures.cost_endogenous_all == pytest.approx(
        0.06 * (867 * revised - 765 * beta) * MILLION
    )
    table = qis.load_table(tmp_path, "loan_spreads").set_index(
        ["bank_group", "loan_class", "cost_of_equity"]
    )
    assert table.loc[("All banks", "corporate", "constant"), "spread_bp"] == pytest.approx(
        85 * 0.06 * beta
    )
    assert outcome.banks.loc["U", "beta"] == pytest.approx(outcome.banks["beta"].iloc[:2].mean())
    assert {"group_beta", "own_leverage"} <= set(outcome.findings.query("bank_id == 'U'")["rule"])
    unused = outcome.findings.query("rule == 'beta_unused'")  # listed, but not in the study
    assert unused["bank_id"].tolist() == ["SYN003", "SYN004", "SYN005", "SYN006"]
    assert "window 2020 of T001" in command(
        "explain", tmp_path, "cost_constant_all", "--bank", "SYN001"
    )


def priced_with_a_beta_of_1(items, scenario="basel3"):
    outcome = computed({"A": items}, scenario)
    beta = outcome.inputs.head(1).assign(item="capm.beta", value=1.0, status="used")
    figures, found = bank_results(pd.concat([outcome.inputs, beta]), 1.0, load_scenario(scenario))
    return figures.iloc[0], set(found["rule"])


MODELLED = {"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None, "rwa.credit_irb.standardised": 16_000} | {
    f"{item}.{basis}": rwa
    for item, rwa in {"rwa.credit_irb": 8000, "credit_irb.corporate": 6000, "credit_irb.residential_mortgage": 2000}.items()
    for basis in ("current", "revised")
}  # fmt: skip
BY_CLASS = {"credit_irb.corporate.standardised": 6000, "credit_irb.residential_mortgage.standardised": 10_000}  # fmt: skip


def test_each_class_bears_its_own_gap_to_the_floor():
    figures, rules = priced_with_a_beta_of_1(
        bank(MODELLED | BY_CLASS | {"leverage.exposure.current": 20_000})
    )
    gaps = [0.725 * 6000 - 6000, 0.725 * 10_000 - 2000]
    costs = [figures.cost_constant_corporate, figures.cost_constant_residential_mortgage]
    assert costs == pytest.approx([0.085 * 0.06 * gap * MILLION for gap in gaps])
    assert "floor_shared_by_rwa" not in rules


@pytest.mark.parametrize("stated", [{}, BY_CLASS | {"credit_irb.corporate.standardised": 3000}])
def test_without_a_split_that_adds_up_the_floor_is_shared_by_rwa(stated):
    figures, rules = priced_with_a_beta_of_1(bank(MODELLED | stated))
    assert figures.capital_corporate_revised == pytest.approx(figures.mrc_revised * 6000 / 9200)
    assert "floor_shared_by_rwa" in rules


def test_a_real_filing_gives_its_classes_from_cms2():
    """The cells of rows EU 5a and EU 7a, in columns a, b and c."""
    filing = shared("data/pillar3/inbox/2025-12-31/FR9695005MSX1OYEMGDF.CON.csv").read_bytes()
    inputs = computed(filing, "crr3").inputs.set_index("item")["value"]
    names = ["filed.class_modelled.corporate", "credit_irb.corporate.standardised", "credit_irb.residential_mortgage.standardised"]  # fmt: skip
    assert inputs[names].tolist() == [89_524_000_000, 113_669_333_369, 118_700_442_803]
