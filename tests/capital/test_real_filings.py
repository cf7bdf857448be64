"""The EBA's Pillar 3 filings for December 2025, against what the banks themselves published."""

import pandas as pd
import pytest
from support import shared

import qis

KM1 = "K_61.00"


@pytest.fixture(scope="module")
def banks(pillar3):
    return qis.load_table(pillar3, "banks").set_index("bank_id")


@pytest.fixture(scope="module")
def findings(pillar3):
    return qis.load_table(pillar3, "findings")


@pytest.fixture(scope="module")
def filed():
    """A cell for every bank, read here without the product: in euros if it is an amount."""
    folder = shared("data/pillar3")
    cells = pd.concat(pd.read_csv(p, dtype=str) for p in folder.glob("inbox/2025-12-31/*.csv"))
    rates = pd.read_csv(folder / "fx_rates.csv").query("reference_date == '2025-12-31'")
    cells["rate"] = (
        cells["currency"]
        .fillna("EUR")
        .map({"EUR": 1, **dict(rates[["currency", "rate"]].to_numpy())})
    )

    def cell(template, row, column="0010", amount=True):
        rows = cells[(cells.template == template) & (cells.row == row) & (cells.column == column)]
        rows = rows.set_index("bank_id")
        return (pd.to_numeric(rows["value"]) * (rows["rate"] if amount else 1)).dropna()

    return cell


def test_the_headline_is_that_of_two_separate_calculations(pillar3, banks, findings):
    # They took each total from its first template only. Seven more banks have it in a second one.
    second = findings.loc[findings["rule"] == "second_template", "bank_id"]
    sample = banks[banks["in_sample"] & ~banks.index.isin(second)]
    assert 210 <= len(sample) <= 215
    assert 810e9 <= sample["mrc_current"].sum() <= 820e9
    assert (sample["rwa_floor_revised"] > 0).sum() == 28
    impact = qis.load_table(pillar3, "impact").set_index(["bank_group", "component"])["impact_pct"]
    assert impact["All banks", "output_floor"] == pytest.approx(5.8, abs=0.1)
    assert impact["All banks", "total"] == pytest.approx(0.7, abs=0.1)
    assert qis.load_table(pillar3, "nsfr")["nsfr"][0] == pytest.approx(1.27, abs=0.005)


def test_the_floor_of_2030_rests_on_the_filed_transitional_base(banks, filed):
    base, pre_floor = filed("K_63.01.e", "0080", "0050"), filed(KM1, "0041")
    bound = banks.query("in_sample and rwa_floor_2030 > 0")
    by_hand = (0.725 * base - pre_floor).reindex(bound.index)
    assert bound["rwa_floor_2030"].sum() == pytest.approx(by_hand.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("column", "cell", "item", "fewest"),
    [
        ("tier1_ratio_current", (KM1, "0060", "0010", False), "published.tier1_ratio", 250),
        ("leverage_ratio_current", (KM1, "0220", "0010", False), "published.leverage_ratio", 250),
        ("nsfr", (KM1, "0350", "0010", False), "published.nsfr", 250),
        ("op_bic", ("K_19.02.a", "0170", "0040"), "published.bic", 100),
    ],
)
def test_each_bank_gets_its_own_published_figure_or_a_finding(
    banks, findings, filed, column, cell, item, fewest
):
    both = pd.concat([banks[column], filed(*cell)], axis=1, keys=["ours", "theirs"]).dropna()
    agree = (both.ours - both.theirs).abs() <= 0.02 * both.abs().max(axis=1)
    assert len(both) >= fewest and agree.mean() >= 0.94
    warned = findings.loc[(findings["item"] == item) & (findings["severity"] != "note"), "bank_id"]
    assert set(both.index[~agree]) <= set(warned)


def test_every_filing_in_thousands_or_millions_is_out_with_an_error(banks, findings, filed):
    rwa = filed(KM1, "0040")
    really_tiny = ["815600B43BECA3919584", "5299000F1CGJQ8NAXQ58"]  # Banca Promos, Merkanti Bank
    too_small = rwa.index[rwa < 2e7].drop(really_tiny)
    assert banks.loc[really_tiny, "in_sample"].all()
    assert len(too_small) >= 24
    assert set(too_small) <= set(findings.loc[findings["severity"] == "error", "bank_id"])
    assert not banks.loc[too_small].filter(regex="^in_.*sample").any(axis=None)


def test_sound_filings_stay_in(banks, filed):
    needed = [
        (KM1, "0020"),
        (KM1, "0040"),
        (KM1, "0210"),
        ("K_60.00.a", "0010"),
        ("K_60.00.a", "0320"),
    ]
    complete = pd.concat([filed(*cell) for cell in needed], axis=1).dropna()
    sound = banks.loc[complete.index[complete.iloc[:, 1] >= 2e7]].query("not subsidiary")
    assert len(sound) > 200 and sound["in_sample"].mean() >= 0.98
