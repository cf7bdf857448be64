"""Sensitivities and netting sets in a study. In millions, a charge of 30 is RWA of 375."""

from math import exp, sqrt

import pandas as pd
import pytest
from sensitivities import as_text, charged, row
from support import DAY, MILLION, bank, command, dask_cluster, item_table, same_tables, write_files

import qis

pytestmark = pytest.mark.slow

TODAY = {"rwa.market.current": 200, "rwa.cva.current": 50}
BANKS = {
    "Plain": TODAY,
    "Own": TODAY | {"rwa.market.revised": 300, "charge.cva.revised": 11},
    "Model": TODAY
    | {"rwa.market.revised": 150, "market.ima.revised": 150, "market.ima.current": 200},
    "Spoilt": TODAY,
    "Without": TODAY,
}
ROWS = [row("delta equity", 5, 100e6, name="Acme"), row("cva_delta fx", "PLN", 100e6)]
SENSITIVITIES = [r | {"bank_id": name} for name in [*list(BANKS)[:4], "Stranger"] for r in ROWS]
SENSITIVITIES.append(row("delta equity", 99, -100e6, name="Acme", bank_id="Spoilt"))


def study_of(folder, files, banks=BANKS):
    inbox = item_table({name: bank(changes) for name, changes in banks.items()})
    return write_files(folder, {"inbox/a.csv": inbox} | files)


def banks_of(study, scenario=None):
    banks = qis.load_table(study, "banks", scenario=scenario).set_index("bank_id")
    return banks[["rwa_market_revised", "rwa_cva_revised", "rwa_standardised"]] / MILLION


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    files = {f"sensitivities/{DAY}/all.csv": as_text(SENSITIVITIES)}
    files["win.toml"] = 'extends = "basel3"\n[frtb]\nwin = true'
    qis.run_study(folder := study_of(tmp_path_factory.mktemp("study"), files))
    return folder


def test_sensitivities_supply_what_a_bank_did_not_report(study):
    """Credit and operational RWA are 10,200, and the computed CVA RWA 137.5."""
    banks = banks_of(study, "basel3")
    assert banks.loc["Plain"].tolist() == pytest.approx([375, 137.5, 10_712.5])
    assert banks.loc["Own"].tolist() == pytest.approx([300, 137.5, 10_637.5])
    assert banks.loc["Model"].tolist() == pytest.approx([150, 137.5, 10_712.5])
    assert banks.loc["Without"].tolist() == pytest.approx([200, 50, 10_450])
    assert "Stranger" not in banks.index


def test_an_incomplete_charge_gives_no_rwa(study):
    assert pd.isna(banks_of(study, "basel3").loc["Spoilt", "rwa_market_revised"])
    findings = qis.load_table(study, "findings", scenario="basel3").set_index("rule")
    assert findings.loc["charge_incomplete", "bank_id"] == "Spoilt"
    assert findings.loc["sensitivities_bank_unknown", "bank_id"] == "Stranger"


def test_reported_figures_are_reconciled_unless_they_come_from_a_model(study):
    compared = qis.load_table(study, "reconciliation", scenario="basel3").set_index("item")
    assert set(compared["bank_id"]) == {"Own"} and set(compared["used"]) == {"reported"}
    assert compared["difference_pct"].to_dict() == pytest.approx(
        {"rwa.market.revised": 25, "charge.cva.revised": 0}
    )


def test_where_sensitivities_win_a_model_still_gives_revised_rwa(study):
    qis.run_study(study, scenarios=study / "win.toml", report=False)
    market = banks_of(study, "win")["rwa_market_revised"]
    assert (market["Own"], market["Model"]) == pytest.approx((375, 150))


def test_explain_goes_down_to_buckets_and_risk_factors(study):
    def explain(figure, name):
        lines = qis.explain(study, figure, bank=name, scenario="basel3")
        return "\n".join(lines["name"] + " = " + lines["value"] + "\n" + lines["details"])

    for said in (explain("rwa_market_revised", "Plain"), explain("rwa.market.revised", "Own")):
        assert "bucket 5 = 30,000,000" in said and "Acme, spot = 30,000,000" in said
        assert "100,000,000 × 30%  [MAR21.77]" in said and "all.csv, row" in said
    assert "PLN = 11,000,000" in explain("cva_charge.cva_delta.fx.PLN", "Plain")
    with pytest.raises(qis.QisError, match="no bucket '6'"):
        explain("market_charge.delta.equity.6", "Plain")
    assert "has no sensitivities" in explain("market_charge", "Without")
    with pytest.raises(qis.QisError, match="give --bank"):
        explain("market_charge", None)


def test_the_report_sums_the_complete_charges_by_class_and_measure(study):
    page = (study / f"results/{DAY}/basel3/report.html").read_text("utf-8")
    section = page[page.index("Market risk: the charge by risk class and measure") :]
    assert "Equity" in section[:2000] and ">90.0<" in section[:2000]


@pytest.mark.long
def test_a_run_is_reproduced_and_released_without_its_banks_tables(study):
    assert "identical" in command("reproduce", study, "--scenario", "basel3")
    command("release", study, "--scenario", "basel3")
    assert not list(study.glob("release/**/frtb*"))
    assert "Acme" not in next(study.glob("release/**/report.html")).read_text("utf-8")


@pytest.mark.long
def test_a_cluster_gives_the_same_tables(study, tmp_path):
    files = {f"sensitivities/{DAY}/all.csv": as_text(SENSITIVITIES)}
    with dask_cluster(tmp_path) as cluster:
        (folder,) = qis.run_study(
            study_of(tmp_path / "s", files), scheduler=cluster.address, report=False
        )
    same_tables(folder, study / f"results/{DAY}/basel3")


def test_an_unreadable_file_stops_only_the_bank_that_it_names(tmp_path):
    files = {f"sensitivities/{DAY}/Plain.csv": as_text([ROWS[0] | {"bank_id": "Plain"}])}
    files[f"sensitivities/{DAY}/Spoilt.xlsx"] = b"PK\x03\x04 cut off"
    qis.run_study(study_of(tmp_path, files), report=False)
    market = banks_of(tmp_path)["rwa_market_revised"]
    assert market["Plain"] == pytest.approx(375) and pd.isna(market["Spoilt"])


BOOK = """bank_id,exposure_id,exposure_class,drawn,obligor_id,rating,cva_sector,maturity
Plain,1,bank,0,X,A,,2.5
Plain,2,corporate,50e6,Y,,technology,2
Plain,3,corporate,70e6,Z,,exempt,2
Plain,4,corporate,90e6,Z,,,
"""
TRADES = """bank_id,exposure_id,asset_class,group,notional,mtm,end_years,direction
Plain,1,foreign_exchange,EUR/USD,300e6,10e6,2,long
Plain,1,foreign_exchange,EUR/USD,100e6,0,6,long
"""


def basic_charge():
    """X has an EAD of 1.4 × (10 + 4% of 400) for three years, and Y one of 50 for two."""
    x = 0.05 / 1.4 * 36.4 * (1 - exp(-0.15)) / 0.05
    y = 0.055 / 1.4 * 50 * (1 - exp(-0.10)) / 0.05
    return 0.65 * sqrt((0.5 * (x + y)) ** 2 + 0.75 * (x**2 + y**2))


def test_a_books_netting_sets_give_the_basic_approach_when_it_is_asked_for(tmp_path):
    files = {f"exposures/{DAY}/book.csv": BOOK, f"exposures/{DAY}/trades.csv": TRADES}
    files["basic.toml"] = 'extends = "basel3"\n[frtb]\nbasic_cva = true'
    study = study_of(tmp_path, files, {"Plain": TODAY})
    qis.run_study(study, scenarios=["basel3", study / "basic.toml"], report=False)
    assert banks_of(study, "basel3")["rwa_cva_revised"].item() == 50
    assert banks_of(study, "basic")["rwa_cva_revised"].item() == pytest.approx(
        12.5 * basic_charge()
    )
    write_files(study, {f"sensitivities/{DAY}/a.csv": as_text([ROWS[1] | {"bank_id": "Plain"}])})
    qis.run_study(study, report=False)
    assert banks_of(study, "basel3")["rwa_cva_revised"].item() == pytest.approx(137.5)


def test_the_netting_sets_beside_a_books_weights_can_be_charged(tmp_path):
    def charge(trades):
        write_files(tmp_path, {"book/book.csv": BOOK, "book/trades.csv": trades})
        command("weigh", tmp_path / "book", "--rules", "basel3", "--out", tmp_path / "w.parquet")
        return charged(tmp_path, tmp_path / "w_netting_sets.parquet").banks.iloc[0]

    assert charge(TRADES)["cva_charge"] == pytest.approx(MILLION * basic_charge())
    assert charge(TRADES.replace("6,long", "6,sideways"))["cva_incomplete"]


def test_a_counterparty_can_be_exempt_in_the_eu_alone(tmp_path):
    sets = "bank_id,netting_set,exposure_class,cva_sector,maturity,ead\nA,1,sovereign,exempt_in_eu,1,1400"
    assert charged(tmp_path, sets, "crr3").charges.empty
    expected = 0.65 * 0.02 * 1000 * (1 - exp(-0.05)) / 0.05
    assert charged(tmp_path, sets).banks["cva_charge"].item() == pytest.approx(expected)


def test_filers_take_the_computed_charge_unless_they_have_a_model(tmp_path):
    """Each has RWA of 10,000, of which 200 for market risk and 50 for CVA risk."""
    filed = {
        "filed.rwa.total": 10_000,
        "filed.overview.credit": 8750,
        "filed.overview.operational": 1000,
    }
    filed |= {"filed.overview.market": 200, "filed.overview.cva": 50}
    filed |= {item: None for item in bank() if item.startswith("rwa.")}
    modelled = {
        "filed.modelled.market": 200,
        "filed.modelled.total": 200,
        "filed.standardised.total": 10_000,
    }
    files = {f"sensitivities/{DAY}/all.csv": as_text(SENSITIVITIES)}
    study = study_of(tmp_path, files, {"Plain": filed, "Model": filed | modelled})
    qis.run_study(study, scenarios="crr3", report=False)
    banks = banks_of(study, "crr3")
    assert banks.loc["Plain"].tolist() == pytest.approx([375, 137.5, 10_262.5])
    assert banks.loc["Model"].tolist() == pytest.approx([200, 137.5, 10_262.5])


def test_a_wrong_scale_or_currency_gets_a_warning(tmp_path):
    """The file has no column for its bank, and sensitivities for one basis point."""
    files = {
        f"sensitivities/{DAY}/crif_Plain_q4.csv": "RiskType,Qualifier,Amount\nFX_DELTA,PLN,1e4"
    }
    files["fx_rates.csv"] = f"reference_date,currency,rate\n{DAY},SEK,0.1"
    qis.run_study(study_of(tmp_path, files, {"Plain": TODAY | {"currency": "SEK"}}), report=False)
    findings = qis.load_table(tmp_path, "findings").query("bank_id == 'Plain'")
    assert {"market_charge_far_off", "reporting_currency_differs"} <= set(findings["rule"])
