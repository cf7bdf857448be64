"""A reader who knows nothing of the audit subtracts every published amount from every other, and
every change between two releases from every other, and wins if any result is one bank's."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import DAY, bank, command, computed, item_table, write_files

import qis
from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.rules.definitions import Definitions
from qis.rules.final_release import FinalRelease
from qis.rules.settings import Disclosure, Rounding

pytestmark = pytest.mark.slow

OFF = Disclosure(min_banks=1, dominance_share=1)
CORRECTIONS = "bank_id,action,reason\nB07,exclude,Late"


def sent():
    """B00 to B07 are Group 1, of which B00 alone is a G-SII. The floor binds the odd ones."""
    random, banks = np.random.default_rng(1), {}
    for n in range(20):
        items = bank({"rwa.credit_irb.current": 3000, "rwa.credit_irb.revised": 3300})
        items["rwa.credit_irb.standardised"] = 24_000 if n % 2 else 4000
        items["leverage.exposure.revised"] *= 1.5
        items = {item: value * random.uniform(0.97, 1.03) for item, value in items.items()}
        banks[f"B{n:02}"] = items | {"unit": 3e6 if n < 8 else 1e6, "buffer.gsii": 0.01 * (n == 0)}
    return banks


def run(banks, changes=None):
    return banks_trend({DAY: computed(banks, changes=changes).banks.reset_index(drop=True)})


def amounts(tables):
    numbers = pd.concat({n: t.select_dtypes("float").stack() for n, t in tables.items()})
    return numbers[numbers.abs() > 1e5]


def recovered(releases, runs):
    figures = [frame.set_index("bank_id").select_dtypes("float") for frame in runs]
    secrets = np.abs(
        np.concatenate([f.to_numpy().ravel() for f in (*figures, figures[0] - figures[-1])])
    )
    secrets = np.sort(secrets[secrets > 1e5])
    shown = [amounts(tables) for tables in releases]
    count = 0
    for known in (pd.concat(shown), (shown[0] - shown[-1]).dropna()):
        values = np.unique(np.append(known, 0))
        results = np.abs(values[:, None] - values).ravel()
        count += (
            np.searchsorted(secrets, results + 1e-3) > np.searchsorted(secrets, results - 1e-3)
        ).sum()
    return count


@pytest.fixture(scope="module")
def first():
    frame = run(sent())
    return frame, control_disclosure(frame, Disclosure()), control_disclosure(frame, OFF)


def test_one_release_gives_no_bank_away(first):
    frame, protected, open_ = first
    assert recovered([protected.tables], [frame]) == 0 < recovered([open_.tables], [frame])


LATER = {
    "exclusion": lambda: run({name: items for name, items in sent().items() if name != "B07"}),
    "resubmission": lambda: run(
        sent() | {"B11": sent()["B11"] | {"rwa.operational.revised": 1456.789}}
    ),
    "scenario": lambda: run(sent(), {"revised": {"leverage": {"gsii_share": 1}}}),
}


@pytest.mark.parametrize("change", LATER)
def test_two_final_releases_give_no_bank_away(first, change):
    (before, earlier, _), after = first, LATER[change]()
    alone = control_disclosure(after, Disclosure())
    joint = control_disclosure(
        after, Disclosure(), [FinalRelease(before, earlier.sums, Definitions())]
    )
    assert recovered([earlier.tables, alone.tables], [before, after]) > 0
    assert recovered([earlier.tables, joint.tables], [before, after]) == 0
    assert "earlier_release" in set(joint.account["rule"]) and len(amounts(joint.tables)) > 10


@pytest.mark.long
def test_a_third_final_release_gives_no_bank_away_with_either_earlier_one(first):
    """The same bank resubmits twice, so no change between two releases repeats another."""
    again = sent() | {"B11": sent()["B11"] | {"rwa.operational.revised": 1345.678}}
    frames, outcomes = [first[0], LATER["resubmission"](), run(again)], [first[1]]
    for frame in frames[1:]:
        told = zip(frames, outcomes, strict=False)
        earlier = [FinalRelease(banks, outcome.sums, Definitions()) for banks, outcome in told]
        outcomes.append(control_disclosure(frame, Disclosure(), earlier))
    alone = control_disclosure(frames[2], Disclosure())
    for frame, outcome in zip(frames[:2], outcomes, strict=False):
        assert recovered([outcome.tables, outcomes[2].tables], [frame, frames[2]]) == 0
    assert recovered([outcomes[0].tables, alone.tables], [frames[0], frames[2]]) > 0


@pytest.mark.long
def test_the_same_figures_are_hidden_whatever_pythons_hash_seed(tmp_path):
    """Or else two drafts of one run could fill each other's gaps."""
    study = write_files(tmp_path, {"inbox/a.csv": item_table(sent())})
    qis.run_study(study, report=False)
    accounts = []
    for seed in "12":
        fresh = {"PYTHONHASHSEED": seed, "QIS_CACHE": str(tmp_path / seed)}
        release = [sys.executable, "-m", "qis", "release", study]
        subprocess.run(release, env=os.environ | fresh, check=True, capture_output=True)
        accounts += map(pd.read_parquet, study.glob("store/releases/**/hidden_figures.parquet"))
    assert len(accounts[0]) > 10 and accounts[0].equals(accounts[1])


def test_the_same_figures_can_be_released_again(first):
    frame, earlier, _ = first
    again = control_disclosure(
        frame, Disclosure(), [FinalRelease(frame, earlier.sums, Definitions())]
    )
    assert amounts(again.tables).equals(amounts(earlier.tables))


def test_a_sample_with_one_bank_more_is_released_on_the_common_banks():
    banks = sent()
    lacking = {item: value for item, value in banks["B19"].items() if not item.startswith("rwa.")}
    frame = run(banks | {"B19": lacking})
    outcome = control_disclosure(frame, Disclosure(tables=["leverage_ratios", "mrc", "leverage"]))
    row = outcome.tables["leverage"].iloc[0]
    assert (row["n_banks"], row["n_left_out"], np.isnan(row["ratio_current"])) == (19, 1, False)
    assert recovered([outcome.tables], [frame]) == 0


def test_rounding_frees_what_would_give_away_only_a_tiny_bank():
    """All banks less Group 1 is the tiny one, whose MRC of 8 million drowns in steps of 100."""
    banks = {name: items | {"buffer.gsii": 0} for name, items in list(sent().items())[:8]}
    frame = run(banks | {"tiny": bank({"unit": 1e4})})

    def mrc(step):
        rules = Disclosure(tables=["mrc"], rounding=Rounding(amount=step))
        table = control_disclosure(frame, rules).tables["mrc"]
        return table.query("basis == 'current'").set_index("bank_group")["mrc"]

    assert np.isnan(mrc(0)["Group 1"]) and np.isnan(mrc(1e3)["Group 1"])
    assert mrc(1e8)["Group 1"] == round(frame.query("bank_id != 'tiny'")["mrc_current"].sum(), -8)


@pytest.mark.long
def test_a_study_releases_its_chosen_tables_and_is_bound_only_by_a_final_one(tmp_path):
    settings = '[disclosure]\ntables = ["mrc"]'
    study = write_files(tmp_path, {"inbox/a.csv": item_table(sent()), "study.toml": settings})
    folder = study / f"release/{DAY}/basel3"

    def released(corrections, *options):
        write_files(study, {"corrections.csv": corrections})
        qis.run_study(study, report=False)
        said = command("release", study, *options)
        return said, pd.read_parquet(folder / "mrc.parquet").groupby("bank_group")["mrc"].count()

    released(CORRECTIONS)
    said, shown = released(CORRECTIONS.splitlines()[0], "--final")
    assert "by only 1 bank (B07)" in said and shown["All banks"] == 2
    assert [path.stem for path in folder.glob("*.parquet")] == ["mrc"]
    page = (folder / "report.html").read_text("utf-8")
    assert "How the leverage add-on arises" in page and "From current to revised" not in page
    said, shown = released(CORRECTIONS)
    assert "with 1 final release" in said and shown["All banks"] == 0
    account = pd.read_excel(said.split()[-1], "hidden_figures", header=None, engine="openpyxl")
    assert (
        account.map(str)
        .agg(" ".join, axis=1)
        .str.contains("All banks.*earlier_release.*B07, 100%")
        .any()
    )
