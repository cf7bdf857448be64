"""The files of ../shared/inputs/lost, with the results that its README gives."""

import pandas as pd
import pytest
from support import DAY, computed, copy_of, read, run_and_load, shared, values

from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions, Market
from qis.standalone.capm import capm
from qis.standalone.weigh import weigh_files

pytestmark = pytest.mark.slow


def lost(name):
    return shared(f"inputs/lost/{name}")


def weigh(name, folder):
    return weigh_files(
        lost(name), "basel3", folder / "w.parquet", {"EUR": 1}, [], Conventions(), None
    )


@pytest.mark.parametrize(
    ("name", "rwa"),
    [
        ("02_pd_heading_percent.csv", 1_702_956), ("02_pd_literal_percent.xlsx", 1_702_956),
        ("03_merged_rating.xlsx", 0), ("04_hive_rating", 1_700_000), ("04_hive_approach", 1_296_540),
        ("04_hive_bank", 1_296_540), ("07_decimal_flags.parquet", 2_500_000), ("13_sas_dot.csv", 958_250),
        ("08_second_heading_large.csv", 40_000 * 500 + 1_000_000),
        ("15_late_decimal_mark.csv", 45_000 * 500 + 1250 + 1250.5),
    ],
)  # fmt: skip
def test_books(tmp_path, name, rwa):
    frames = weigh(name, tmp_path)
    assert frames["banks"]["rwa"].sum() == pytest.approx(rwa, abs=0.5)
    assert set(frames["findings"].query("severity != 'note'")["rule"]) <= {
        "no_approach",
        "rulebook_warning",
    }


@pytest.mark.parametrize(
    ("name", "part"), [("01_continued_sheet.xlsx", "Export(1)"), ("01_zip_member.zip", "banks.csv")]
)
def test_books_with_an_unread_part(tmp_path, name, part):
    assert part in weigh(name, tmp_path)["findings"].query("severity == 'error'")["sheet"].item()


@pytest.mark.parametrize(
    ("name", "frequency", "beta"),
    [
        ("02_risk_free_percent", "weekly", 1.064477), ("05_utc_index", "weekly", 1.064646),
        ("05_utc_index", "daily", 1.202008), ("06_xlsb_1904_prices", "weekly", 1.064646),
        ("14_yfinance", "weekly", 1.064646), ("14_wide", "weekly", 1.064646),
    ],
)  # fmt: skip
def test_betas(tmp_path, name, frequency, beta):
    options = Market(frequency=frequency), load_scenario("basel3"), Conventions()
    (row,) = capm(lost(name), tmp_path, *options)["betas"].itertuples()
    assert (row.year, row.leverage, row.beta) == (2021, 20, pytest.approx(beta, abs=1e-6))


@pytest.mark.parametrize(
    "name",
    [
        "05_utc_reference_date.parquet", "06_items_1904.xlsb", "10_strict_with_formula.xlsx",
        "11_chart_sheet.xlsb", "11_inline_strings.xlsb", "12_backslash_with_formula.xlsx",
        "13_sas_datetime.csv",
    ],
)  # fmt: skip
def test_submissions(name):
    facts, findings = read(lost(name).read_bytes())
    assert len(facts) == 39 and set(facts["reference_date"]) == {DAY}
    assert facts.set_index(["bank_id", "item"])["value"]["00417", "capital.tier1"] == 65855.7
    assert set(findings["severity"]) <= {"note"}


def test_the_other_submissions():
    assert values(lost("02_amount_in_dollars.csv").read_bytes())["00417", "currency"] == "USD"
    findings = read(lost("16_xbrl_nil.zip").read_bytes())[1]
    assert findings[["item", "severity"]].dropna().to_numpy().tolist() == [["buffer.gsii", "note"]]
    assert "is a web page" in read(lost("17_html_div.xls").read_bytes())[1]["message"].item()
    both = lost("18_two_line_comment.csv"), shared("inputs/three_banks.csv")
    pd.testing.assert_frame_equal(*(computed(path.read_bytes()).banks for path in both))


def test_studies(tmp_path):
    def run(name):
        return run_and_load(copy_of(f"inputs/lost/{name}", tmp_path / name))

    partial = run("01_study")
    assert "rows_not_read" in partial.rules("error") and not partial.banks["in_sample"].any()
    assert run("07_decimal_bank_id").banks["mrc_current"].to_dict() == {
        "417": pytest.approx(110.5e6)
    }
    assert run("09_con_and_ind").inputs.query("item == 'capital.tier1'")["value"].item() == 1e10
