"""A page in Word, with and without a house template."""

import re
from dataclasses import replace
from io import BytesIO

import docx
import pytest
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt
from matplotlib.image import imread
from msoffcrypto.format.ooxml import OOXMLFile
from support import parts_of, zipped

from qis.errors import QisError
from qis.report.canvas import Chart, render
from qis.report.page import Page
from qis.report.view import Grid, Section
from qis.report.word import check_template, word_document

CHART = Chart("red", "A red chart", "Per cent", "impact", lambda f: f.set_facecolor("red"))
ROWS = [["All banks", "1.5"], ["G-SIIs", "−2.0"]]
GRID = Grid("Impact", "Per cent", "impact", ["", "Total"], ROWS, "A note.")
PAGE = Page(
    "A study",
    "As of 2025",
    [Section("Capital", ["It rises.", None, GRID, CHART]), Section("More", [GRID])],
    "Computed with qis.",
    summary="In short.",
    headline=[("+1.5%", "Change in capital")],
)


@pytest.fixture(scope="module")
def rendered():
    return {CHART.name: render(CHART, "A footer so long that it widens the picture. " * 6)}


@pytest.fixture
def written(rendered):
    return lambda page=PAGE, template=None: word_document(page, rendered, template)


@pytest.fixture
def house(tmp_path, rendered):
    """Last year's note as German Word stores it: landscape, with a cover, a logo and a table."""
    document = docx.Document()
    document.core_properties.author = "Erika Muster"
    cover = document.sections[0]
    cover.header.paragraphs[0].text = "Aufsicht"
    cover.header.paragraphs[0].add_run().add_picture(BytesIO(rendered["red"].png), Mm(20))
    cover.footer.paragraphs[0].text = "Bern"
    secret = document.add_paragraph("Geheimbank fails")
    document.add_comment(secret.runs, "Geheimbank must not know", author="Erika Muster")
    secret.part.relate_to("file:///Geheimbank.xlsx", "http://x/hyperlink", is_external=True)
    notes = f'<w:footnotes {nsdecls("w")}><w:footnote w:id="0" w:type="separator"/><w:footnote w:id="1"><w:p><w:r><w:t>Geheimbank</w:t></w:r></w:p></w:footnote></w:footnotes>'
    attach(document.part, "/word/footnotes.xml", RELATIONSHIP_TYPE.FOOTNOTES, notes)
    properties = '<Properties><property name="Dossier">B-17</property><property name="Owner">Erika</property></Properties>'
    attach(
        document.part.package,
        "/docProps/custom.xml",
        RELATIONSHIP_TYPE.CUSTOM_PROPERTIES,
        properties,
    )
    field = f'<w:fldSimple {nsdecls("w")} w:instr="DOCPROPERTY Dossier"/>'
    cover.footer.paragraphs[0]._p.append(parse_xml(field))
    document.add_table(1, 1, "Light Grid Accent 2")
    last = document.add_section()
    last.page_width, last.page_height = Inches(11), Inches(8.5)
    last.different_first_page_header_footer = True
    document.settings.odd_and_even_pages_header_footer = True
    document.styles["Heading 1"].style_id = "berschrift1"
    document.styles["Caption"].style_id = "Beschriftung"
    document.styles["Caption"].name = "Beschriftung"
    document.styles["Normal"].style_id = "Standard"
    document.styles["Subtitle"].delete()
    document.styles.add_style("Source", WD_STYLE_TYPE.CHARACTER)
    document.save(path := tmp_path / "house.docx")
    return path


def attach(owner, name, relation, xml):
    owner.relate_to(Part(PackURI(name), "application/xml", xml.encode()), relation)


def opened(data):
    return docx.Document(BytesIO(data))


def texts(document, style):
    return [p.text for p in document.paragraphs if p.style.style_id == style]


def cells(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def test_headings_and_captions_are_words_own(written):
    document = opened(written())
    assert texts(document, "Heading1") == ["Summary", "Capital", "More"]
    captions = ["Table 1. Impact", "Figure 1. A red chart", "Table 2. Impact"]
    assert texts(document, "Caption") == captions
    codes = [code.split()[:2] for code in document.element.xpath(".//w:instrText/text()")]
    assert codes == [["SEQ", "Table"], ["SEQ", "Figure"], ["SEQ", "Table"]]
    assert "A note. Source: impact." in texts(document, "Source")


def test_a_table_repeats_its_heading_and_aligns_its_numbers(written):
    table = opened(written()).tables[0]
    assert cells(table) == [["", "Total"], *ROWS]
    assert len(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader | w:tr/w:trPr/w:cantSplit")) == 4
    label, number = (cell.paragraphs[0] for cell in table.rows[2].cells)
    assert label.paragraph_format.left_indent and number.alignment == WD_ALIGN_PARAGRAPH.RIGHT


def test_a_table_too_wide_for_the_page_is_divided_and_loses_no_figure(written):
    figures = [f"{n},000,000.0" for n in range(100, 130)]
    wide = Grid("Wide", "", "impact", ["", *"x" * 30], [["All banks", *figures]])
    tables = opened(written(replace(PAGE, sections=[Section("Wide", [wide])]))).tables
    assert [text for table in tables for text in cells(table)[1][1:]] == figures
    for table in tables:
        assert table.cell(1, 0).text == "All banks"
        assert sum(column.width for column in table.columns) <= Mm(170.5)  # A4 less the margins
        assert table.columns[1].width > Pt(7 * 0.556 * 10)  # ten digits of Arial at 7 points


def test_a_picture_shows_the_chart_without_its_title_and_footer(written, rendered):
    (picture,) = opened(written()).inline_shapes
    assert picture._inline.docPr.get("descr") == "Chart: A red chart. Per cent"
    assert picture.height / picture.width == pytest.approx(3.0 / 7.2, rel=0.01)
    left, top, right, bottom = (int(cut) / 1e5 for cut in picture._inline.xpath(".//a:srcRect/@*"))
    pixels = imread(BytesIO(rendered["red"].png))
    high, wide, _ = pixels.shape
    shown = pixels[int(top * high) : -int(bottom * high), int(left * wide) : -int(right * wide)]
    assert shown.shape[:2] == pytest.approx((3.0 * 180, 7.2 * 180), abs=3)
    assert shown[2:-2, 2:-2, 1].max() == 0  # nothing but red


def test_a_long_report_has_contents_that_lead_to_its_headings(written):
    titles = [f"Part {n}" for n in range(8)]
    document = opened(written(replace(PAGE, sections=[Section(t, []) for t in titles])))
    assert texts(document, "TOC1") == titles
    for link in document.element.xpath(".//w:hyperlink"):
        (heading,) = document.element.xpath(f".//w:p[w:bookmarkStart/@w:name='{link.anchor}']")
        assert heading.text == link.text


def test_users_text_stays_text(written):
    odd = '<w:br/>&amp; { INCLUDETEXT "x" } \x13\x00\ud800' + "long " * 60
    grid = Grid(odd, odd, odd, [odd], [[odd]], odd)
    page = Page(odd, odd, [Section(odd, [odd, grid])], odd, odd, odd, odd, [(odd, odd)], False, odd)
    document = opened(written(page))
    shown = '<w:br/>&amp; { INCLUDETEXT "x" } \ufffd\ufffd\ufffd' + "long " * 60
    assert texts(document, "Title") == [shown] and cells(document.tables[0]) == [[shown]] * 2
    assert len(document.element.xpath(".//w:instrText")) == 1  # the table's number


def test_the_same_page_gives_the_same_bytes_and_names_nobody(written, house):
    for template in (None, house):
        assert (data := written(template=template)) == written(template=template)
        assert data[10:14] == b"\x00\x00\x21\x00"  # the archive's time: midnight, 1 January 1980
        assert not re.search(b"Geheimbank|Erika|python-docx", b"".join(parts_of(data).values()))


def test_a_property_that_the_houses_footer_shows_is_kept(written, house):
    assert b"B-17" in parts_of(written(template=house))["docProps/custom.xml"]


def test_a_house_template_gives_its_styles_and_its_page(written, house):
    document = opened(written(template=house))
    assert texts(document, "berschrift1") == ["Summary", "Capital", "More"]
    assert len(texts(document, "Beschriftung")) == 3
    assert document.styles["Subtitle"].base_style.style_id == "Standard"
    assert texts(document, "Source1")  # the house's Source is for characters
    assert [table.style.name for table in document.tables] == ["Light Grid Accent 2"] * 2
    width = sum(column.width for column in document.tables[0].columns)
    assert width == pytest.approx(Inches(11 - 2 * 1.25), rel=0.001)


def test_every_page_has_the_standing_beside_the_houses_header(written, house):
    (section,) = opened(written(template=house)).sections
    assert [p.text for p in section.header.paragraphs] == ["Aufsicht", "Confidential."]
    (logo,) = section.header._element.xpath(".//a:blip/@r:embed")
    assert section.header.part.related_parts[logo].blob.startswith(b"\x89PNG")
    assert [p.text for p in section.footer.paragraphs] == ["Bern", "1"]
    for header in (section.first_page_header, section.even_page_header):
        assert [p.text for p in header.paragraphs] == ["Confidential."]


def test_an_earlier_document_as_the_template_leaves_its_standing_behind(written, tmp_path):
    (earlier := tmp_path / "earlier.docx").write_bytes(written())
    (section,) = opened(written(replace(PAGE, standing=""), earlier)).sections
    assert [p.text for p in (*section.header.paragraphs, *section.footer.paragraphs)] == ["", "1"]


def retyped(data, content_type):
    parts = parts_of(data)
    usual = b"openxmlformats-officedocument.wordprocessingml.document.main"
    types = parts["[Content_Types].xml"].replace(usual, content_type)
    return zipped(parts | {"[Content_Types].xml": types})


def encrypted(data):
    OOXMLFile(BytesIO(data)).encrypt("secret", result := BytesIO())
    return result.getvalue()


def test_a_dotx_gives_the_same_document(written, house):
    kind = b"openxmlformats-officedocument.wordprocessingml.template.main"
    (dotx := house.with_suffix(".dotx")).write_bytes(retyped(house.read_bytes(), kind))
    assert written(template=dotx) == written(template=house)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda data: data[:2000], "is damaged"),
        (lambda data: b"", "is damaged"),
        (lambda data: zipped(parts_of(data) | {"word/styles.xml": b"<w:sty"}), "is damaged"),
        (lambda data: retyped(data, b"spreadsheetml.sheet.main"), "is no Word file"),
        (lambda data: retyped(data, b"ms-word.document.macroEnabled.main"), "macros"),
        (lambda data: bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504), "Word 97"),
        (encrypted, "is encrypted"),
    ],
)
def test_an_unusable_template_is_refused_by_name(written, tmp_path, spoil, fault):
    (path := tmp_path / "house.docx").write_bytes(spoil(written()))
    with pytest.raises(QisError, match=rf"house\.docx .*{fault}.*save it as"):
        check_template(path)


def test_a_missing_template_is_refused_by_name(tmp_path):
    with pytest.raises(QisError, match=r"house\.docx cannot be read"):
        check_template(tmp_path / "house.docx")
