"""What a file says about its values is applied, or refused by name."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import (
    DAY,
    HEADINGS,
    as_csv,
    bank,
    item_table,
    parts_of,
    read,
    table_read,
    values,
    xlsx,
    zipped,
)
from xlsb_writer import xlsb

from qis import QisError
from qis.report.template import template

BOOK = ["bank_id", "exposure_id", "exposure_class", "drawn"]
ONE = ["B1", 1, "corporate", 100]


def parquet(**columns):
    pq.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    ("heading", "cell", "column", "expected"),
    [
        ("PD (%)", 0.5, "pd", 0.005), ("pd_pct", 2, "pd", 0.02), ("% PD", 2, "pd", 0.02),
        ("PD in bp", 50, "pd", 0.005), ("PD (%)", "0.5%", "pd", 0.005), ("LGD [‰]", 450, "lgd", 0.45),
        ("Undrawn (€m)", 2, "undrawn", 2e6), ("undrawn_keur", 2, "undrawn", 2000),
        ("Undrawn, in thousands", 2, "undrawn", 2000), ("Undrawn ('000)", 2, "undrawn", 2000),
        ("Undrawn in CHF 1'000", 2, "undrawn", 2000), ("undrawn (Mio. EUR)", 2, "undrawn", 2e6),
        ("Maturity (months)", 30, "maturity", 2.5), ("Maturity (years)", 3, "maturity", 3),
    ],
)  # fmt: skip
def test_a_measure_in_a_heading(tmp_path, heading, cell, column, expected):
    rows, findings = table_read(tmp_path, {"a.csv": as_csv([[*BOOK, heading], [*ONE, cell]])})
    assert rows.loc[0, ["drawn", column]].tolist() == [100, expected]
    doubts = ["unit_on_some_amounts"] if column == "undrawn" else []  # as drawn states no unit
    assert sorted(findings["rule"]) == ["measure_applied", *doubts]


@pytest.mark.parametrize(
    ("above", "below", "end", "expected"),
    [
        (["Amounts in thousands"], [], [], [1e5, 2000, 0.5]),
        (["Loan book (EUR m)"], [], [], [1e8, 2e6, 0.5]),
        (["Unit", 1000], [], [], [1e5, 2000, 0.5]),
        (["Loans above EUR 1 million"], [], [], [100, 2, 0.5]),
        (["Revenue in EUR million; PD in %"], [], [], [100, 2e6, 0.005]),
        ([], [], ["All amounts are in millions of euros."], [1e8, 2e6, 0.5]),
        ([], ["", "", "-", "EUR", "EUR m", "%"], [], [100, 2e6, 0.005]),
        (["", "", "", "TEUR", "EUR m", "%"], [], [], [1e5, 2e6, 0.005]),
    ],
)
def test_a_measure_in_a_title_a_footnote_or_a_row_of_units(tmp_path, above, below, end, expected):
    lines = [above, [*BOOK, "revenue", "pd"], below, [*ONE, 2, 0.5], end]
    rows, _ = table_read(tmp_path, {"a.csv": as_csv(filter(None, lines))})
    assert rows[["drawn", "revenue", "pd"]].to_numpy().tolist() == [expected]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([[*BOOK, "undrawn (%)"], [*ONE, 5]], "stated in per cent, which does not suit undrawn"),
        ([[*BOOK, "Maturity (m)"], [*ONE, 5]], "does not suit maturity"),
        ([["In per cent"], [*BOOK, "pd", "lgd"], [*ONE, 1, 1]], "not clear which"),
        ([BOOK, ONE, ["Small loans, in thousands"], ONE], "Row 3 says"),
        ([["In thousands"], BOOK, ONE, ["Amounts in millions"]], "not clear which"),
    ],
)
def test_a_measure_that_cannot_be_applied_is_refused(tmp_path, lines, message):
    with pytest.raises(QisError, match=message):
        table_read(tmp_path, {"a.csv": as_csv(lines)})


@pytest.mark.parametrize("extension", ["xlsx", "xlsb", "xls", "ods"])
def test_number_formats_merged_cells_and_1904_dates(tmp_path, libreoffice, extension):
    lines = [
        [*BOOK, "pd", "LGD (%)", "rating", "Revenue (thousands)", "undrawn"],
        [417, 1, "corporate", 2, 0.5, 0.45, "AA", 3e6, 7],
        [417, 2, "corporate", 2, 0.5, 0.45, None, 3e6, None],
    ]
    formats = {0: "00000", 3: '0.0 "Mio"', 4: '0.00"%"', 5: "0%", 7: "#,##0,"}
    days = [["date", "rate"], [43099, 0.01]]  # 44561 in the usual count, less 1,462
    if extension == "xlsb":
        book = xlsb(lines, formats=formats, merged=[(1, 2, 6, 6), (1, 2, 8, 8)])
        rates = xlsb(days, dates_1904=True)
    else:
        (tmp_path / "a.xlsx").write_bytes(xlsx({"1": lines}, formats, ["G2:G3", "I2:I3"]))
        (tmp_path / "b.xlsx").write_bytes(xlsx({"1": days}, {0: "d.m.yy"}, date_1904=True))
        paths = [tmp_path / "a.xlsx", tmp_path / "b.xlsx"]
        book, rates = (
            libreoffice(paths, extension)
            if extension != "xlsx"
            else (p.read_bytes() for p in paths)
        )
    rows, _ = table_read(tmp_path / "book", {"a": book})
    assert rows[["bank_id", "drawn", "pd", "lgd", "rating", "revenue"]].to_numpy().tolist() == 2 * [
        ["00417", 2e6, 0.005, 0.45, "AA", 3e6]
    ]
    assert rows["fault"].str.startswith("undrawn is merged").all()
    assert table_read(tmp_path / "rates", {"b": rates}, "risk_free")[0]["date"][0] == pd.Timestamp(
        DAY
    )


def amounts(heading="value", *more, title=()):
    lines = [["A", DAY, *pair] for pair in [("capital.tier1", 5), *more]]
    return as_csv(filter(None, [title, [*HEADINGS[:3], heading], *lines]))


@pytest.mark.parametrize(
    ("content", "expected", "said"),
    [
        (amounts("Amount ($)"), {"currency": "USD"}, "dollar_assumed"),
        (amounts("Amount ($)", ("currency", "AUD")), {"currency": "AUD"}, None),
        (amounts("Value (CHF m)", ("buffer.gsii", 0.01)), {"currency": "CHF", "unit": 1e6, "buffer.gsii": 0.01}, None),
        (amounts(title=["In thousands"]), {"unit": 1000}, None),
        (amounts("Value (m)", ("unit", 1000)), {"unit": "faulty"}, "conflicting_duplicate"),
        (xlsx({"1": [HEADINGS, ["A", DAY, "capital.tier1", 5]]}, {3: "#,##0 [$CHF-807]"}), {"currency": "CHF"}, None),
    ],
)  # fmt: skip
def test_a_measure_in_a_submission_becomes_its_unit_and_currency(content, expected, said):
    assert {item: v for (_, item), v in values(content).items()} == {"capital.tier1": 5} | expected
    assert read(content)[1].query("severity != 'note'")["rule"].tolist() == [said] * bool(said)


def test_measures_and_merged_cells_in_the_template():
    book = openpyxl.load_workbook(
        io.BytesIO(template(bank() | {"bank_id": "A", "reference_date": DAY}))
    )
    book["RWA"].merge_cells("D5:E5")
    book["Leverage"]["D4"] = "Current (thousands)"
    book.save(saved := io.BytesIO())
    faulty = {item for (_, item), value in values(saved.getvalue()).items() if value == "faulty"}
    assert faulty == {"rwa.credit_sa.revised", "leverage.exposure.current"}


def test_parquet_decimals_as_identifiers_flags_and_numbers(tmp_path):
    def decimals(*texts):
        return pa.array(map(Decimal, texts), pa.decimal128(38, 10))

    ids = decimals("12345678901234567891", "12345678901234567892")
    content = parquet(
        bank_id=decimals("417", "417"), exposure_id=ids, exposure_class=["bank"] * 2,
        drawn=decimals("1", "2"), defaulted=decimals("0", "1"), lgd=decimals("0.35", "0.7"),
    )  # fmt: skip
    rows, _ = table_read(tmp_path, {"a.parquet": content})
    assert rows[["bank_id", "exposure_id", "defaulted", "lgd"]].to_numpy().tolist() == [
        ["417", "12345678901234567891", False, 0.35],
        ["417", "12345678901234567892", True, 0.7],
    ]


@pytest.mark.parametrize(
    "stamp",
    [
        datetime(2021, 12, 30, 23, tzinfo=UTC), datetime(2021, 12, 30, 23), "2021-12-30T15:00:00Z",
        "2021-12-31 23:00:00+00:00", "2021-12-31T00:00:00+01:00", "2021-12-31T05:00:00Z",
        "31DEC2021:00:00:00.000", "31DEC2021", date(2021, 12, 31),
    ],
)  # fmt: skip
def test_a_time_stamp_means_its_local_day(stamp):
    content = parquet(bank_id=["A"], reference_date=[stamp], item=["nsfr.asf"], value=[1])
    assert read(content)[0]["reference_date"].item() == DAY


@pytest.mark.parametrize(
    ("hours", "said"), [(-1, ["local_midnight"]), (-9, ["local_midnight"]), (21, []), (5, [])]
)
def test_trading_days_in_utc(tmp_path, hours, said):
    """Midnight in Berlin and in Tokyo, New York's close, and its midnight."""
    days = pd.bdate_range("2021-01-04", periods=10)
    stamps = (days + pd.Timedelta(hours=hours)).tz_localize("UTC")
    prices = pd.DataFrame({"date": stamps, "ticker": "X", "price": 1}).to_csv(index=False)
    rows, findings = table_read(tmp_path, {"a.csv": prices}, "prices")
    assert rows["date"].tolist() == days.tolist() and findings["rule"].tolist() == said


def test_a_count_of_days_from_1960_is_not_taken_for_excels():
    assert read(f"{as_csv([HEADINGS])}A,22645,nsfr.asf,1\n")[1]["rule"].item() == "not_a_date"


def test_the_dot_of_sas_is_blank_in_every_kind_of_column(tmp_path):
    lines = [[*BOOK, "pd", "obligor_id", "rating", "defaulted"], [*ONE, *"...."]]
    rows, _ = table_read(tmp_path, {"a.csv": as_csv(lines)})
    assert rows[["pd", "obligor_id", "rating", "fault"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "comment", ["Restated.\nSee notes 4, 7, 9, and 12.", "a\n\nb,c,d,e,f\r\ng", "1\n2,3,4,5,6"]
)
def test_a_quoted_text_may_have_line_breaks(comment):
    lines = [
        [*HEADINGS, "comment"],
        ["A", DAY, "nsfr.asf", 1, comment],
        ["A", DAY, "nsfr.rsf", 2, ""],
    ]
    facts, _ = read(as_csv(lines))
    assert facts[["value", "cell"]].to_numpy().tolist() == [[1, "D2"], [2, "D3"]]


def test_two_stray_quotation_marks_do_not_hide_the_rows_between_them():
    content = item_table({"A": {"name": "X", "nsfr.asf": 1}, "B": {"name": "Y"}})
    assert read(content.replace("X", '"X').replace("Y", 'Y"'))[1]["rule"].item() == "unclosed_quote"


def test_strict_open_xml_and_other_spellings_of_a_workbook():
    parts = parts_of(xlsx({"1": [HEADINGS, ["A", DAY, "nsfr.asf", ("=1+2", 3)]]}))
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    others = [
        zipped({name: part.replace(usual, strict) for name, part in parts.items()}),
        zipped({name.replace("/", "\\"): part for name, part in parts.items()}),
        xlsb([HEADINGS, ["A", DAY, "nsfr.asf", 3]], inline=True),
    ]
    assert [values(content) for content in others] == 3 * [{("A", "nsfr.asf"): 3}]


WIDE = {
    "a column each": "Date,BANK,IDX\n2021-01-04,5,70\n2021-01-05,,71\nSource: a vendor\n",
    "a column of words": "Date,BANK,Remark,IDX\n2021-01-04,5,ok,70\n2021-01-05,,,71\n",
    "pandas' index": "Prices\n,BANK,IDX\n2021-01-04,5,70\n2021-01-05,n/a,71\n",
    "yfinance": "Price,Adj Close,Adj Close,Close,Close\nTicker,BANK,IDX,BANK,IDX\nDate,,,,\n2021-01-04,5,70,6,80\n2021-01-05,,71,6,81\n",
    "yfinance by ticker": "Ticker,BANK,BANK,IDX,IDX\nPrice,Open,Close,Open,Close\nDate,,,,\n2021-01-04,1,5,1,70\n2021-01-05,1,,1,71\n",
    "merged headings": xlsx({"1": [["Price", "Close", None], ["Ticker", "BANK", "IDX"], ["2021-01-04", 5, 70], ["2021-01-05", None, 71]]}, merged=["B1:C1"]),
    "parquet": pd.DataFrame({("Close", "BANK"): [5, None], ("Close", "IDX"): [70, 71], ("Low", "IDX"): [1, 1]}, pd.date_range("2021-01-04", periods=2, name="Date")).to_parquet(),
}  # fmt: skip


@pytest.mark.parametrize("content", WIDE.values(), ids=WIDE)
def test_prices_as_vendors_export_them(tmp_path, content):
    rows, findings = table_read(tmp_path, {"prices": content}, "prices")
    assert rows["fault"].isna().all() and set(findings["severity"]) <= {"note"}
    given = rows.dropna(subset="price")
    assert list(zip(given["date"].dt.day, given["ticker"], given["price"], strict=True)) == [
        (4, "BANK", 5), (4, "IDX", 70), (5, "IDX", 71),
    ]  # fmt: skip


def test_the_prices_of_one_unnamed_share_are_not_taken_for_tickers(tmp_path):
    with pytest.raises(QisError, match="lacks the headings: ticker"):
        table_read(tmp_path, {"p": "Date,Open,Close\n2021-01-04,1,2\n"}, "prices")
