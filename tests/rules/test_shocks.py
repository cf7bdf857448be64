"""Shocks in a scenario's file: their mistakes, and how they are inherited, swept and explained."""

import pandas as pd
import pytest
from support import DAY, MILLION, bank, command, item_table, write_files

import qis
from qis.rules.scenario import load_scenario
from qis.study.study import Study

MARKET = {"rwa.market.current": 1000, "rwa.market.revised": 1000}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('on = "markets"\nmultiply = 2', "Did you mean 'market'"),
        ('on = "market"\nmultipy = 2', "Did you mean 'multiply'"),
        ('on = "market"', "exactly one of"),
        ('on = "bank"\nmultiply = 2\nadd_weight = 0.1', "exactly one of"),
        ("multiply = 2", "say what it is on"),
        ('on = "market"\nmultiply = "30%"', "not negative"),
        ('on = "market"\nadd_weight = 0.1', "has no exposure"),
        ('on = "retail"\nminimum_weight = 25', "such as 0.25 for 25%"),
        ('on = ["credit_sa", "retail"]\nmultiply = 2', "same exposures twice"),
        ('on = "sovereign"\nreweigh = { from = 0.07, to = 0.1 }', "standardised weights are"),
        ('on = "sovereign"\nreweigh = { to = 0.1 }', "write reweigh"),
        ('on = "bank"\nrules = "irb"\nmultiply = 2', "both, standardised, modelled"),
        ('on = "bank"\nmultiply = 2\nfrom_year = 2030\nuntil_year = 2027', "after until_year"),
        ('on = "bank"\nmultiply = 2\nbanks = "contry == \'SE\'"', "Did you mean 'country'"),
        ('on = "bank"\nadd = "0.1 *"', "shocks.a.add"),
    ],
)
def test_a_mistake_is_named_before_any_work(tmp_path, lines, words):
    write_files(tmp_path, {"inbox/a.csv": "", "s.toml": f'extends = "crr3"\n[shocks.a]\n{lines}'})
    with pytest.raises(qis.QisError, match=words):
        Study.at(tmp_path).scenarios([str(tmp_path / "s.toml")])


def test_a_scenario_changes_an_inherited_shock_and_adds_its_own(tmp_path):
    files = {
        "a.toml": 'extends = "crr3"\n[shocks.frtb]\non = "market"\nmultiply = 1.3\nfrom_year = 2027',
        "b.toml": 'extends = "a.toml"\nshocks.frtb.multiply = 1.5\n[shocks.x]\non = "sovereign"\nreweigh = { from = 0, to = 0.02 }',
    }
    shocks = load_scenario("b.toml", write_files(tmp_path, files)).shocks
    assert [shock.describe() for shock in shocks.values()] == [
        "Market risk: RWA times 1.5, from 2027",
        "Sovereigns and public sector: exposures that weigh 0% weigh 2%",
    ]


@pytest.mark.slow
def test_a_shock_is_tabled_swept_explained_compared_and_reproduced(tmp_path):
    banks = {
        "A": bank(MARKET | {"country": "SE"}),
        "B": bank(MARKET | {"country": "DE"}),
        "C": bank(),
    }
    shock = "[shocks.frtb]\non = 'market'\nmultiply = 1.3\nbanks = \"country == 'SE'\""
    files = {"inbox/a.csv": item_table(banks), "s.toml": f'extends = "basel3"\n{shock}'}
    study, scenario = write_files(tmp_path, files), str(tmp_path / "s.toml")
    plain, shocked = qis.run_study(study, scenarios=["basel3", scenario], report=False)
    row = pd.read_parquet(shocked / "shocks.parquet").iloc[0]
    assert (row.shock, row.n_banks, row.n_unknown) == ("frtb", 2, 1)  # C has no country
    assert [row.rwa_change, row.unknown_rwa_pct] == pytest.approx([300 * MILLION, 100 * 9 / 29])

    swept = qis.sweep(study, {"shocks.frtb.multiply": [1, 2]}, scenario=scenario)
    change = swept.query("bank_group == 'All banks'")["mrc_revised"].diff().iloc[-1]
    assert change == pytest.approx(85 * MILLION)
    explained = command("explain", study, "shock_rwa_frtb", "--bank", "A", "--scenario", scenario)
    assert "shocks.frtb.multiply" in explained and "inbox/a.csv" in explained
    assert "shocks.frtb" in command("diff", plain, shocked)
    assert "identical" in command("reproduce", study, "--scenario", "s", "--date", DAY)
