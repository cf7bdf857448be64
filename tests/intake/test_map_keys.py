"""Tapes and rates as agencies publish them: cents, months, inverted rates, a column or else another."""

import io
import tomllib

import pandas as pd
import pytest
from support import DAY, as_csv, bank, item_table, read, run_and_load, values, write_files, xlsx

from qis import QisError
from qis.intake.frames import read_frame
from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.intake.reading.cells import Problem
from qis.intake.reading.contents import read_file
from qis.intake.reading.dates import as_date, date_orders
from qis.rules.settings import Conventions, Reading
from qis.rules.table_maps import table_map
from qis.standalone.maps import draft_map_of_file

LOANS = """table = "exposures"
{top}
[columns]
bank_id = {{ value = "B" }}
exposure_id = "Loan"
exposure_class = {{ value = "corporate" }}
{columns}"""
RATES = (
    'table = "fx_rates"\n[columns]\nreference_date = "Date"\ncurrency = { value = "JPY" }\nrate = '
)


def as_parquet(rows):
    return pd.read_csv(io.StringIO(as_csv(rows))).to_parquet()


FORMATS = {
    "csv": lambda rows: as_csv(rows).encode(),
    "xlsx": lambda rows: xlsx({"1": rows}),
    "parquet": as_parquet,
}


def mapped(rows, text, kind="csv"):
    parsed = table_map("m.toml", tomllib.loads(text))
    found = read_file(
        "f", FORMATS[kind](rows), Conventions(), lambda c: c.required_tables([], [parsed])
    )
    return read_frame(found.result, parsed.target)


def of_banks(columns, top=""):
    text = f'files = "*"\n{top}\n[columns]\nbank_id = "ID"\n{columns}'
    return load_maps([File("maps/m.toml", text.encode())], Conventions())


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("top", "drawn"), [("unit = 0.01", '"Cents"'), ("", '{ column = "Cents", unit = 0.01 }')]
)
def test_cents_become_whole_units_exactly(kind, top, drawn):
    rows = [["Loan", "Cents"], ["a", 35], ["b", 100_000_057]]  # 35 * 0.01 is not 0.35
    loans = mapped(rows, LOANS.format(top=top, columns=f"drawn = {drawn}"), kind)
    assert loans["drawn"].tolist() == [0.35, 1_000_000.57]


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(("unit", "term"), [("months", 30), ("days", 912.5), ("years", 2.5)])
def test_a_term_in_any_period(kind, unit, term):
    columns = f'drawn = "Sum"\nmaturity = {{ column = "Term", unit = "{unit}" }}'
    rows = [["Loan", "Sum", "Term"], ["a", 1, term]]
    assert mapped(rows, LOANS.format(top="", columns=columns), kind)["maturity"].tolist() == [2.5]


def test_a_ratio_in_basis_points():
    columns = 'drawn = "Sum"\npd = { column = "PD", unit = 0.0001 }'
    loans = mapped([["Loan", "Sum", "PD"], ["a", 1, 25]], LOANS.format(top="", columns=columns))
    assert loans["pd"].tolist() == [0.0025]


@pytest.mark.parametrize(
    ("keys", "cell", "rate"),
    [("invert = true", 125, 0.008), ("unit = 0.01", 0.8, 0.008), ("unit = 0.01, invert = true", 12500, 0.008)],
)  # fmt: skip
def test_rates_the_other_way_up_or_per_hundred(keys, cell, rate):
    rates = mapped([["Date", "Yen"], [DAY, cell]], f'{RATES}{{ column = "Yen", {keys} }}')
    assert rates["rate"].tolist() == [rate]


def test_a_rate_of_zero_is_not_inverted():
    rates = mapped([["Date", "Yen"], [DAY, 0]], RATES + '{ column = "Yen", invert = true }')
    assert rates["fault"].tolist() == ["rate is 0, which the map cannot invert"]


@pytest.mark.parametrize("kind", FORMATS)
def test_the_first_column_that_is_filled(kind):
    rows = [["Loan", "Now", "Then"], ["a", 1, 9], ["b", None, 2], ["c", 0, 9], ["d", "n/a", 4]]
    text = LOANS.format(top="", columns='drawn = { column = ["Now", "Then"], first = true }')
    assert mapped(rows, text, kind)["drawn"].tolist() == [1, 2, 0, 4]


def test_a_later_column_does_not_hide_a_fault_and_keeps_its_own_unit():
    rows = [["Loan", "Now", "Then (thousands)"], ["a", "#REF!", 9], ["b", None, 2], ["c", 5, 9]]
    text = LOANS.format(
        top="", columns='drawn = { column = ["Now", "Then (thousands)"], first = true }'
    )
    loans = mapped(rows, text)
    assert loans["fault"][0] == "drawn is an error cell"
    assert loans["drawn"][1:].tolist() == [2000, 5]


def test_a_banks_figure_keeps_the_cell_that_was_filled():
    rows = [["ID", "RCFA", "RCOA"], ["A", 150_000, None], ["B", None, 70_050]]
    columns = f'reference_date = {{ value = "{DAY}" }}\n"capital.tier1" = {{ column = ["RCFA", "RCOA"], first = true }}'
    facts, _ = read(as_csv(rows), maps=of_banks(columns, "unit = 0.01"))
    tier1 = facts.query("item == 'capital.tier1'")
    assert tier1[["value", "cell"]].to_numpy().tolist() == [[1500, "B2"], [700.5, "C3"]]
    assert set(facts.query("item == 'unit'")["value"]) == {1}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ('drawn = { column = "A", unit = "months" }', "is for a maturity"),
        ('drawn = { column = "A", unit = 0 }', "above 0"),
        ('drawn = { column = "A", unit = "weeks" }', "days, months, years"),
        ('drawn = { column = "A", invert = true }', "can be inverted"),
        ('drawn = { column = ["A", "B"] }', "sum = true or first = true"),
        ('drawn = "A"\nremargin_days = { column = "B", unit = "months" }', "is for a maturity"),
        ('drawn = "A"\npd = { column = "B", unit = 100 }', "below 1"),
        (f"drawn = {{ file_name = '{'(' * 2000}{')' * 2000}' }}", "or a pattern"),
    ],
    ids=lambda text: text[:50],
)
def test_a_key_that_cannot_apply_is_named(columns, words):
    with pytest.raises(QisError, match=words):
        table_map("m.toml", tomllib.loads(LOANS.format(top="", columns=columns)))


@pytest.mark.parametrize(
    ("text", "order", "day"),
    [
        ("12312021", None, "2021-12-31"),
        ("31122021", None, "2021-12-31"),
        ("20122021", None, "2021-12-20"),
        ("20121220", None, "2012-12-20"),
        ("03042021", "mdy", "2021-03-04"),
        ("122021", None, "2021-12-31"),
        ("202012", None, "2020-12-31"),
    ],
)
def test_a_date_without_separators(text, order, day):
    assert as_date(text, order).isoformat() == day


def test_eight_digits_that_fit_both_orders_need_evidence():
    with pytest.raises(Problem, match="ambiguous_date"):
        as_date("03042021")
    assert date_orders(["03042021", 12312021]) == {"mdy"}


def test_a_date_in_the_files_name():
    maps = of_banks('reference_date = { value = "12312021" }\n"capital.tier1" = "T1"')
    assert values("ID,T1\nA,1000\n", maps=maps) == {("A", "capital.tier1"): 1000}


@pytest.mark.parametrize("pattern", ["inbox\\de\\*", "./inbox/DE/*.csv", "**/de/*", "de/a.csv"])
def test_patterns_of_reading_match_as_a_maps_do(pattern):
    reading = Reading(files={pattern: Conventions(decimal="comma")})
    assert reading.conventions_for("inbox/de/a.csv").decimal == "comma"
    assert reading.conventions_for("inbox/fr/a.csv").decimal is None


def test_a_pattern_that_fits_no_file_is_a_warning(tmp_path):
    settings = "[reading.files]\n'inbox/*' = {}\n'inbox/germany' = { decimal = 'comma' }"
    write_files(
        tmp_path, {"inbox/germany/a.csv": item_table({"A": bank()}), "study.toml": settings}
    )
    (message,) = run_and_load(tmp_path).findings.query("rule == 'pattern_unused'")["message"]
    assert "inbox/germany" in message


def draft(tmp_path, text, table):
    (tmp_path / "f.txt").write_text(text)
    return draft_map_of_file(tmp_path / "f.txt", None, table, Conventions())


def test_a_draft_proposes_the_keys_of_an_agencys_tape(tmp_path):
    tape = (
        "Loan ID,CLTV,Original LTV,Original UPB,Current UPB (cents),Loan Term,Maturity Date\n"
        "a,85,80,9000,,360,2050-01-31\nb,60,60,8000,700000,180,2035-01-31\n"
    )
    lines = draft(tmp_path, tape, "exposures").splitlines()
    assert {
        '# ltv = { column = "Original LTV", percent = true }',
        '# drawn = { column = "Current UPB (cents)", unit = 0.01 }',
        '#   (where it is blank: { column = ["Current UPB (cents)", "Original UPB"], first = true })',
        '# maturity = { column = "Loan Term", unit = "months" }',
        '# maturity_date = "Maturity Date"',
    } <= set(lines)


def test_a_draft_prefers_the_adjusted_close(tmp_path):
    prices = "Date,Close,Adj Close\n2021-01-04,10,9\n2021-01-05,11,10\n"
    assert '# price = "Adj Close"' in draft(tmp_path, prices, "prices")


def test_a_draft_notices_a_file_without_headings(tmp_path):
    text = draft(tmp_path, "901|R|100000\n902|R|107000\n903|C|114000\n", "exposures")
    assert tomllib.loads(text)["headings"] == ["column 1", "column 2", "column 3"]
    assert '"column 1" has "901", "902", "903"' in text
    by_year = draft(tmp_path, "Bank,Name,2020,2021\nA,Alpha,5,6\nB,Beta,7,8\n", None)
    assert "headings" not in tomllib.loads(by_year)
