"""The effect shown for a decision is that of a rerun, also where tables supply a bank's items."""

import pandas as pd
import pytest
from support import DAY, bank, item_table, write_files

import qis
from qis.queries.trial import Trial
from qis.study.study import Study

pytestmark = pytest.mark.slow

BOOK = {
    f"exposures/{DAY}/b.csv": "bank_id,exposure_id,exposure_class,drawn\nA,1,corporate,9e9\n",
    "mine.toml": 'extends = "basel3"\nbooks.win = true',
}
HOLDINGS = {
    f"swiss/{DAY}/holdings.csv": "bank_id,instrument,tier,amount,stake,relation\nA,x,cet1,5e6,0,own\n",
    "mine.toml": 'extends = "swiss2021"',
    "study.toml": 'currency = "CHF"',
}


@pytest.mark.parametrize(
    ("files", "reported"),
    [
        (BOOK, {"irb.provision_deficit.current": 7}),
        (HOLDINGS, {"swiss.category": 3, "swiss.holdings.own.cet1": 20}),
    ],
)
def test_what_a_table_replaced_stays_replaced(tmp_path, files, reported):
    write_files(tmp_path, files | {"inbox/a.csv": item_table({"A": bank(reported)})})
    qis.run_study(tmp_path, scenarios=str(tmp_path / "mine.toml"), report=False)
    before = Study.at(tmp_path).results()
    decision = (
        f"bank_id,reference_date,action,item,value,reason\nA,{DAY},set,capital.tier1,1600,Letter"
    )
    study = Study.at(write_files(tmp_path, {"corrections.csv": decision}))
    shown = Trial(study, before).under(study.supervision.corrections)
    qis.run_study(tmp_path, scenarios=str(tmp_path / "mine.toml"), report=False)
    for table, figures in (("inputs", ["item", "value"]), ("banks", ["mrc_current"])):
        rerun = study.results().table(table)
        pd.testing.assert_frame_equal(getattr(shown, table)[figures], rerun[figures])


def test_a_topics_finding_without_a_file_outlasts_a_decision_on_its_bank(tmp_path):
    """The holding of 30 billion is above the bank's whole exposure measure of 25 billion."""
    files = {
        f"crypto/{DAY}/assets.csv": "asset\nbtc",
        f"crypto/{DAY}/positions.csv": "bank_id,asset,value\nA,btc,3e10",
        "inbox/a.csv": item_table({"A": bank()}),
    }
    qis.run_study(write_files(tmp_path, files), report=False)
    results = Study.at(tmp_path).results()
    assert "crypto_above_exposure" in results.manifest.topic_findings
    decision = f"bank_id,reference_date,action,item,value,reason\nA,{DAY},set,capital.tier1,1600,x"
    study = Study.at(write_files(tmp_path, {"corrections.csv": decision}))
    shown = Trial(study, results).under(study.supervision.corrections).findings
    assert shown.loc[shown["rule"] == "crypto_above_exposure", "bank_id"].tolist() == ["A"]


ROWS = "bank_id,exposure_id,exposure_class,drawn\n"
WITHOUT_CREDIT = {"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None}


def test_a_trial_knows_what_becomes_of_books_and_of_undone_waivers(tmp_path):
    """Half of PART's book is rejected. OWN's book is used once its own figures are removed."""
    book = [f"{name},1,corporate,9e9" for name in ("PART", "YIELDS", "OWN", "GAP")]
    banks = {"PART": bank(WITHOUT_CREDIT), "YIELDS": bank(WITHOUT_CREDIT)}
    headings = "bank_id,reference_date,action,item,value,rule,reason\n"
    files = {
        f"exposures/{DAY}/b.csv": ROWS + "\n".join([*book, "PART,2,nonsense,9e9\n"]),
        "inbox/a.csv": item_table(banks | {"OWN": bank(), "GAP": bank()}),
        "corrections.csv": f"{headings}GAP,{DAY},waive,,,book_differs,Known\n",
    }
    qis.run_study(write_files(tmp_path, files), report=False)
    before = Study.at(tmp_path).results()
    decided = [
        f"PART,{DAY},set,capital.tier1,1600,,x",
        f"YIELDS,{DAY},set,rwa.credit_sa.current,8000,,x",
        f"OWN,{DAY},remove,rwa.credit_sa.current,,,x",
        f"OWN,{DAY},remove,rwa.credit_sa.revised,,,x",
    ]
    study = Study.at(write_files(tmp_path, {"corrections.csv": headings + "\n".join(decided)}))
    shown = Trial(study, before).under(study.supervision.corrections)
    qis.run_study(tmp_path, report=False)
    banks = shown.banks.set_index("bank_id")
    assert not banks.loc["PART", "in_sample"] and banks.loc["OWN", "in_sample"]
    assert set(shown.findings.query("bank_id == 'GAP' and rule == 'book_differs'")["severity"]) == {
        "warning"
    }
    for table, columns in (
        ("banks", ["bank_id", "in_sample", "mrc_current", "mrc_revised"]),
        ("findings", ["bank_id", "rule", "severity", "message"]),
    ):
        ours, rerun = (
            frame[columns].sort_values(columns, ignore_index=True)
            for frame in (getattr(shown, table), study.results().table(table))
        )
        pd.testing.assert_frame_equal(ours, rerun)
