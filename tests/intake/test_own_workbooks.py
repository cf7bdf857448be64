import io

import openpyxl
import pytest
from support import DAY, read, values

from qis import QisError
from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.rules.settings import Conventions

MAP = """item,sheet,cell,label,heading,value,valid_from,valid_to
bank_id,Cover,B1,,,,,
reference_date,Cover,,Date,,,,
unit,,,,,1000,,
capital.tier1,Funds,B2,,,,,2020-12-31
capital.tier1,Funds,C2,Tier 1,,,2021-01-01,
capital.cet1,Funds,,CET1,New,,,
"""
FUNDS = [["", "Old", "New"], ["Tier 1", 10, 11], ["CET1", 8, 9]]


def maps(text=MAP):
    return load_maps([File("maps/own.csv", text.encode())], Conventions())


def workbook(day=DAY, funds=FUNDS, name="Funds"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in {"Cover": [["Bank", "A"], ["Date", day]], name: funds}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def figures(**options):
    return {item: value for (_, item), value in values(workbook(**options), maps=maps()).items()}


def test_the_period_chooses_the_version():
    assert figures() == {"unit": 1000, "capital.tier1": 11, "capital.cet1": 9}
    assert figures(day="2020-12-31")["capital.tier1"] == 10


def test_a_label_follows_an_inserted_row_and_a_renamed_sheet():
    assert figures(funds=[["Own funds"], *FUNDS], name="Eigenmittel") == figures()


@pytest.mark.parametrize("funds", [FUNDS[:2], [*FUNDS, FUNDS[2]]], ids=["gone", "twice"])
def test_a_label_that_is_not_there_once_is_an_error(funds):
    assert figures(funds=funds)["capital.cet1"] == "faulty"
    assert "the label 'CET1'" in read(workbook(funds=funds), maps=maps())[1]["message"][0]


def test_a_workbook_that_no_map_fits_is_refused():
    assert "No map in maps/" in read(workbook(day="none"), maps=maps())[1]["message"].item()


def test_an_own_map_of_official_cells():
    content = f"bank_id,reference_date,template,row,column,value\nA,{DAY},C 04.00,r800,10,5\n"
    loaded = maps("template,row,column,item\nC_04.00,0800,0010,total_assets\n")
    assert values(content, maps=loaded) == {("A", "total_assets"): 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            MAP + "capital.totl,Funds,B4,,,,,",
            r"maps/own.csv, cell A8: .* Did you mean 'capital.total'",
        ),
        (MAP + "capital.total,Funds,4B,,,,,", "cell C8: give a cell such as D12"),
        (MAP + "capital.tier1,Funds,B4,,,,,", "mapped twice for one period"),
        (MAP.replace("bank_id,Cover,B1,,,,,\n", ""), "where the workbook has bank_id"),
    ],
)
def test_a_mistake_in_a_map_is_named(text, message):
    with pytest.raises(QisError, match=message):
        maps(text)


def test_a_second_copy_of_a_mapped_sheet_is_an_error():
    book = openpyxl.load_workbook(io.BytesIO(workbook()))
    book.copy_worksheet(book["Funds"])
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue(), maps=maps())[1]["rule"].tolist() == ["second_form", "unread_rows"]


@pytest.mark.parametrize(
    ("row", "bank"), [(",,,,X1,,,", "X1"), (",,,,,,,true", "file"), (",,,,,,,f(.)", "i")]
)
def test_the_bank_may_be_a_constant_or_in_the_files_name(row, bank):
    text = MAP.replace("valid_to", "valid_to,file_name").replace(
        "bank_id,Cover,B1,,,,,", f"bank_id,{row}"
    )
    assert values(workbook(), maps=maps(text))[bank, "capital.tier1"] == 11
