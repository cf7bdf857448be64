"""The workbook of tables: what stays where it was, Excel's own tables, and the sheets for writers."""

import re
import zipfile
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import DAY, parts_of

from qis.report.cover import Cover
from qis.report.excel import tables_workbook
from qis.report.exhibits import layouts
from qis.report.workbook import Field, Workbook
from qis.rules.manifest import ReleaseManifest
from qis.rules.table_types import dimensions
from qis.rules.tables import tables
from qis.store.results import Results, read_manifest

COVER = Cover("Study", f"{DAY}, scenario ours", "EUR", "Confidential.")


def opened(frames, cover=COVER):
    book = openpyxl.load_workbook(BytesIO(tables_workbook(frames, cover)))
    for sheet in book:
        assert_sound(sheet)
    names = [name.casefold() for sheet in book for name in sheet.tables]
    assert len(names) == len(set(names))
    return book


def assert_sound(sheet):
    """What Excel asks of a table, on pain of calling the file damaged."""
    for table in sheet.tables.values():
        headings, *rows = sheet[table.ref]
        names = [column.name for column in table.tableColumns]
        assert [(cell.value, cell.data_type) for cell in headings] == [(n, "s") for n in names]
        assert rows and len({name.casefold() for name in names}) == len(names)
        assert re.fullmatch(r"[a-z]+_\w+", table.name) and not sheet.auto_filter.ref


def rows_of(sheet):
    (table,) = sheet.tables.values()
    return [[cell.value for cell in row] for row in sheet[table.ref]]


def cells_of(sheet):
    return {c.coordinate: c.value for row in sheet for c in row if c.value is not None}


def headroom(*rows, more=()):
    columns = ["bank_group", "basis", "mda_headroom_pct", "mda_shortfall", "n_banks", *more]
    return {"headroom": pd.DataFrame(rows, columns=columns)}


def test_the_sheets_and_cells_of_an_earlier_release_stay_where_they_are(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface/format_2.zip") as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / f"release/{DAY}/ours"
    before = openpyxl.load_workbook(folder / "tables.xlsx")
    frames = {path.stem: pd.read_parquet(path) for path in folder.glob("*.parquet")}
    with Results(tmp_path / f"results/{DAY}/ours").definitions.in_force():
        now = opened(frames, Cover.of(read_manifest(folder, ReleaseManifest)))
    count = len(before.sheetnames)
    assert now.sheetnames[: count + 1] == [*before.sheetnames, "For writers"]
    for sheet in before:
        added = {"A3": "Tables and charts for writers"} if sheet.title == "Contents" else {}
        assert cells_of(now[sheet.title]) == cells_of(sheet) | added
        assert [table.ref for table in now[sheet.title].tables.values()] == [sheet.auto_filter.ref]
    assert now["Contents"]["A3"].hyperlink.location == "'For writers'!A1"
    links = [row[0].hyperlink.location for row in now["For writers"].iter_rows(min_row=5)]
    assert links == [f"'{name}'!A1" for name in now.sheetnames[count + 1 :]]


def test_tables_and_columns_shipped_since_then_move_nothing():
    # Format 2 had floor_phase_in before interaction, no path, and no n_assumed in loan_spreads.
    names = ["path", "interaction", "loan_spreads", "floor_phase_in"]
    frames = {name: pd.DataFrame(columns=tables()[name].spelt_out) for name in names}
    book = opened({**frames, "loan_spreads": frames["loan_spreads"].assign(suppressed=None)})
    old = ["floor_phase_in", "interaction", "loan_spreads"]
    assert book.sheetnames == ["Contents", *old, "Columns", "path"]
    assert [row[0] for row in rows_of(book["Contents"])[1:]] == [*old, "path"]
    assert [cell.value for cell in book["loan_spreads"][5][6:]] == [
        "n_banks",
        "suppressed",
        "n_assumed",
    ]
    explained = [row[:2] for row in rows_of(book["Columns"])]
    assert explained[explained.index(["loan_spreads", "suppressed"]) + 1][0] == "path"
    assert explained[-1] == ["loan_spreads", "n_assumed"]


def test_a_banks_columns_keep_the_order_of_format_2():
    now = ["bank_id", "mrc_2030", "nsfr", "swiss_category", "rwa_crypto_current"]
    (headings,) = opened({"banks": pd.DataFrame(columns=now)})["banks"].iter_rows(
        5, values_only=True
    )
    assert headings == ("bank_id", "nsfr", "rwa_crypto_current", "swiss_category", "mrc_2030")


@pytest.mark.parametrize(
    ("headings", "rows"), [(["a", "b"], []), (["LCR", "lcr"], [[1, 2]]), (["a_x0041_"], [[1]])]
)
def test_a_list_that_excel_would_refuse_as_a_table_keeps_plain_filters(headings, rows):
    book = Workbook()
    book.listing(book.sheet("q1", "Title"), 4, [Field(heading) for heading in headings], rows)
    sheet = openpyxl.load_workbook(BytesIO(book.finished()))["q1"]
    assert not sheet.tables and sheet.auto_filter.ref.startswith("A5:")


@pytest.mark.parametrize("layout", layouts(), ids=lambda layout: layout.sheet)
def test_a_declared_sheet_fits_its_table(layout):
    table = tables()[layout.table]
    assert " " in layout.sheet and len(layout.sheet) <= 31
    assert {layout.down, *layout.figures, *layout.where, *layout.without} <= set(table.columns)
    for dimension, codes in (layout.where | layout.without).items():
        assert set(codes) <= set(dimensions()[dimension].values or table.conditions)
    has_percent = any(table.columns[name].type == "percent" for name in layout.figures)
    assert has_percent == bool(layout.percent_of)


def test_amounts_are_numbers_in_a_stated_unit_with_labels_in_words():
    rows = [("market", 12.34e9, 2.5), ("ccp", 0, 0), ("risk_based", 1, 1), ("total", -7e9, -1.5)]
    impact = pd.DataFrame(rows, columns=["component", "amount", "impact_pct"])
    book = opened({"impact": impact.assign(bank_group="Group 2", n_banks=1)})
    sheet = book["Impact in money"]
    assert rows_of(sheet) == [
        ["Component", "Group 2 (1 bank)"],
        ["Market risk", 12.34],
        ["Total", -7],
    ]
    assert sheet["A2"].value == "Change in Tier 1 MRC, EUR billion"
    assert sheet["A9"].value == "Not shown, as zero throughout: Central counterparties."
    (series,) = sheet._charts[0].series
    assert series.tx.strRef.f == "'Impact in money'!$B$5"
    assert series.cat.strRef.f == "'Impact in money'!$A$6:$A$7"
    assert series.val.numRef.f == "'Impact in money'!$B$6:$B$7"
    assert rows_of(book["Impact by group"]) == [
        [
            "Group of banks",
            "Change in Tier 1 MRC, % of current MRC",
            "Change, EUR billion",
            "Banks",
        ],
        ["Group 2", -1.5, -7, 1],
    ]


def test_hidden_and_missing_figures_are_marked_gaps():
    frames = headroom(
        ("All banks", "current", 4.0, 3e6, 9, False, 0),
        ("All banks", "revised", None, None, 9, True, 0),
        ("Group 1", "current", 0.0, 0, 0, False, 0),
        ("Group 1", "revised", 2.0, 5e6, 4, False, 1),
        more=["suppressed", "n_left_out"],
    )
    sheet = opened(frames)["Shortfall by group"]
    assert sheet["A2"].value == "Shortfall, EUR million"
    assert rows_of(sheet)[1:] == [
        ["All banks", 3, None, 9, "Hidden to protect banks: Revised."],
        [
            "Group 1",
            None,
            5,
            4,
            "No data: Current. Some banks are left out to protect them: Revised.",
        ],
    ]
    (chart,) = sheet._charts
    assert [[(p.idx, p.v) for p in s.val.numRef.numCache.pt] for s in chart.series] == [
        [(0, 3)],
        [(1, 5)],
    ]


def test_a_chart_of_zeros_and_a_sheet_without_banks_are_left_out():
    book = opened(headroom(("All banks", "current", 4.0, 0.0, 9)))
    assert len(book["Headroom by group"]._charts) == 1 and not book["Shortfall by group"]._charts
    book = opened(headroom(("All banks", "current", None, None, 0)))
    assert book.sheetnames == ["Contents", "Columns", "headroom"]
    assert book["Contents"]["A3"].value is None


def test_a_pasted_chart_says_where_it_is_from_and_what_it_rests_on():
    spreads = {"bank_group": "All banks", "loan_class": "retail", "cost_of_equity": "constant"}
    frames = {"loan_spreads": pd.DataFrame([spreads | {"spread_bp": 3.0, "n_banks": 5}])}
    cover = replace(COVER, title="=Ours!A1 <b>", assumed="The beta is assumed.")
    chart = parts_of(tables_workbook(frames, cover))["xl/charts/chart1.xml"].decode()
    texts = " ".join(" ".join(re.findall("<a:t>(.*?)</a:t>", chart, re.DOTALL)).split())
    assert "Change in the spread, basis points" in texts
    assert f"A1 &lt;b&gt;. {DAY}, scenario ours. Confidential. The beta is assumed." in texts
    assert set(re.findall("<c:f>(.*?)!", chart)) == {"'Loan spreads'"}


def test_the_names_of_options_stay_text_in_headings_and_series():
    names = ["=1+1", "a \"b\" [c] 'd' #e", "Ours", "ours", "banks", "Sheet!A1", "two\nlines"]
    figures = {"impact_pct": range(1, 8), "bank_group": "All banks", "year": 2030, "n_banks": 3}
    sheet = opened({"options_path": pd.DataFrame({"scenario": names, **figures})})[
        "Path of options"
    ]
    headings = [*names[:3], "ours (2)", *names[4:6], "two lines"]
    assert rows_of(sheet) == [["Year", *headings, "Banks (2)"], [2030, 1, 2, 3, 4, 5, 6, 7, 3]]
    assert [s.tx.strRef.strCache.pt[0].v for s in sheet._charts[0].series] == headings
