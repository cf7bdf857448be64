"""Releases of a study that is public, and of a scenario with shocks."""

import json

import pandas as pd
import pytest
from support import DAY, MILLION, bank, computed, item_table, parts_of, write_files

import qis
from qis.analysis.scope import Banks
from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.disclosure.linear import Expansion
from qis.disclosure.public import disclose_all
from qis.errors import QisError
from qis.rules.definitions import Definitions
from qis.rules.final_release import FinalRelease
from qis.rules.settings import Disclosure, Settings, validated
from qis.stages.release import release
from qis.study.study import Study

PUBLIC = "[disclosure]\npublic = true\n"
FRTB = 'extends = "basel3"\n[shocks.frtb]\non = "market"\nmultiply = 1.3\n'
SHOCK = {"shocks": {"frtb": {"on": "market", "multiply": 1.3}}}


def traders(count=6):
    """Bank n has market RWA of 100 + 10n million, which only a shock changes."""
    return {
        f"Bank{n}": bank(
            {"rwa.market.current": 100 + 10 * n, "rwa.market.revised": 100 + 10 * n}
            | {"rwa.credit_sa.revised": 9000 + 37 * n * n}
        )
        for n in range(count)
    }


def frame_of(banks, changes=None):
    return banks_trend({DAY: computed(banks, changes=changes).banks.reset_index(drop=True)})


def total(impact):
    return impact.set_index(["bank_group", "component"]).loc[("All banks", "total")]


@pytest.mark.parametrize("stated", ["false", "true", "no", 1])
def test_only_a_true_switch_makes_a_study_public(stated):
    with pytest.raises(QisError, match=r"disclosure\.public"):
        validated(Settings, {"disclosure": {"public": stated}}, "study.toml")


@pytest.mark.slow
def test_a_public_release_hides_nothing_and_says_why(tmp_path):
    files = {"inbox/a.csv": item_table(traders(2)), "study.toml": PUBLIC, "frtb.toml": FRTB}
    (run,) = qis.run_study(write_files(tmp_path, files), scenarios="frtb.toml", report=False)
    made = release(Study.at(tmp_path), None, None)
    for path in made.folder.glob("*.parquet"):
        shown, full = pd.read_parquet(path), pd.read_parquet(run / path.name)
        assert "bank_id" not in shown and not shown["suppressed"].any()
        pd.testing.assert_frame_equal(shown[full.columns], full)
    shocks = pd.read_parquet(made.folder / "shocks.parquet")
    assert shocks["rwa_change"][0] == pytest.approx(0.3 * (100 + 110) * MILLION)

    page = (made.folder / "report.html").read_text("utf-8")
    cover = b"".join(parts_of((made.folder / "tables.xlsx").read_bytes()).values()).decode()
    manifest = (made.folder / "manifest.json").read_text("utf-8")
    assert json.loads(manifest)["disclosure"]["public"] is True
    for text in (page, cover, manifest):
        assert "all its inputs are public" in text and "Bank0" not in text
    assert "linear programming" not in page and "neighbouring banks" not in page
    (doubt,) = made.doubts
    assert "not Pillar 3 filings: inbox/a.csv" in doubt


def test_a_later_confidential_release_is_audited_with_a_final_public_one():
    """One bank's confidential resubmission would be the difference between the two totals."""
    first, rules = frame_of(traders()), Disclosure(tables=["impact"])
    told = disclose_all(first, Disclosure(public=True, tables=["impact"])).sums
    banks = traders()
    banks["Bank1"]["rwa.credit_sa.revised"] += 500
    second, earlier = frame_of(banks), [FinalRelease(first, told, Definitions(()))]
    assert not total(control_disclosure(second, rules).tables["impact"])["suppressed"]
    assert pd.isna(total(control_disclosure(second, rules, earlier).tables["impact"])["amount"])


def test_what_a_shock_adds_is_not_released():
    """It equals the change in market RWA, and so would undo the suppression of that figure."""
    outcome = control_disclosure(frame_of(traders(), SHOCK), Disclosure(tables=["shocks"]))
    row = outcome.tables["shocks"].set_index("bank_group").loc["All banks"]
    assert row[["rwa_change", "base_change"]].isna().all() and row["suppressed"]
    assert (row["shock"], row["n_banks"], row["n_unknown"]) == ("frtb", 6, 0)
    assert outcome.sums.empty


def test_the_audit_knows_that_a_shock_multiplies():
    expansion = Expansion(Banks(frame_of(traders(), SHOCK)))
    ((unknown, current),) = expansion.of("rwa_market_current").items()
    assert expansion.of("rwa_market_revised")[unknown] == pytest.approx(1.3 * current)


def test_a_shock_that_names_a_bank_is_not_released(tmp_path):
    scenario = FRTB + "banks = \"bank_id == 'Bank1'\"\n"
    write_files(tmp_path, {"inbox/a.csv": item_table(traders(2)), "frtb.toml": scenario})
    qis.run_study(tmp_path, scenarios="frtb.toml", report=False)
    with pytest.raises(QisError, match=r"'Bank1' .* would be published"):
        release(Study.at(tmp_path), None, None)
