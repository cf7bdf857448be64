"""Rows that are not what they seem: totals, slipped rows, and placeholders for identifiers."""

import io
import tomllib

import pandas as pd
import pytest
from support import DAY, as_csv, bank, item_table, read, scaled, table_read, values, xlsx

from qis import QisError
from qis.intake.frames import read_frame
from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.intake.reading import sheet
from qis.intake.reading.contents import read_file
from qis.intake.register import read_register
from qis.rules.settings import Conventions
from qis.rules.table_maps import table_map

TAPE = """table = "exposures"
[columns]
bank_id = { value = "B" }
exposure_class = { value = "corporate" }
drawn = "Balance"
"""
BY_LOAN, BY_ROW = TAPE + 'exposure_id = "Loan"', TAPE + "exposure_id = { row_number = true }"
BOOK = "bank_id,exposure_id,exposure_class,drawn"


def tape(lines, text=BY_LOAN, kind="csv"):
    """The balances that are read, and the message of each warning."""
    content = "\n".join(lines.split(" | ")).encode()
    frame = pd.read_csv(io.BytesIO(content))
    rows = [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    content = {"csv": content, "parquet": frame.to_parquet(), "xlsx": xlsx({"1": rows})}[kind]
    parsed = table_map("m.toml", tomllib.loads(text))
    found = read_file("f", content, Conventions(), lambda c: c.required_tables([], [parsed]))
    warnings = {f.rule: f for f in found.all_findings if f.severity != "note"}
    return read_frame(found.result, parsed.target)["drawn"].tolist(), warnings


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "label", ["Total", "GRAND TOTAL:", "Summe", "Total général", "All loans", ""]
)
def test_a_total_is_left_out_with_a_warning_on_its_row(kind, label):
    drawn, warnings = tape(f"Loan,Balance | a,120 | b,250 | c,430 | {label},800", kind=kind)
    assert drawn == [120, 250, 430]
    assert {rule: found.cell for rule, found in warnings.items()} == {"total_rows": "A5"}


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize(
    "lines",
    [
        "a,10 | b,21 | Retail Total,31 | c,43 | Corporate Total,43 | Grand Total,74",
        "Total,74 | Subtotal,31 | a,10 | b,21 | Subtotal,43 | c,43",
        "a,10 | Sum north,10 | b,21 | Sum south,21 | Total home,31 | c,43 | Total,74",
        "a,10 | b,21 | c,43 | Total,74.3",  # the rows were rounded
    ],
)
def test_subtotals_above_or_below_their_rows(monkeypatch, lines, batch):
    monkeypatch.setattr(sheet, "BATCH_ROWS", batch)
    drawn, warnings = tape(f"Loan,Balance | {lines}")
    assert drawn == [10, 21, 43] and list(warnings) == ["total_rows"]


def test_a_label_in_a_column_that_the_map_does_not_use():
    drawn, _ = tape("Name,Balance | Meier,10 | Huber,21 | Total,31", BY_ROW)
    assert drawn == [10, 21]


@pytest.mark.parametrize(
    ("lines", "drawn", "rules"),
    [
        ("Loan,Balance | Shell,10 | Total SA,17 | Eni,21", [10, 17, 21], []),
        ("Loan,Name,Balance | 1,Shell,10 | 2,Total,17 | 3,Eni,21", [10, 17, 21], []),
        ("Loan,Balance | Shell,10 | Total,17 | Eni,21", [10, 17, 21], ["total_in_doubt"]),
        ("Loan,Name,Balance | 1,Eni,10 | 2,Total,17 | ,Total,27", [10, 17], ["total_rows"]),
    ],
)
def test_a_borrower_may_be_called_total(lines, drawn, rules):
    found, warnings = tape(lines)
    assert (found, list(warnings)) == (drawn, rules)


def test_totals_by_bank_and_class_at_the_end_of_a_book(tmp_path):
    rows = "A,1,retail,10\nB,1,retail,7\nA,2,bank,21\nB,2,bank,45\nA,Total,,31\nB,Total,,52\n,Total,bank,66"
    loans, findings = table_read(tmp_path, {"book.csv": f"{BOOK}\n{rows}\n"})
    assert loans["drawn"].tolist() == [10, 7, 21, 45]
    assert findings["rule"].tolist() == ["total_rows"]


def of_banks(lines, top=""):
    text = f'files = "*"\n{top}\n[columns]\nbank_id = "ID"\nreference_date = "Date"\n"capital.tier1" = "T1"'
    maps = load_maps([File("maps/m.toml", text.encode())], Conventions())
    facts, findings = read("\n".join(lines.split(" | ")) + "\n", maps=maps)
    return set(facts["bank_id"]), set(findings.query("severity != 'note'")["rule"])


BANKS = "ID,Date,T1 | A,202112,5 | B,202112,8 | Total,202112,13 | A,202212,6 | B,202212,9 | Total,202212,15"


def test_totals_in_a_table_of_banks_by_date():
    assert of_banks(BANKS) == ({"A", "B"}, {"total_rows"})
    coded = "ID,Name,Date,T1 | 1,Alpha,202112,5 | 2,Beta,202112,8 | 99,All banks,202112,13"
    assert of_banks(coded) == ({"1", "2"}, {"total_rows"})


def test_a_total_that_the_map_names_is_the_maps_affair():
    assert of_banks(BANKS, 'skip = { ID = "total" }') == ({"A", "B"}, set())
    assert of_banks(BANKS, 'where = { ID = "Total" }') == ({"Total"}, set())


def test_a_total_in_a_table_of_items_goes_with_its_unit():
    banks = {"A": bank(), "B": scaled(bank(), 2), "Total": scaled(bank(), 3)}
    assert {name for name, _ in values(item_table(banks))} == {"A", "B"}
    banks["Total"] = scaled(bank(), 0.7)  # a bank of that name
    assert {name for name, _ in values(item_table(banks))} == {"A", "B", "Total"}


def register(text):
    return read_register(File("register.csv", text.encode()), Conventions())


def test_a_total_in_a_register():
    found = register("bank_id,name,country\nA,Alpha,DE\nT,Total Bank,FR\nTotal,2 banks,\n")
    assert found.banks == {"A", "T"} and [f.rule for f in found.findings] == ["total_rows"]


@pytest.mark.parametrize(
    ("rows", "rejected"),
    [
        ("900, | 800, | 250,100, | 700,", [4]),
        ("900,, | 800,5, | 700,,", []),  # a spare separator in every row
        ("900,, | 250,100,, | 700,,", [3]),
        ("900,50, | 250,10, | 700,", [2, 3]),
    ],
)
def test_a_row_that_a_stray_separator_has_widened_is_rejected(tmp_path, rows, rejected):
    lines = [f"B,{n},corporate,{row}" for n, row in enumerate(rows.split(" | "))]
    loans, _ = table_read(tmp_path, {"b.csv": "\n".join([f"{BOOK},provisions", *lines, ""])})
    assert (
        sorted({*range(2, len(lines) + 2)} - set(loans.loc[loans["fault"].isna(), "row"]))
        == rejected
    )


def test_a_spare_separator_after_a_required_column_moves_nothing(tmp_path):
    loans, _ = table_read(tmp_path, {"b.csv": f"{BOOK}\nB,1,bank,9\nB,2,bank,8,\n"})
    assert loans["fault"].isna().all() and loans["drawn"].tolist() == [9, 8]


def test_slipped_rows_in_a_submission_and_a_register():
    rows = f"A,{DAY},capital.cet1,900,\nA,{DAY},capital.tier1,1,500,\n"
    found = values(f"bank_id,reference_date,item,value,comment\n{rows}")
    assert found == {("A", "capital.cet1"): 900, ("A", "capital.tier1"): "faulty"}
    with pytest.raises(QisError, match=r"cell C3.*stray separator"):
        register("bank_id,name,country\nA,Alpha,DE\nB,Beta, AG,\n")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_placeholder_joins_no_rows_but_a_bank_may_be_called_na(tmp_path, kind):
    names = ["n/a", "NA", "-", "?", "Unknown", "Nadia", "0"]
    rows = [
        [*BOOK.split(","), "obligor_id"],
        *(["NA", f"e{n}", "retail", 1, name] for n, name in enumerate(names)),
    ]
    content = {
        "csv": as_csv(rows),
        "xlsx": xlsx({"1": rows}),
        "parquet": pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(),
    }
    loans, findings = table_read(tmp_path, {f"b.{kind}": content[kind]})
    assert loans["obligor_id"].dropna().tolist() == ["Nadia", "0"] and set(loans["bank_id"]) == {
        "NA"
    }
    assert findings[["rule", "cell"]].to_numpy().tolist() == [["placeholder_identifier", "E2"]]


@pytest.mark.parametrize("content", ["4.00123E+15", "4,00123E+15", 4001230000000000.0])
def test_an_identifier_that_excel_rounded_is_a_warning(tmp_path, content):
    rows = [[*BOOK.split(","), "facility_id"], ["B", "a", "retail", 1, content]]
    files = {"b.csv": as_csv(rows)} if isinstance(content, str) else {"b.xlsx": xlsx({"1": rows})}
    _, findings = table_read(tmp_path, files)
    assert findings[["rule", "severity"]].to_numpy().tolist() == [["identifier_rounded", "warning"]]
