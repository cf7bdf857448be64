"""A page as a Word document, in qis's own styles or in those of a house template."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from docx.blkcntnr import BlockItemContainer
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement
from docx.section import _Footer, _Header
from docx.shared import Emu, Inches
from docx.text.paragraph import Paragraph

from qis.report.canvas import Chart, Rendered
from qis.report.house import FIELD_CODES, House, open_house, remove
from qis.report.page import Page
from qis.report.view import Grid, Section
from qis.report.word_tables import add_grid, printable

_CONTENTS_FROM = 7  # sections
_WIDEST_PICTURE = Inches(7.2)  # as it was drawn
_TALLEST_PICTURE = 0.75  # of the text's height, which leaves room for the caption and the note
_LONGEST_PROPERTY = 255


def check_template(template: Path) -> None:
    """Refuse a house template that cannot be used, before long work that ends in a document."""
    open_house(template)


def word_document(page: Page, rendered: Mapping[str, Rendered], template: Path | None) -> bytes:
    """The page as a .docx file. `rendered` has its charts, by name."""
    house = open_house(template)
    house.document.core_properties.title = printable(page.title)[:_LONGEST_PROPERTY]
    _mark_every_page(house, page.standing)
    _add_opening(house, page)
    if len(page.sections) >= _CONTENTS_FROM:
        _add_contents(house, page.sections)
    numbers: Counter[str] = Counter()
    for number, section in enumerate(page.sections, start=1):
        _bookmark(_add(house, "Heading1", section.title), number)
        for block in filter(None, section.blocks):
            if isinstance(block, str):
                _add(house, "BodyText", block)
            else:
                _add_exhibit(house, block, rendered, numbers)
    house.document.paragraphs[-1].paragraph_format.keep_with_next = True
    _add(house, "Source", page.footer)
    return _save(house)


def _add(
    house: House, style: str, text: str = "", to: BlockItemContainer | None = None
) -> Paragraph:
    """Add a paragraph to the text, or to a header or a footer."""
    paragraph = (to or house.document).add_paragraph(printable(text))
    paragraph._p.style = house.styles[style]
    return paragraph


def _add_opening(house: House, page: Page) -> None:
    _add(house, "Title", page.title)
    _add(house, "Subtitle", page.subtitle)
    if page.scenario:
        _add(house, "BodyText", page.scenario)
    if page.headline or page.summary:
        _add(house, "Heading1", "Summary")
    for figure, meaning in page.headline:
        line = _add(house, "KeyFigure")
        line.add_run(printable(figure)).bold = True
        line.add_run(printable(f"\t{meaning}"))
    if page.requirements:
        line = _add(house, "BodyText")
        line.add_run("Requirements counted: ").bold = True
        line.add_run(printable(f"{page.requirements}."))
    if page.summary:
        _add(house, "BodyText", page.summary)


def _add_contents(house: House, sections: Sequence[Section]) -> None:
    """Add a table of contents with links. It has no page numbers, which only Word can know."""
    _add(house, "TOCHeading", "Contents")
    for number, section in enumerate(sections, start=1):
        line = _add(house, "TOC1")
        if number == 1:
            _begin_field(line, r'TOC \o "1-1" \n \h')
        link = OxmlElement("w:hyperlink", {qn("w:anchor"): _anchor(number)})
        link.append(line.add_run(printable(section.title))._r)
        line._p.append(link)
    _add_field_mark(line, "end")


def _anchor(number: int) -> str:
    return f"_Toc9{number:08}"


def _bookmark(heading: Paragraph, number: int) -> None:
    identity = {qn("w:id"): str(9000 + number)}  # clear of the bookmarks in a template's headers
    start = OxmlElement("w:bookmarkStart", identity | {qn("w:name"): _anchor(number)})
    heading._p.insert(1, start)  # after the paragraph's properties
    heading._p.append(OxmlElement("w:bookmarkEnd", identity))


def _add_exhibit(
    house: House, block: Grid | Chart, rendered: Mapping[str, Rendered], numbers: Counter[str]
) -> None:
    """Add a table or a chart, with its caption, unit and source on the same page."""
    kind = "Table" if isinstance(block, Grid) else "Figure"
    numbers[kind] += 1
    caption = _add(house, "Caption", f"{kind} ")
    _add_field(caption, rf"SEQ {kind} \* ARABIC", str(numbers[kind]))
    caption.add_run(printable(f". {block.title}"))
    caption.paragraph_format.keep_with_next = True
    if block.unit:
        _add(house, "Unit", block.unit).paragraph_format.keep_with_next = True
    if isinstance(block, Grid):
        add_grid(house, block)
    else:
        _add_picture(house, block, rendered[block.name])
    _add(house, "Source", f"{block.note} Source: {block.source}.".strip())


def _add_picture(house: House, chart: Chart, forms: Rendered) -> None:
    """Add the chart's PNG, with its own title and footer cropped off."""
    paragraph = _add(house, "Figure")
    paragraph.paragraph_format.keep_with_next = True
    picture = paragraph.add_run().add_picture(BytesIO(forms.png))
    left, top, right, bottom = forms.margins
    shape = picture.height * (1 - top - bottom) / (picture.width * (1 - left - right))
    width = min(house.width, _WIDEST_PICTURE, _TALLEST_PICTURE * house.height / shape)
    picture.width, picture.height = Emu(int(width)), Emu(int(width * shape))
    crop = {side: str(round(1e5 * cut)) for side, cut in zip("ltrb", forms.margins, strict=True)}
    picture._inline.xpath(".//a:blip")[0].addnext(OxmlElement("a:srcRect", crop))
    for side in ("distL", "distR"):  # or LibreOffice leaves a gap, and the picture sticks out
        picture._inline.set(side, "0")
    description = ". ".join(filter(None, [f"Chart: {chart.title}", chart.unit]))
    picture._inline.docPr.set("descr", printable(description))


def _mark_every_page(house: House, standing: str) -> None:
    """Add the standing to each header, and a page number where the template has none."""
    for header, footer in _headers_and_footers(house):
        is_new = [part for part in (header, footer) if part.is_linked_to_previous]
        for part in is_new:
            part.is_linked_to_previous = False
            remove(list(part._element))
        marked = header._element.xpath("w:p[w:pPr/w:pStyle]")  # if qis wrote the template
        remove([line for line in marked if line.style == house.styles["qisStanding"]])
        if standing or not header.paragraphs:
            _add(house, "qisStanding", standing, header)
        if not (_has_page_number(header) or _has_page_number(footer)):
            line = _add(house, "Footer", to=footer)
            line.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _add_field(line, "PAGE", "1")
        elif footer in is_new:
            _add(house, "Footer", to=footer)


def _headers_and_footers(house: House) -> Iterator[tuple[_Header, _Footer]]:
    section = house.document.sections[0]
    yield section.header, section.footer
    if section.different_first_page_header_footer:
        yield section.first_page_header, section.first_page_footer
    if house.document.settings.odd_and_even_pages_header_footer:
        yield section.even_page_header, section.even_page_footer


def _has_page_number(part: _Header | _Footer) -> bool:
    codes = part._element.xpath(FIELD_CODES)
    return any(re.search(r"\bPAGE\b", code, re.IGNORECASE) for code in codes)


def _add_field(paragraph: Paragraph, code: str, value: str) -> None:
    """Add a field with its present value, so that it is right without being updated."""
    _begin_field(paragraph, code)
    paragraph.add_run(value)
    _add_field_mark(paragraph, "end")


def _begin_field(paragraph: Paragraph, code: str) -> None:
    _add_field_mark(paragraph, "begin")
    instruction = OxmlElement("w:instrText", {qn("xml:space"): "preserve"})
    instruction.text = f" {code} "
    paragraph.add_run()._r.append(instruction)
    _add_field_mark(paragraph, "separate")


def _add_field_mark(paragraph: Paragraph, kind: str) -> None:
    paragraph.add_run()._r.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): kind}))


def _save(house: House) -> bytes:
    """The document's bytes, without the time of writing, so that they are always the same."""
    house.document.save(dated := BytesIO())
    with ZipFile(dated) as source, ZipFile(undated := BytesIO(), "w") as target:
        for name in source.namelist():
            entry = ZipInfo(name)
            entry.create_system = 0
            target.writestr(entry, source.read(name), ZIP_DEFLATED)
    return undated.getvalue()
