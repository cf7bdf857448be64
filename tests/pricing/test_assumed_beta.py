"""Spreads without share prices. The plain bank's MRC goes from 765 to 867."""

import openpyxl
import pytest
from support import MILLION, bank, command, computed, item_table, run_and_load, write_files

import qis
from qis.analysis.scope import Banks
from qis.demo.banks import banks
from qis.demo.market import market
from qis.disclosure.linear import Expansion
from qis.errors import QisError
from qis.rules.scenario import load_scenario

ASSUMED = {"assumed_beta": 1.2, "assumed_slope": 0.01}
FILE = 'extends = "basel3"\n[pricing]\nassumed_beta = 1.2\nassumed_slope = 0.01\n'
LABEL = "an assumed beta of 1.2 and an assumed slope of 0.01"
PLAIN = bank({"total_assets": 30_000})  # 20 times Tier 1; the exposure measure is 25,000


def cost(beta, slope, leverage=20):
    """The plain bank's annual cost in millions, by equations 5 and 6."""
    return 0.06 * (867 * (beta + slope * leverage * (765 / 867 - 1)) - 765 * beta)


def test_without_an_assumption_there_is_no_spread():
    assert "beta" not in computed({"A": PLAIN}).banks


def test_an_assumed_beta_and_slope_price_the_change_in_mrc():
    outcome = computed({"A": PLAIN}, changes={"pricing": ASSUMED})
    figures = outcome.banks.loc["A"]
    assert figures.cost_constant_all == pytest.approx(102 * 1.2 * 0.06 * MILLION)
    assert figures.cost_endogenous_all == pytest.approx(cost(1.2, 0.01) * MILLION)
    assert figures.beta_assumed and figures.slope_assumed
    assert outcome.banks["cost_low_slope_all"].isna().all()  # an assumption has no interval
    assert {"beta_assumed", "slope_assumed"} <= set(outcome.findings["rule"])


def test_a_beta_alone_gives_the_constant_cost_of_equity():
    outcome = computed({"A": PLAIN}, changes={"pricing": {"assumed_beta": 1.0}})
    assert outcome.banks.loc["A", "cost_constant_all"] == pytest.approx(102 * 0.06 * MILLION)
    assert outcome.banks["cost_endogenous_all"].isna().all()
    assert "slope_assumed" not in set(outcome.findings["rule"])


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ("assumed_slope = 0.01", "assumed_slope needs pricing.assumed_beta"),
        ("assumed_beta = 120", "assumed_beta is above 10"),
        ("assumed_beta = 0.0117\nassumed_slope = 1.2", "assumed_slope must be below 1"),
        ("assumed_beta = -1", "must be a number that is not negative"),
        ("assumed_beta = nan", "must be a number that is not negative"),
        ('assumed_beta = "1.2"', "must be a number that is not negative"),
    ],
)
def test_a_mistake_is_named(tmp_path, stated, message):
    write_files(tmp_path, {"own.toml": f'extends = "basel3"\n[pricing]\n{stated}\n'})
    with pytest.raises(QisError, match=message):
        load_scenario("own.toml", tmp_path)


def test_disclosure_control_knows_that_the_cost_gives_the_change_in_mrc_away():
    sent = {"A": PLAIN, "B": PLAIN | {"rwa.credit_sa.revised": 9900}}
    expansion = Expansion(Banks(computed(sent, changes={"pricing": ASSUMED}).banks))
    of_cost, of_mrc = expansion.of("cost_constant_all"), expansion.of("mrc_revised - mrc_current")
    assert of_cost.keys() == of_mrc.keys()
    assert all(of_cost[part] == pytest.approx(1.2 * 0.06 * of_mrc[part]) for part in of_mrc)


def test_every_output_says_what_is_assumed(tmp_path):
    study = write_files(tmp_path, {"inbox/a.csv": item_table({"A": PLAIN}), "own.toml": FILE})
    assert LABEL in command("run", study, "--scenario", study / "own.toml")
    (folder,) = study.glob("results/*/own")
    assert LABEL in (folder / "report.html").read_text("utf-8")
    (workbook,) = folder.glob("*.xlsx")
    assert LABEL in openpyxl.load_workbook(workbook, read_only=True)["loan_spreads"]["A2"].value
    table = qis.load_table(study, "loan_spreads", scenario="own")
    assert table["n_assumed"].tolist() == table["n_banks"].tolist() and table["n_banks"].any()
    explained = command("explain", study, "loan_spreads.all.constant", "--scenario", "own")
    assert LABEL in explained and "takes the assumed beta of 1.2" in explained


def test_beside_share_prices_only_unlisted_banks_take_the_assumptions(tmp_path):
    files = {f"market/{n}.csv": frame.to_csv(index=False) for n, frame in market(banks(6)).items()}
    files["inbox/a.csv"] = item_table({"SYN001": PLAIN, "U": PLAIN}, "2020-12-31")
    study = write_files(tmp_path, files | {"own.toml": FILE})
    estimated = run_and_load(study).banks
    outcome = run_and_load(study, scenarios=str(study / "own.toml"))
    costs = outcome.banks.filter(regex="^cost_.*_all$")
    assert costs.loc["SYN001"].equals(estimated.loc["SYN001", costs.columns].astype(float))
    expected = [cost(1.2, 0), *[cost(1.2, 0.01)] * 3]
    assert (costs.loc["U"] / MILLION).tolist() == pytest.approx(expected)
    assert outcome.banks["beta_assumed"].tolist() == [False, True]
    assert "group_beta" not in set(outcome.findings["rule"])

    # In the run without an assumption, U has its group's mean. A sweep replaces that too.
    grid = {"pricing.assumed_beta": [1.2, 2], "pricing.assumed_slope": [0.01]}
    swept = qis.sweep(study, grid, scenario="basel3").query("bank_group == 'All banks'")
    listed = estimated.loc["SYN001", "cost_endogenous_all"] / MILLION
    expected = [1e4 * (listed + cost(beta, 0.01)) / 50_000 for beta in (1.2, 2)]
    assert swept["spread_bp"].tolist() == pytest.approx(expected)
    assert swept["n_assumed_beta"].tolist() == [1, 1]
    with pytest.raises(QisError, match="assumed_slope needs"):
        qis.sweep(study, {"pricing.assumed_slope": [0.01]}, scenario="basel3")
