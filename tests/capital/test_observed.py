"""A reform observed, and studies whose data is partial."""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import (
    DAY,
    MILLION,
    ROOT,
    bank,
    command,
    computed,
    copy_of,
    item_table,
    run_and_load,
    shared,
    write_files,
)

import qis
from qis.stages.reproduce import reproduce
from qis.study.study import Study

pytestmark = pytest.mark.slow

LATER = "2022-03-31"
BEFORE = bank(
    {
        "rwa.credit_sa.revised": 1,
        "rwa.credit_irb.current": 1000,
        "irb.provision_deficit.current": 20,
    }
)
AFTER = {
    "unit": MILLION, "capital.tier1": 2000, "buffer.osii": 0.01, "rwa.credit_sa.current": 8500,
    "rwa.credit_irb.current": 900, "charge.market.current": 8, "rwa.operational.current": 1100,
    "rwa.floor.current": 400, "leverage.exposure.current": 26000, "leverage.temporary_exemptions": 4000,
}  # fmt: skip


def observed(folder, before, after, files=None, **options):
    inbox = {"inbox/1.csv": item_table(before), "inbox/2.csv": item_table(after, LATER)}
    return run_and_load(write_files(folder, inbox | (files or {})), revised_from=LATER, **options)


def test_the_later_dates_figures_stand_as_revised_at_the_earlier_rate(tmp_path):
    """In millions of SEK at 0.1. Current MRC is 8.5% of 10,000 and a deficit of 20; revised, 8.5% of
    10,600 and a floor of 400, and no deficit. Leverage MRC goes from 770 to 3% of 30,000."""
    before = BEFORE | {"currency": "SEK", "rwa.market.current": 0, "rwa.credit_sa.revised": 8000}
    rates = {"fx_rates.csv": f"currency,reference_date,rate\nSEK,{DAY},0.1\nSEK,{LATER},0.12"}
    outcome = observed(
        tmp_path,
        {"A": before, "GONE": before},
        {"A": AFTER | {"currency": "SEK"}, "NEW": AFTER},
        rates,
    )
    row = outcome.banks.loc["A"]
    names = [
        "mrc_current",
        "mrc_revised",
        "mrc_leverage_revised",
        "impact_output_floor",
        "capital_tier1",
    ]
    assert (row[names] / 1e5).tolist() == pytest.approx([870, 935, 900, 34, 1500])
    assert row["shapley_output_floor"] > 0 and pd.isna(row["rwa_standardised"])
    assert outcome.banks["in_sample"].to_dict() == {"A": True, "GONE": False}
    assert "later date" in outcome.banks.loc["GONE", "out_of_sample_because"]
    assert {"reform_observed", "only_later", "own_revised_not_used"} <= outcome.rules("note")
    source = outcome.inputs.query("bank_id == 'A' and item == 'rwa.credit_sa.revised'").iloc[0]
    assert (source["file"], source["cell"]) == ("inbox/2.csv", "D5")
    assert not reproduce(Study.at(tmp_path), None, None, None, None).differing
    metadata = pq.read_schema(tmp_path / f"results/{DAY}/basel3/impact.parquet").metadata
    assert b"growth between the dates is included" in metadata[b"qis.note"]


def test_filings_on_both_dates_move_by_their_totals(tmp_path):
    def filing(total, **rows):
        overview = {f"filed.overview.{name}": value for name, value in rows.items()}
        return {
            "unit": MILLION,
            "capital.tier1": 1500,
            "leverage.exposure.current": 2e4,
            "filed.rwa.total": total,
        } | overview

    before, after = (
        filing(9000, credit=7000, market=1000, operational=1000),
        filing(9900, credit=8000, cva=500, operational=1200),
    )
    row = observed(tmp_path, {"A": before}, {"A": after}, scenarios="crr3").banks.loc["A"]
    assert row["in_sample"] and row["rwa_revised"] == 9900 * MILLION
    assert (row["rwa_market_revised"], row["rwa_cva_current"], row["rwa_other_revised"]) == (
        0,
        0,
        200 * MILLION,
    )


def test_an_error_on_the_later_date_takes_the_bank_out(tmp_path):
    plain = {item: value for item, value in bank().items() if ".revised" not in item}
    outcome = observed(tmp_path, {"A": plain}, {"A": plain | {"rwa.credit_sa.current": "#REF!"}})
    assert not outcome.banks.loc["A", ["in_sample", "in_rwa_sample"]].any()
    assert "error_cell" in qis.load_table(tmp_path, "sample_reasons")["remedy"].item()
    with pytest.raises(qis.QisError, match="must be later"):
        qis.run_study(tmp_path, date=LATER, revised_from=DAY)


def test_risk_based_mrc_stands_only_where_the_scenario_allows_it():
    banks = {"A": bank({"leverage.exposure.current": None, "leverage.exposure.revised": None})}
    banks["FAULTY"] = bank({"leverage.exposure.current": "#REF!"})
    assert not computed(banks).banks["in_sample"].any()
    rows = computed(banks, changes={"sample": {"needs_leverage": False}}).banks
    assert rows["in_sample"].tolist() == [True, False] and pd.isna(
        rows.loc["A", "mrc_leverage_current"]
    )
    assert rows.loc["A", ["mrc_current", "mrc_revised", "shapley_total"]].tolist() == pytest.approx(
        [765e6, 867e6, 102e6]
    )


def test_rwa_alone_give_a_result_and_the_terminal_says_what_is_lacking(tmp_path):
    """Credit RWA go from 8,000 to 9,000 and from 2,000 to 1,500."""
    rwa = {"unit": MILLION, "rwa.credit_sa.current": 8000, "rwa.credit_sa.revised": 9000}
    banks = {
        "A": rwa,
        "B": rwa | {"rwa.credit_sa.current": 2000, "rwa.credit_sa.revised": 1500},
        "S": rwa | {"subsidiary": True},
    }
    output = command(
        "run", write_files(tmp_path, {"inbox/a.csv": item_table(banks)}), "--no-report"
    )
    total = qis.load_table(tmp_path, "rwa_impact").query(
        "bank_group == 'All banks' and component == 'total'"
    )
    assert total[["amount", "impact_pct", "n_banks"]].to_numpy().tolist() == [[500e6, 5, 2]]
    assert output.index("change in RWA") < output.index("lack Tier 1 capital. Give capital.tier1")
    assert "sample.needs_leverage = false" in output and "1 are subsidiaries" in output


def impact(study, table):
    return qis.load_table(study, table).query("bank_group == 'All banks'").set_index("component")


@pytest.mark.long
def test_the_transparency_exercise(tmp_path):
    banks = run_and_load(
        copy_of("data/eu_2025", tmp_path), date="2024-12-31", revised_from="2025-03-31"
    ).banks
    expected = pd.read_csv(shared("data/eu_2025/expected_banks.csv"), index_col="bank_id")
    pd.testing.assert_frame_equal(
        banks.query("in_sample")[expected.columns], expected.sort_index(), rtol=1e-6
    )
    parts = impact(tmp_path, "impact")["impact_pct"].round(3)
    assert parts[["credit_sa", "credit_irb", "market", "other", "leverage", "total"]].tolist() == [
        4.062,
        -7.351,
        0.146,
        3.310,
        1.242,
        1.409,
    ]
    assert "inbox/tr_cre.parquet, cell M" in command("explain", tmp_path)


@pytest.mark.long
def test_apra_with_its_own_maps_and_with_the_shipped_example(tmp_path):
    example = shutil.copytree(ROOT / "data/apra", tmp_path / "example")
    study = copy_of("data/apra", tmp_path / "shared")
    shutil.copytree(study / "inbox", example / "inbox", dirs_exist_ok=True)
    qis.run_study(study, date="2022-12-31", revised_from="2023-03-31", report=False)
    qis.run_study(example, date="2022-12-31", report=False)
    for folder in (study, example):
        rwa = impact(folder, "rwa_impact").loc[
            ["credit_sa", "operational", "market", "other", "total"]
        ]
        assert rwa["impact_pct"].round(3).tolist() == [-5.150, -0.258, -0.852, 0.194, -6.066]
        assert set(rwa["n_banks"]) == {85}
        # The source gives -6.07 for MRC on all 85. Two banks' tiers of capital are out of order.
        assert impact(folder, "impact")["impact_pct"]["total"] == pytest.approx(-6.07, abs=0.01)


@pytest.mark.long
def test_the_shipped_example_for_the_transparency_exercise(tmp_path):
    """Against pandas alone."""
    study = shutil.copytree(ROOT / "data/eba_transparency", tmp_path / "study")
    write_files(
        study,
        {f"inbox/{p.name}": p.read_bytes() for p in shared("data/eu_2025/inbox").glob("tr_*")},
    )
    (folder,) = qis.run_study(study, report=False)
    assert json.loads((folder / "manifest.json").read_text())["reference_date"] == "2024-12-31"
    rows = pd.read_parquet(study / "inbox/tr_cre.parquet").query(
        "Item == 2520531 and Portfolio == 2 and NSA != 'OT'"
    )
    wide = rows.pivot(index="LEI_Code", columns="Period", values="Amount").astype(float)
    expected = (wide[202503] - wide[202412]).sum() * MILLION
    assert impact(study, "rwa_impact")["amount"]["credit_irb"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.long
def test_the_sme_factor_removed_in_the_transparency_exercise(tmp_path):
    """A quarter of RWA on SMEs, by pandas alone."""
    study = shutil.copytree(ROOT / "data/eba_transparency", tmp_path / "study")
    data = shared("data/eu_2025")
    files = [*(data / "inbox").iterdir(), data / "maps/key_metrics.toml"]
    write_files(study, {p.relative_to(data).as_posix(): p.read_bytes() for p in files})
    scenario = str(ROOT / "data/scenarios/no_sme_factor.toml")
    (folder,) = qis.run_study(study, scenarios=[scenario], report=False)
    banks = pd.read_parquet(folder / "banks.parquet").query("in_sample")["bank_id"]
    rows = pd.read_parquet(study / "inbox/tr_cre.parquet")
    rows = rows[rows["LEI_Code"].isin(banks)].query("Item == 2520533 and Period == 202412")
    expected = rows.query("Country == 0").groupby("Portfolio")["Amount"].sum() * MILLION / 4
    shocks = pd.read_parquet(folder / "shocks.parquet").query("bank_group == 'All banks'")
    assert shocks["rwa_change"].tolist() == pytest.approx(expected.tolist(), rel=1e-5)
    assert shocks["n_banks"].tolist() == [43, 43]
