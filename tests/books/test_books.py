"""Whole books: real loans, bad rows, overlays, formats, and books in a study."""

import csv
import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import (
    DAY,
    MILLION,
    bank,
    command,
    item_table,
    records_csv,
    run_and_load,
    shared,
    weighed,
    write_files,
)

import qis
from qis.credit.keys import text_keys
from qis.demo.books import book
from qis.intake.reading import sheet
from qis.rules.settings import Conventions
from qis.standalone.weigh import weigh_files

pytestmark = pytest.mark.slow

FIRM = {"exposure_class": "corporate"}
BOOK = "bank_id,exposure_id,exposure_class,drawn\n"


def by_hand(rules, loan, value, service):
    """One mortgage's RWA. Whole numbers are compared, so that no edge is blurred."""

    def band(edges, weights, strictly=False):
        passed = sum(100 * loan >= e * value if strictly else 100 * loan > e * value for e in edges)
        return weights[passed] * loan / 100

    if rules == "bcbs307":
        row = [25, 30, 40, 50, 60, 80] if service <= 0.35 else [30, 40, 50, 70, 80, 100]
        return band([40, 60, 80, 90, 100], row, strictly=True)
    first, second = min(loan, value * 2 / 3), min(loan, value * 0.8)
    return {
        "basel2": 0.35 * loan,
        "bcbs347": band([40, 60, 80, 90, 100], [25, 30, 35, 45, 55, 75]),
        "basel3": 0.2 * min(loan, 0.55 * value) + 0.75 * max(0, loan - 0.55 * value),
        "basel3_whole_loan": band([50, 60, 80, 90, 100], [20, 25, 30, 40, 50, 70]),
        "swiss2021": 0.35 * first + 0.75 * (second - first) + (loan - second),
    }[rules]


def weigh(path, out, rules="basel3", scheduler=None):
    frames = weigh_files(path, rules, out, {}, [0.7], Conventions(), scheduler)
    return pd.read_parquet(out), frames


@pytest.mark.parametrize(
    "rules", ["basel2", "bcbs307", "bcbs347", "basel3", "basel3_whole_loan", "swiss2021"]
)
def test_the_boston_mortgages(tmp_path, rules):
    path = shared("data/loans/boston_mortgages.csv")
    loans = list(csv.DictReader(path.read_text().splitlines()))
    columns = ("drawn", "property_value", "debt_service_ratio")
    expected = [by_hand(rules, *(float(loan[c]) for c in columns)) for loan in loans]
    assert len(expected) == 1745
    assert weigh(path, tmp_path / "out.parquet", rules)[0]["rwa"].tolist() == pytest.approx(
        expected
    )


def test_bad_rows_get_no_weight_and_their_amount_is_beside_the_totals(tmp_path):
    irb = FIRM | {"approach": "airb", "pd": 0.01, "lgd": 0.4}
    bad = [
        (irb | {"pd": 1.5}, "pd is above 1"), (irb | {"lgd": 45}, "lgd is above 1"), (irb | {"pd": None}, "pd is blank"),
        (FIRM | {"drawn": -100}, "drawn is below 0"), ({"exposure_class": "corprate"}, "is it corporate?"),
        (FIRM | {"rating": "AB"}, "rating is unknown"), (FIRM | {"undrawn": "#REF!"}, "undrawn is"),
        (FIRM | {"exposure_id": "x"}, "repeated"), (FIRM | {"exposure_id": " x"}, "repeated"),
        (FIRM | {"provisions": 101}, "provisions are above"), (FIRM | {"subclass": "canton"}, "not one of its class"),
    ]  # fmt: skip
    weights, frames = weighed(
        tmp_path, [FIRM, *(row for row, _ in bad), FIRM | {"exposure_id": "x", "bank_id": "B"}]
    )
    assert weights["rwa"].dropna().to_dict() == {0: 100, len(bad) + 1: 100}
    rejected = pd.read_parquet(tmp_path / "out_rejected.parquet")
    assert rejected["row"].tolist() == list(range(3, 3 + len(bad)))
    assert [r for r, (_, part) in zip(rejected["reason"], bad, strict=True) if part not in r] == []
    assert frames["banks"].loc[0, ["rwa", "n_rejected", "rejected_drawn"]].tolist() == [
        100,
        11,
        1100,
    ]


def test_many_bad_rows_are_one_finding(tmp_path):
    _, frames = weighed(tmp_path, [FIRM] + [FIRM | {"pd": 2}] * 3000)
    (message,) = frames["findings"].query("severity == 'error'")["message"]
    assert message.startswith("3,000 row(s), the first being row 3: pd is above 1")


def test_an_overlay_changes_a_weight_and_a_band(tmp_path):
    text = """extends = "basel3_whole_loan"
    standardised.corporate.unrated = 0.65
    standardised.residential_mortgage.whole_loan.up_to = [0.40, 0.60, 0.80, 0.90, 1.00]"""
    write_files(tmp_path, {"own.toml": text})
    rows = [FIRM, {"exposure_class": "residential_mortgage", "property_value": 200}]
    weights, _ = weighed(tmp_path, rows, tmp_path / "own.toml")
    assert weights["rwa"].tolist() == [65, 25] and "as changed in own.toml" in weights["rule"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("standardised.corporate.unratd = 0.65", "Did you mean 'standardised.corporate.unrated'"),
        ("standardised.corporate.unrated = 65", "such as 0.75"),
        ("standardised.residential_mortgage.whole_loan.up_to = [0.5]", "needs a list of 2 values"),
        ('standardised.corporate.sme.when = "revenu < 5"', "cannot be evaluated: revenu"),
    ],
)
def test_a_slip_in_an_overlay_is_named(tmp_path, line, message):
    write_files(tmp_path, {"own.toml": f'extends = "basel3"\n{line}'})
    with pytest.raises(qis.QisError, match=message):
        weighed(tmp_path, [FIRM], tmp_path / "own.toml")


@pytest.mark.long
def test_format_batches_and_cluster_change_nothing(tmp_path, monkeypatch, cluster):
    frame = book("SYN", 12_000, seed=3).to_pandas()
    frame["obligor_id"] = (frame.index % 900).astype(str)
    frame.loc[11_000, "exposure_id"] = frame.loc[5, "exposure_id"]
    frame.to_parquet(tmp_path / "one.parquet")
    frame.to_csv(tmp_path / "german.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    write_files(
        tmp_path,
        {f"parts/{n}.csv": frame[6000 * n : 6000 * (n + 1)].to_csv(index=False) for n in (0, 1)},
    )
    expected, _ = weigh(tmp_path / "one.parquet", tmp_path / "out.parquet")
    assert expected["rwa"].isna().sum() == 2
    pd.testing.assert_series_equal(
        expected["rwa"], expected["ead"] * expected["risk_weight"], check_names=False
    )
    monkeypatch.setattr(sheet, "BATCH_ROWS", 5000)
    for name, scheduler in (("one.parquet", cluster), ("german.csv", None), ("parts", None)):
        pd.testing.assert_frame_equal(
            weigh(tmp_path / name, tmp_path / "out.parquet", scheduler=scheduler)[0], expected
        )


def test_the_command(tmp_path):
    pq.write_table(book("SYN", 500, seed=1), tmp_path / "book.parquet")
    arguments = ["weigh", tmp_path / "book.parquet", "--out", tmp_path / "w.parquet", "--rules"]
    assert "floor of 72.5% at bank level" in command(*arguments, "basel3", "--floor", 0.725)
    assert {
        "bank_id",
        "exposure_id",
        "ead",
        "risk_weight",
        "rwa",
        "rwa_standardised",
        "rule",
    } <= set(pd.read_parquet(tmp_path / "w.parquet"))
    assert "Did you mean 'basel3'" in command(*arguments, "basle3", status=2)
    write_files(tmp_path, {"book.parquet": "bank_id,exposure_id,drawn\nA,1,5\n"})
    assert "lacks the headings: exposure_class" in command(*arguments, "basel3", status=1)


def study_with_books(folder, more=()):
    """Each book is 8,000m to a BBB corporate, weighted at 100% and then at 75%."""
    rows = [
        FIRM | {"bank_id": b, "exposure_id": 1, "drawn": 8000 * MILLION, "rating": "BBB"}
        for b in "AB"
    ]
    silent = bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})
    files = {
        "inbox/a.csv": item_table({"A": silent, "B": bank()}),
        f"exposures/{DAY}/b.csv": records_csv([*rows, *more]),
    }
    return run_and_load(write_files(folder, files))


def test_a_book_feeds_the_engine_and_is_reconciled_with_a_template(tmp_path):
    outcome = study_with_books(tmp_path)
    assert (outcome.banks["mrc_risk_revised"] / MILLION).tolist() == pytest.approx(
        [0.085 * 7200, 0.085 * 10200]
    )
    assert outcome.banks["in_sample"].all() and "book_differs" in outcome.rules("warning")
    compared = qis.load_table(tmp_path, "reconciliation").set_index("item")
    assert (compared["difference"] / MILLION).to_dict() == {
        "rwa.credit_sa.current": 0,
        "rwa.credit_sa.revised": -3000,
    }
    manifest = json.loads((tmp_path / f"results/{DAY}/basel3/manifest.json").read_text())
    assert [own["name"] for own in manifest["rulebooks"].values()] == [
        "basel2",
        "basel3",
    ] and manifest["study_files"][0]["file"] == f"exposures/{DAY}/b.csv"
    assert "weighed under basel3" in command("explain", tmp_path, "rwa_revised", "--bank", "A")


def test_a_study_counts_maturity_dates_from_its_own(tmp_path):
    """A guarantee of 2.25 years on a loan of 4.25 counts half (CRE22.13), and weighs 0%."""
    ends = (pd.Timestamp(DAY) + pd.offsets.MonthEnd(51)).date()
    state = {"guaranteed": 100, "guarantor_class": "sovereign", "guarantor_rating": "AAA"}
    loan = FIRM | state | {"drawn": 100, "guarantee_maturity": 2.25, "maturity_date": ends}
    study_with_books(tmp_path, [loan | {"bank_id": "A", "exposure_id": 2}])
    totals = qis.load_table(tmp_path, "book_totals").query("bank_id == 'A' and basis == 'current'")
    assert totals["rwa"].sum() - 8000 * MILLION == pytest.approx(50)
    assert "covers 50.00%" in command("explain", tmp_path, "--bank", "A", "--exposure", "2")


@pytest.mark.parametrize(("rate", "is_unusual"), [(130, True), (1 / 130, False)])
def test_a_rate_the_other_way_up_is_a_warning(tmp_path, rate, is_unusual):
    findings = weighed(tmp_path, [FIRM | {"currency": "JPY"}], rates={"JPY": rate})[1]["findings"]
    assert ("unusual_rate" in set(findings["rule"])) == is_unusual


def test_a_book_with_too_much_rejected_stands_for_nothing(tmp_path):
    outcome = study_with_books(
        tmp_path,
        [{"bank_id": "A", "exposure_id": 2, "exposure_class": "?", "drawn": 100 * MILLION}],
    )
    assert outcome.banks["in_sample"].tolist() == [
        False,
        True,
    ] and "book_incomplete" in outcome.rules("error")


@pytest.mark.parametrize(
    ("files", "rule", "in_sample"),
    [
        ({"A.csv": f"{BOOK}A,1,corporate,8000000"}, "scale_of_book", "BC"),  # in thousands
        ({"A.csv": f"{BOOK}A,1,corporate,2e9"}, "book_covers_part", "ABC"),  # of 25 billion
        ({"A_2.csv": "bank_id,balance\nA,5"}, "book_in_doubt", "BC"),
        ({"part_2.parquet": "PAR1"}, "book_unreadable", "B"),
        ({"A.csv": f"currency,{BOOK}USD,A,1,corporate,8e9"}, "bad_rows", "BC"),  # no rate
        ({"A.csv": f"unit,{BOOK}1000,A,1,corporate,8e9"}, "column_not_applied", "ABC"),
        ({"A.csv": f"pd,{BOOK}0.01,A,1,corporate,8e9"}, "no_approach", "ABC"),
        ({"A.csv": f"property_value,{BOOK}1e7,A,1,commercial_mortgage,8e9"}, "bad_rows", "BC"),
    ],
)
def test_a_slip_in_a_book_is_named_and_stops_no_other_bank(tmp_path, files, rule, in_sample):
    """B reports its own credit RWA."""
    silent = bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})
    books = {f"{b}.csv": f"{BOOK}{b},1,corporate,8e9" for b in "AC"} | files
    write_files(tmp_path / "exposures" / DAY, books)
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": silent, "B": bank(), "C": silent})})
    outcome = run_and_load(tmp_path)
    assert rule in outcome.rules("error", "warning")
    assert "".join(outcome.banks.query("in_sample")["bank_id"]) == in_sample


def test_a_book_outside_a_dated_folder_is_a_warning(tmp_path):
    write_files(tmp_path, {"exposures/book.csv": "x"})
    assert "misnamed_file" in study_with_books(tmp_path).rules("warning")


def test_the_key_of_an_identifier_depends_on_its_text_alone():
    texts = [letter * length for letter in "ab" for length in range(1, 30)] + [
        "ä",
        "abcdefgh1",
        "abcdefgh2",
    ]
    together = text_keys(pa.array(texts)).tolist()
    assert len(set(together)) == len(texts)
    assert together == [text_keys(pa.array(["xyz", text])[1:]).item() for text in texts]
