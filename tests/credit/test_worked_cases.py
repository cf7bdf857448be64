"""Cases that were worked from the texts, and the Framework's own examples."""

import pandas as pd
import pytest
from support import shared, weighed

from qis.rules.rulebook import load_rulebook
from qis.rules.settings import Conventions
from qis.standalone.weigh import weigh_files


@pytest.mark.parametrize(
    "folder",
    [
        "basel3",
        "basel3_peers",
        "crr2",
        "crr2_more",
        "crr3",
        "crr3_more",
        "crr3_or_warning",
        "swiss2025",
    ],
)
def test_the_worked_cases(tmp_path, folder):
    cases, out = shared(f"cases/{folder}"), tmp_path / "w.parquet"
    weigh_files(cases / "book", folder.partition("_")[0], out, {}, [], Conventions(), None)
    expected = pd.read_csv(cases / "expected.csv", index_col=["bank_id", "exposure_id"])["rwa"]
    found = pd.read_parquet(out).set_index(expected.index.names)["rwa"]
    assert found[expected.index].to_dict() == pytest.approx(expected.to_dict(), abs=0.011)


def test_the_seven_tranches_of_cre99(tmp_path):
    """The text prints its inputs rounded, and one weight before the floor of 15%."""
    printed = pd.read_csv(shared("data/published/sec_irba_cre99.csv"))
    rows = printed.rename(columns={"n": "pool_count", "k_irb": "pool_kirb", "lgd": "pool_lgd"})
    rows = rows[
        ["senior", "pool_count", "maturity", "pool_kirb", "pool_lgd", "attachment", "detachment"]
    ]
    rows = rows.assign(exposure_class="securitisation", approach="airb").to_dict("records")
    expected = printed["expected_rw_pct"].clip(lower=15).tolist()
    assert weighed(tmp_path, rows)[0]["rwa"].tolist() == pytest.approx(expected, abs=0.011)


def test_every_case_of_basel3_is_checked_and_cites_the_framework():
    cases = load_rulebook("basel3").cases
    assert [case.name for case in cases if not case.checked] == []
    assert [case.name for case in cases if "CRE" not in case.source] == ["irb.least_pd_for_slope"]
