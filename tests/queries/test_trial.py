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
