"""Tables in someone else's layout, read through a map."""

import re
import tomllib

import pandas as pd
import pytest
from support import (
    DAY,
    as_csv,
    bank,
    item_table,
    read,
    run_and_load,
    shipped_maps,
    values,
    write_files,
    xlsx,
)

from qis import QisError
from qis.cli import app
from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.intake.reading import sheet
from qis.intake.reading.limits import limits
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions, Market
from qis.standalone.capm import capm
from qis.standalone.weigh import weigh_files

LONG = [
    ["LEI", "Period", "Scenario", "Item", "Amount"],
    ["A", 202112, 1, 10, 1500],
    ["A", 202112, 1, 20, 30],
    ["A", 202112, "2", "20.0", 12],
    ["A", 202112, 3, 20, 999],
    ["XX", 202112, 1, 10, 7],
]
KEYS = 'files = "*"\n{}\n[columns]\nbank_id = "LEI"\nreference_date = "Period"\n{}'
TOP = 'unit = 1000\ncurrency = "sek"\nwhere = { Scenario = [1, 2] }\nskip = { LEI = "xx" }'
COLUMNS = """
"capital.tier1" = { column = "Amount", where = { Item = "10" } }
rwa.market.current = { column = "amount", where = { Item = 20 }, sum = true }
country = { value = "SE" }
"""


def maps(columns=COLUMNS, top=TOP, text=None):
    return load_maps(
        [File("maps/m.toml", (text or KEYS.format(top, columns)).encode())], Conventions()
    )


def figures(rows, *parts, **options):
    return {item: v for (_, item), v in values(as_csv(rows), maps=maps(*parts, **options)).items()}


def said(rows, *parts, **options):
    return read(as_csv(rows), maps=maps(*parts, **options))[1].query("severity != 'note'")


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize(
    "content",
    [
        as_csv(LONG),
        xlsx({"1": LONG}),
        pd.DataFrame(LONG[1:], columns=LONG[0]).astype(str).to_parquet(),
    ],
    ids=["csv", "xlsx", "parquet"],
)
def test_a_long_table_with_filters_a_sum_and_a_constant(monkeypatch, content, batch):
    monkeypatch.setattr(sheet, "BATCH_ROWS", batch)
    facts, findings = read(content, maps=maps())
    facts = facts.set_index("item")
    assert set(facts["bank_id"]) == {"A"} and set(facts["reference_date"]) == {DAY}
    assert facts["value"].dropna().to_dict() == {
        "capital.tier1": 1500,
        "rwa.market.current": 42,
        "unit": 1000,
    }
    assert facts["text"].dropna().to_dict() == {"country": "SE", "currency": "SEK"}
    assert facts["cell"].dropna().to_dict() == {
        "capital.tier1": "E2",
        "rwa.market.current": "E3 + E4",
    }
    assert "2 row(s) are not among" in findings.set_index("rule").loc["rows_left_out", "message"]


def test_a_wide_table_with_per_cent_codes_and_units_of_its_own():
    rows = [
        ["LEI", "Period", "T1", "T1 (%)", "Assets (bn)", "SA", "IMA", "G", "Kind"],
        ["A", DAY, 5, 9, 2, 1, 3, 1.5, "U"],
    ]
    columns = """
    "capital.tier1" = "T1"
    "published.tier1_ratio" = "T1 (%)"
    total_assets = { column = "Assets (bn)", unit = 1e9 }
    "rwa.market.current" = { column = ["SA", "IMA"], sum = true }
    "buffer.gsii" = { column = "G", percent = true }
    business_model = { column = "Kind", codes = { u = "universal" } }
    """
    assert figures(rows, columns, "unit = 1e6") == {
        "capital.tier1": 5, "published.tier1_ratio": 0.09, "total_assets": 2000, "unit": 1e6,
        "rwa.market.current": 4, "buffer.gsii": 0.015, "business_model": "universal",
    }  # fmt: skip


def test_a_column_for_each_date_and_the_bank_in_the_files_name():
    text = """files = "*"
    stack = ["2020-12-31", "2021-12-31"]
    columns.bank_id.file_name = true
    columns.reference_date = "{heading}"
    columns."capital.tier1" = { column = "{cell}", where.Line = "Tier 1" }"""
    facts, _ = read(f"Line,2020-12-31,{DAY}\nTier 1,4,5\nTier 2,1,1\n", maps=maps(text=text))
    assert facts[["bank_id", "reference_date", "value", "cell"]].to_numpy().tolist() == [
        ["file", "2020-12-31", 4, "B2"], ["file", DAY, 5, "C2"],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("rows", "columns", "rule", "words", "faulty"),
    [
        (LONG, COLUMNS.replace(", sum = true", ""), "conflicting_duplicate", "row 3 .* row 4", True),
        ([*LONG, ["A", 202112, 1, 20, "#REF!"]], COLUMNS, "sum_unreadable", "E7", True),
        ([*LONG, ["A", 202112, 1, 20, ""]], COLUMNS, "sum_with_blanks", "1 cell", False),
        ([*LONG, ["A", 202112, 1, "#N/A", 5]], COLUMNS, "filter_unreadable", "row 7", False),
        (LONG, COLUMNS + 'nsfr.asf = { column = "Amount", where.Item = 100 }', "filter_meets_nothing", "nsfr.asf .* it has 10", False),
        (LONG, COLUMNS + 'osii = { column = "Scenario", codes = { 1 = true } }', "unknown_code", "'2'", False),
    ],
)  # fmt: skip
def test_what_a_map_cannot_read_is_named(rows, columns, rule, words, faulty):
    (found,) = said(rows, columns).itertuples()
    assert found.rule == rule and re.search(words, found.message)
    assert (figures(rows, columns)["rwa.market.current"] == "faulty") == faulty


@pytest.mark.parametrize(
    ("top", "columns", "message"),
    [
        ("", '"capital.teir1" = "Amount"', r"columns.capital.teir1 is not an item. Did you mean 'capital.tier1'"),
        ("", 'nsfr.asf = { colum = "Amount" }', r"columns.nsfr.asf.colum'. Did you mean 'column'"),
        ("", 'nsfr.asf = { column = "Amount", percent = true }', "columns.nsfr.asf: percent is for ratios"),
        ("", 'name = { column = "Item", sum = true }', "only a number can be summed"),
        ("", 'nsfr.asf = { column = "Amount", value = 1 }', "give one of"),
        ("", 'business_model = { column = "Item", codes = { 1 = "retial" } }', "Did you mean 'retail'"),
        ("units = 5", "", "unknown key 'units'. Did you mean 'unit'"),
        ('unit = "millions"', "", "unit is 'millions'"),
        ("where = { Item = { a = 1 } }", "", "where.Item"),
        ('table = "exposure"', "", "Did you mean 'exposures'"),
        ('table = "positions"', "", "lacks asset and value"),
    ],
)  # fmt: skip
def test_a_mistake_in_a_map_names_its_key(top, columns, message):
    with pytest.raises(QisError, match=f"maps/m.toml: .*{message}"):
        maps(columns, top)


@pytest.mark.parametrize(
    ("top", "columns", "message"),
    [
        ("", 'nsfr.asf = "Amuont"', "columns.nsfr.asf names 'Amuont'.* Did you mean 'Amount'"),
        ("skip.Scenarios = 3", "", "skip names 'Scenarios'.* Did you mean 'Scenario'"),
        ('sheet = "Dta"', "", "sheet names 'Dta'.* Did you mean 'Data'"),
        (
            "unit = 1000",
            'nsfr.asf = "Amount"',
            "says units of 1,000, but the table says units of 1,000,000",
        ),
    ],
)
def test_a_map_that_does_not_fit_its_file_suggests_what_does(top, columns, message):
    content = xlsx({"Data": [["In millions"], *LONG]})
    assert re.search(message, read(content, maps=maps(columns, top))[1]["message"].item())


def test_a_mapped_table_is_not_bound_by_the_limit_on_cells(monkeypatch):
    with_map, shipped = maps(), shipped_maps()  # first, as the shipped maps are tables too
    monkeypatch.setitem(limits(), "cells", 1000)
    rows = [*LONG, *[["A", 202112, 1, 30, 1]] * 300]
    assert values(as_csv(rows), maps=with_map)["A", "capital.tier1"] == 1500
    assert read(as_csv(rows), shipped)[1]["rule"].item() == "over_limit"


def test_a_small_bank_stays_where_the_supervisor_stated_the_unit(tmp_path):
    small = bank({"unit": 1000})  # Tier 1 of 1.5 million
    table = pd.DataFrame([{"LEI": "MAPPED", "Period": DAY} | small]).drop(columns="unit")
    columns = "\n".join(f'"{name}" = "{name}"' for name in table.columns[2:])
    files = {
        "inbox/wide.csv": table.to_csv(index=False),
        "inbox/own.csv": item_table({"OWN": small, "CORRECTED": small}),
        "maps/m.toml": KEYS.format("unit = 1000", columns).replace("*", "inbox/wide.*"),
        "maps/idle.toml": KEYS.format("", columns).replace("*", "inbox/none.*"),
        "corrections.csv": "bank_id,action,value,reason\nCORRECTED,unit,1000,Confirmed",
    }
    outcome = run_and_load(write_files(tmp_path, files))
    assert outcome.banks["in_sample"].to_dict() == {"CORRECTED": True, "MAPPED": True, "OWN": False}
    assert outcome.findings.query("rule == 'map_unused'")["file"].item() == "maps/idle.toml"


TAPE = "RRE|560|700|x\nCORP|1000||x\nODD|5||x\nCORP|9||sold\n"
TAPE_MAP = """table = "exposures"
files = "exposures/*/tape_*"
headings = ["TYPE", "UPB", "VALUE", "STATE"]
unit = 1000
skip.STATE = "sold"
[columns]
bank_id.file_name = "tape_(.+)\\\\."
exposure_id.row_number = true
exposure_class = { column = "TYPE", codes = { RRE = "residential_mortgage", CORP = "corporate" } }
drawn = "UPB"
property_value = "VALUE"
counterparty = { value = "individual", where.TYPE = "RRE" }
"""


def test_a_loan_tape(tmp_path):
    """385,000 of the mortgage are within 55% of the value, at 20%, and the rest at 75%."""
    write_files(tmp_path, {"tape_B1.txt": TAPE, "m.toml": TAPE_MAP})
    out = tmp_path / "w.parquet"
    weigh_files(
        tmp_path / "tape_B1.txt", "basel3", out, {}, [], Conventions(), None, [tmp_path / "m.toml"]
    )
    weights = pd.read_parquet(out)
    assert weights["rwa"].dropna().tolist() == pytest.approx([0.2 * 385e3 + 0.75 * 175e3, 1e6])
    assert set(weights["bank_id"]) == {"B1"} and weights["exposure_id"].is_unique
    rejected = pd.read_parquet(tmp_path / "w_rejected.parquet")
    assert rejected[["row", "value"]].to_numpy().tolist() == [[3, "ODD"]]


def test_maps_of_a_book_and_of_the_register_in_a_study(tmp_path):
    files = {
        "inbox/a.csv": item_table(
            {"B1": bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})}
        ),
        f"exposures/{DAY}/tape_B1.txt": "CORP|8000000||x\n",
        "maps/tape.toml": TAPE_MAP,
        "institute.csv": "Code,Firma\nB1,Erste\n",
        "maps/r.toml": 'files = "institute.csv"\ntable = "register"\ncolumns = { bank_id = "Code", name = "Firma" }',
    }
    row = run_and_load(write_files(tmp_path, files)).banks.loc["B1"]
    assert (row["name"], row["rwa_credit_sa_current"]) == ("Erste", 8e9)


def test_long_market_data(tmp_path):
    """The share moves 1.5 times as much as the index."""
    days = pd.bdate_range("2019-12-20", "2020-12-31")
    moves = pd.Series([0.01 * (n % 7 - 3) for n in range(len(days))], days)
    prices = pd.concat({"I": (1 + moves).cumprod(), "B": (1 + 1.5 * moves).cumprod()})
    files = {
        "m/vendor.csv": prices.rename_axis(["RIC", "Day"]).rename("Last").to_csv(),
        "m/balance_sheets.csv": "RIC,Day,Field,V\nB,2019-12-31,TA,200\nB,2019-12-31,EQ,4\nB,2019-12-31,EQ,6\n",
        "m/listings.csv": "ticker,index\nB,I\n",
        "p.toml": 'table = "prices"\ncolumns = { date = "Day", ticker = "RIC", price = "Last" }',
        "b.toml": """table = "balance_sheets"
        [columns]
        date = "Day"
        ticker = "RIC"
        total_assets = { column = "V", where.Field = "TA" }
        equity = { column = "V", where.Field = "EQ", sum = true }""",
    }
    write_files(tmp_path, files)
    options = Market(frequency="daily"), load_scenario("basel3"), Conventions()
    betas = capm(
        tmp_path / "m", tmp_path / "out", *options, [tmp_path / "p.toml", tmp_path / "b.toml"]
    )["betas"]
    assert betas[["beta", "leverage"]].to_numpy().tolist() == [[pytest.approx(1.5), 20]]


def test_a_draft_applies_no_guess_until_it_is_confirmed(tmp_path, capsys):
    rows = [
        ['Title "x"\ny'],
        ["LEI", "Reporting date", "Tier 1 capital (EUR m)", "Odd\n]"],
        ["A", DAY, 1500, "#\n="],
    ]
    write_files(tmp_path, {"f.xlsx": xlsx({"S": rows})})
    app(["map", str(tmp_path / "f.xlsx"), "--out", str(tmp_path / "m.toml")], standalone_mode=False)
    draft = (tmp_path / "m.toml").read_text(encoding="utf-8")
    assert tomllib.loads(draft)["columns"] == {} and '"Tier 1 capital (EUR m)" has "1500"' in draft
    with pytest.raises(QisError, match="remove the #"):
        maps(text=draft)
    write_files(tmp_path, {"m.toml": re.sub(r'(?m)^# (?=[\w."]+ = )', "", draft)})
    app(
        ["check", str(tmp_path / "f.xlsx"), "--map", str(tmp_path / "m.toml")],
        standalone_mode=False,
    )
    assert re.search(r"capital.tier1 +A +2021-12-31 +S!C3 +1,500 +1", capsys.readouterr().out)
