"""Number formats, links and macros mean the same in every kind of workbook."""

import pytest
from support import DAY, HEADINGS, parts_of, read, values, xlsx, zipped
from xlsb_writer import xlsb

from qis.intake.reading.formats import read_documents
from qis.intake.reading.limits import Budget
from qis.intake.reading.numbers import number
from qis.rules.settings import Conventions

# A format, a stored number, and the number and the currency that it stands for
FORMATS = [
    ('#,##0.0,," Mio"', 40_000, 40_000, None),  # shown as 0.0 Mio
    ('#,##0,," Mio"', 600_000, 600_000, None),
    ('#,##0.0," k";(#,##0.0," k");"-"', -20, -20, None),
    ('0" Mio"', 0.2, 200_000, None),
    ('0," Mio"', 300, 300_000, None),
    ("0%", 0.001, 0.001, None),
    ('0"%"', 0.1, 0.001, None),
    ("0.0\\%", 15, 0.15, None),
    ("[$¥-804]#,##0", 5, 5, "CNY"),
    ("[$￥-804]#,##0", 5, 5, "CNY"),
    ("[$¥-411]#,##0", 5, 5, "JPY"),
    ("[$$-1009]#,##0;[Red]-[$$-1009]#,##0", 5, 5, "CAD"),
    ("[$Fr.-807] #,##0", 5, 5, "CHF"),
    ("#,##0 [$kr-41D]", 5, 5, "SEK"),
    ('#,##0" Mio "[$kr.-406]', 5, 5_000_000, "DKK"),
    ("#,##0 [$€-407]", 5, 5, "EUR"),
]
ROWS = [HEADINGS, ["A", DAY, "capital.tier1", 5]]
ODS = """<o:document-content xmlns:o="{0}office:1.0" xmlns:t="{0}table:1.0" xmlns:x="{0}text:1.0"
xmlns:s="{0}style:1.0" xmlns:n="{0}datastyle:1.0">{1}</o:document-content>"""


def sheets_of(data):
    return read_documents(data, Conventions(), Budget())[0].sheets


def meant(cell):
    found = number(cell, "point")
    return pytest.approx(found.value * (found.unit or 1)), found.currency


def ods(body):
    content = ODS.format("urn:oasis:names:tc:opendocument:xmlns:", body)
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content})


def test_a_format_means_the_same_in_xlsx_and_ods(tmp_path, libreoffice):
    codes, stored, *expected = zip(*FORMATS, strict=True)
    # Three rows alike make LibreOffice put the styles on the columns.
    saved = xlsx({"S": [stored] * 3}, dict(enumerate(codes)))
    (tmp_path / "formats.xlsx").write_bytes(saved)
    for data in (saved, *libreoffice([tmp_path / "formats.xlsx"], "ods")):
        for row in sheets_of(data)[0].rows.values():
            assert list(map(meant, row)) == list(zip(*expected, strict=True))


@pytest.mark.parametrize("locale", ["804", "zh-CN", "1010804"])
def test_a_locale_may_be_a_number_or_a_name(locale):
    data = xlsb([[5]], formats={0: f"[$¥-{locale}]0"})
    assert meant(sheets_of(data)[0].at(1, 0)) == (5, "CNY")


def test_an_ods_cell_inherits_the_style_of_its_column():
    data = ods(
        """<n:number-style s:name="N"><n:number/><n:text> Mio</n:text></n:number-style>
        <s:style s:name="base" s:family="table-cell" s:data-style-name="N"/>
        <s:style s:name="own" s:family="table-cell" s:parent-style-name="base"/>
        <t:table t:name="S"><t:table-column/><t:table-column t:default-cell-style-name="own"/>
        <t:table-row><t:table-cell t:number-columns-repeated="2" o:value-type="float" o:value="2"/>
        </t:table-row></t:table>"""
    )
    assert list(map(meant, sheets_of(data)[0].rows[1])) == [(2, None), (2_000_000, None)]


def test_the_cache_of_a_link_is_no_sheet():
    row = "<t:table-row><t:table-cell><x:p>1</x:p></t:table-cell></t:table-row>"
    data = ods(
        f"""<t:table t:name="Own">{row}</t:table>
        <t:table t:name="What if"><t:scenario/>{row}</t:table>
        <t:table t:name="Inserted as a link"><t:table-source/>{row}</t:table>
        <t:table t:name="'file:///C:/old.xlsx'#Own"><t:table-source/>{row}</t:table>
        <t:dde-link><o:dde-source/><t:table>{row}</t:table></t:dde-link>"""
    )
    assert [sheet.name for sheet in sheets_of(data)] == ["Own", "Inserted as a link"]


def test_a_module_of_macros_has_no_part_but_a_sheet_must():
    def with_entry(link):
        parts = parts_of(xlsx({"S": ROWS}))
        entry = f'<sheet name="Module1" sheetId="2" r:id="{link}"/></sheets>'.encode()
        book = parts["xl/workbook.xml"].replace(b"</sheets>", entry)
        return zipped(parts | {"xl/workbook.xml": book})

    assert values(with_entry("")) == {("A", "capital.tier1"): 5}
    assert read(with_entry("rId99"))[1]["rule"].tolist() == ["damaged"]


@pytest.mark.parametrize("save", [lambda rows: xlsx({"S": rows}), lambda r: xlsb(r, inline=True)])
def test_no_cell_is_lost_between_the_pieces_of_a_part(save, monkeypatch):
    monkeypatch.setattr("qis.intake.reading.limits._CHUNK", 401)
    rows = [["x" * (n + 1), n + 0.5] for n in range(300)]
    assert list(sheets_of(save(rows))[0].rows.values()) == rows
