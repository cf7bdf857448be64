"""Every part of a file is used, or named in a finding."""

import pandas as pd
import pytest
from support import (
    DAY,
    HEADINGS,
    as_csv,
    bank,
    computed,
    item_rows,
    item_table,
    read,
    run_and_load,
    table_read,
    write_files,
    xlsx,
    zipped,
)

from qis import QisError
from qis.intake.reading.contents import read_file
from qis.rules.settings import Conventions

BOOK = ["bank_id", "exposure_id", "exposure_class", "drawn"]
ONE, TWO = ["B1", 1, "corporate", 100], ["B1", 2, "bank", 500]
CSV = as_csv([BOOK, ONE])


def with_column(heading, value):
    return {"a.csv": as_csv([[*BOOK, heading], [*ONE, value]])}


PARTS = {
    "a sheet that goes on": ({"a.xlsx": xlsx({"1": [BOOK, ONE], "More": [TWO]})}, "error", "More"),
    "the same, further right": ({"a.xlsx": xlsx({"1": [BOOK, ONE], "More": [[None, *TWO]]})}, "error", "More"),
    "a member that goes on": ({"a.zip": zipped({"1.csv": CSV, "2.csv": as_csv([TWO])})}, "error", "2.csv"),
    "a member with a slip": ({"a.zip": zipped({"1.csv": CSV, "2.csv": CSV.replace("drawn", "drawn_amount")})}, "error", "drawn_amount"),
    "a member in German": ({"a.zip": zipped({"1.csv": CSV, "2.csv": as_csv([["Institut", "Nr", "Klasse", "Betrag"], TWO])})}, "error", "2.csv"),
    "a member that is a page": ({"a.zip": zipped({"1.csv": CSV, "2.xls": "<html><table>"})}, "error", "web page"),
    "rows above the headings": ({"a.csv": as_csv([TWO, BOOK, ONE])}, "error", "Row 1"),
    "rows beside the table": ({"a.xlsx": xlsx({"1": [BOOK, ONE, [None] * 5 + TWO]})}, "error", "Row 3"),
    "a longer name": (with_column("undrawn_amount", 5), "error", "undrawn"),
    "a slip": (with_column("ratnig", "AA"), "error", "rating"),
    "another word for it": (with_column("Default flag", 1), "error", "defaulted"),
    "a name among other words": (with_column("borrowerPD_1y", 0.1), "error", "pd"),
    "a folder key with a slip": ({"ratings=AA/a.csv": CSV}, "error", "ratings=AA"),
    "a folder key that disagrees": ({"bank_id=B2/a.csv": CSV}, "error", "'B2'"),
    "numbers without a heading": ({"a.xlsx": xlsx({"1": [BOOK, [*ONE, 7]]})}, "warning", "E2"),
    "a figure twice": (with_column("drawn (USD)", 5), "warning", "drawn (USD)"),
    "a summary": ({"a.xlsx": xlsx({"1": [BOOK, ONE], "Sum": [["Class", "Rows", "Total"], ["corporate", 1, 100]]})}, "warning", "Sum"),
    "a cover sheet": ({"a.xlsx": xlsx({"Cover": [["Sent on", DAY]], "1": [BOOK, ONE]})}, "note", "Cover"),
    "a cover letter": ({"a.zip": zipped({"1.csv": CSV, "l.pdf": b"%PDF", "r.txt": 'A 5" disk\n"b'})}, "note", "l.pdf"),
    "a title and a footnote": ({"a.csv": f"Loan book\n{CSV}Source: own figures\n"}, "note", "1, 4"),
    "a column of another thing": (with_column("rating_agency", "Fitch"), "note", "rating_agency"),
    "a name beside a kind": (with_column("counterparty_name", "Acme"), "note", "counterparty_name"),
    "a short word apart": (with_column("guarantor_id", 0), "note", "guarantor_id"),
    "a date beside a rating": (with_column("rating_date", "2020-01-31"), "note", "rating_date"),
    "pandas' row numbers": ({"a.csv": as_csv([["", *BOOK], [0, *ONE]])}, "note", "A2"),
    "a folder key of another thing": ({"batch=7/a.csv": CSV}, "note", "batch=7"),
}  # fmt: skip


@pytest.mark.parametrize(("files", "severity", "named"), PARTS.values(), ids=PARTS)
def test_a_part_that_is_not_used_is_named(tmp_path, files, severity, named):
    rows, findings = table_read(tmp_path, files)
    assert rows["drawn"].tolist() == [100] and set(findings["severity"]) == {severity}
    assert named in findings[["sheet", "cell", "message"]].to_csv()


def test_a_reader_that_claims_nothing_has_everything_reported():
    data = zipped({"a.xlsx": xlsx({"One": [["x"]], "Two": [[1]]}), "b.csv": CSV, "c.pdf": b"%PDF"})
    findings = read_file("all.zip", data, Conventions(), lambda contents: None).findings
    assert {f.sheet for f in findings} == {"a.xlsx / One", "a.xlsx / Two", "b.csv", "c.pdf"}


def test_a_row_with_only_optional_cells_is_rejected_and_not_dropped(tmp_path):
    rows, _ = table_read(
        tmp_path, {"a.csv": as_csv([[*BOOK, "undrawn"], [*ONE, 1], [""] * 4 + [5]])}
    )
    assert rows["fault"].dropna().to_dict() == {1: "bank_id is blank"}


def test_a_workbook_may_hold_exposures_and_trades(tmp_path):
    from qis.standalone.weigh import weigh_files

    trade = {"bank_id": "B1", "exposure_id": 1, "asset_class": "foreign_exchange", "group": "EUR/USD", "notional": 1000, "mtm": 0, "end_years": 1, "direction": "long"}  # fmt: skip
    sheets = {"Loans": [BOOK, ["B1", 1, "corporate", 0]], "Trades": [list(trade), trade.values()]}
    write_files(tmp_path, {"a.xlsx": xlsx(sheets)})
    weigh_files(tmp_path / "a.xlsx", "basel3", tmp_path / "w.parquet", {}, [], Conventions(), None)
    assert pd.read_parquet(tmp_path / "w.parquet")["ead"].item() == pytest.approx(1.4 * 0.04 * 1000)


def test_partitions_are_columns_and_keep_identifiers_as_typed(tmp_path):
    part = pd.DataFrame([ONE[1:]], columns=BOOK[1:]).to_parquet()
    folders = ["bank_id=00417/rating=AA%2B", "bank_id=007/rating=__HIVE_DEFAULT_PARTITION__"]
    rows, findings = table_read(
        tmp_path, {f"{folder}/p.parquet": part for folder in folders} | {"_SUCCESS": ""}
    )
    assert rows[["bank_id", "rating"]].fillna("").to_numpy().tolist() == [
        ["00417", "AA+"],
        ["007", ""],
    ]
    assert findings.empty


def test_partitions_of_the_inbox(tmp_path):
    part = as_csv([["item", "value"], *bank().items()])
    write_files(tmp_path, {f"inbox/bank_id=007/reference_date={DAY}/p.csv": part})
    assert run_and_load(tmp_path).banks["mrc_current"].to_dict() == {"007": pytest.approx(765e6)}


def test_an_unread_sheet_takes_out_the_banks_that_it_names_until_it_is_waived(tmp_path):
    sheets = {"1": [HEADINGS, *item_rows({"A": bank(), "B": bank()})]}
    write_files(
        tmp_path, {"inbox/a.xlsx": xlsx(sheets | {"2": [["B", DAY, "rwa.cva.current", 5]]})}
    )
    assert run_and_load(tmp_path).banks["in_sample"].to_dict() == {"A": True, "B": False}
    write_files(
        tmp_path, {"corrections.csv": "bank_id,action,rule,reason\nB,waive,rows_not_read,Old"}
    )
    assert run_and_load(tmp_path).banks["in_sample"].all()


def test_a_misspelt_column_of_units_takes_out_the_bank():
    table = as_csv([[*HEADINGS, "scale"], *([*row, 1000] for row in item_rows({"A": bank()}))])
    assert "misspelt_column" in computed(table).rules("error")
    assert not computed(table).banks["in_sample"].any()


@pytest.mark.parametrize(
    "sheets",
    [
        {"1": [BOOK, ["A", 1, "corporate", 8e9]], "2": [["A", 2, "corporate", 1e9]]},
        {"1": [[*BOOK[:3], "drawn (USD)"], ["A", 1, "corporate", 8e9]]},
    ],
)
def test_a_book_that_is_read_in_part_or_in_another_currency_stands_for_nothing(tmp_path, sheets):
    silent = bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})
    books = {"1.xlsx": xlsx(sheets), "2.csv": as_csv([BOOK, ["B", 1, "corporate", 8e9]])}
    write_files(tmp_path / "exposures" / DAY, books)
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": silent, "B": silent})})
    assert run_and_load(tmp_path).banks["in_sample"].to_dict() == {"A": False, "B": True}


def test_the_supervisors_own_tables_are_accounted_for_too(tmp_path):
    rates = xlsx({"1": [["currency", "date", "rate"], ["SEK", DAY, 0.1]], "2": [["NOK", DAY, 0.1]]})
    files = {"register.csv": "bank_id,subsidary\nA,true", "fx_rates.xlsx": rates}
    outcome = run_and_load(
        write_files(tmp_path, files | {"inbox/a.csv": item_table({"A": bank()})})
    )
    assert outcome.rules("error") == {"misspelt_column", "rows_not_read"}


def test_a_note_that_many_files_have_is_given_once(tmp_path):
    files = {f"inbox/{n}.csv": "A title\n" + item_table({n: bank()}) for n in "ABCDEFG"}
    findings = run_and_load(write_files(tmp_path, files)).findings
    assert "6 other files" in findings.query("rule == 'unread_rows'")["message"].item()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<div>\n<table><tr><th>bank_id", "a web page"),
        ("<?xml version='1.0'?><Workbook>", "an XML file"),
        ('[{"bank_id": "A"}]', "JSON"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(99), "a SAS data set"),
        (
            zipped({"[Content_Types].xml": "<Types/>", "word/document.xml": "<a/>"}),
            "not a workbook",
        ),
        (f'"bank_id,reference_date,item,value"\n"A,{DAY},unit,1"\n', "all in one cell"),
        (f"bank_id reference_date item value\nA {DAY} unit 1\n", "all in one cell"),
        (as_csv(zip(HEADINGS, ["A", DAY, "unit", 1], strict=True)), "run down a column"),
        (f"bank_id,reference_date,,\n,,item,value\nA,{DAY},unit,1\n", "over several rows"),
        (f"bank_id,reference_date,item,valeu\nA,{DAY},unit,1\n", "value (is it 'valeu'?)"),
        (xlsx({"Empty": []}), "is empty"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    assert cause in read(content)[1]["message"].item()


def test_a_refusal_names_the_member(tmp_path):
    with pytest.raises(QisError, match=r"sheet 2.csv: A quotation mark in row 3"):
        table_read(tmp_path, {"a.zip": zipped({"1.csv": CSV, "2.csv": f'{CSV}B1,"2,bank,5\n'})})
