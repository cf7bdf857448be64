"""The Pillar 3 filings at each bank's own requirements, against a separate calculation in pandas.

That calculation has the default split of Pillar 2, and none in the leverage ratio.
"""

import pytest

from qis.analysis.banks import bank_results
from qis.analysis.groups import group_table
from qis.analysis.scope import Banks
from qis.rules.scenario import load_scenario
from qis.rules.tables import tables
from qis.study.study import Study

AS_SEPARATELY = {"both.leverage.pillar2": False, "both.risk.pillar2_own_split": False}
BILLION = 1e9


@pytest.fixture(scope="module")
def inputs(pillar3):
    return Study.at(pillar3).results().table("inputs")


def under_crr3_actual(inputs, changes):
    scenario = load_scenario("crr3_actual")
    for name, value in changes.items():
        scenario = scenario.with_value(name, value)
    banks, findings = bank_results(inputs, 1.0, scenario)
    return banks.set_index("bank_id", drop=False), findings


@pytest.fixture(scope="module")
def actual(inputs):
    return under_crr3_actual(inputs, {})


def of_all_banks(table, banks):
    frame = group_table(tables()[table].changed(groups="all"), Banks(banks.reset_index(drop=True)))
    return frame.set_index(tables()[table].by[0])


@pytest.mark.parametrize(("keep_relief", "impact"), [(False, 5.9), (True, 1.4)])
def test_the_headline_on_the_same_assumptions(inputs, keep_relief, impact):
    banks, _ = under_crr3_actual(inputs, AS_SEPARATELY | {"output_floor.keep_relief": keep_relief})
    total = of_all_banks("impact", banks).loc["total"]
    assert (round(total["impact_pct"], 1), total["n_banks"]) == (impact, 219)


def test_market_rwa_times_1_3_on_the_same_assumptions(inputs):
    shock = {"shocks.frtb": {"on": "market", "multiply": 1.3}}
    total = of_all_banks("impact", under_crr3_actual(inputs, AS_SEPARATELY | shock)[0]).loc["total"]
    assert (round(total["impact_pct"], 1), total["n_banks"]) == (7.2, 219)


def test_the_floors_cost_by_year_and_the_end_of_the_path(actual):
    banks, _ = actual
    cost = of_all_banks("floor_phase_in", banks).loc[2030:, "amount"] / BILLION
    assert cost.tolist() == pytest.approx([18.5, 18.5, 18.5, 65.4], abs=0.1)
    headline = of_all_banks("impact", banks).loc["total", "impact_pct"]
    assert of_all_banks("path", banks).loc[2033, "impact_pct"] == pytest.approx(headline)


def test_the_two_largest_shortfalls(actual):
    largest = actual[0]["mda_shortfall_revised"].nlargest(2) / BILLION
    assert largest.round(2).to_dict() == {
        "7LTWFZYICNSX8D621K86": 6.67,
        "529900ODI3047E2LIV03": 2.08,
    }


def test_the_banks_that_typed_the_minimum_into_pillar2_and_one_that_uses_the_cap(actual):
    banks, findings = actual
    overall = {"2594000ZNGGQZXZKXH36": 0.115, "213800TKOS7J5UA3ZI07": 0.135}
    ratios = banks.loc[list(overall), "required_total_ratio_current"]
    assert ratios.to_dict() == pytest.approx(overall, abs=5e-4)
    found = findings.groupby("rule")["bank_id"].agg(set)
    assert set(overall) <= found["pillar2_holds_minimum"]
    assert "549300DYPOFMXOR7XM56" in found["uses_cap"]


def test_free_cet1_is_the_published_one_at_three_banks_in_four(inputs, actual):
    published = inputs.query("item == 'published.free_cet1'").set_index("bank_id")["value"]
    apart = (actual[0]["free_cet1_current"] - published).abs().dropna()
    assert len(apart) > 200 and (apart < 0.001).mean() >= 0.75


def test_the_gap_in_mrel_is_about_twice_that_in_capital(actual):
    mrel, headroom = (of_all_banks(name, actual[0]).loc["revised"] for name in ("mrel", "headroom"))
    assert 1.5 < mrel["shortfall"] / headroom["mda_shortfall"] < 2.5
