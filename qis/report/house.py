"""A house template, emptied for a new document: its styles, page, headers and footers stay."""

import zlib
from copy import deepcopy
from dataclasses import dataclass
from importlib import resources
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import CONTENT_TYPE
from docx.opc.oxml import serialize_part_xml
from docx.opc.part import Part
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import parse_xml
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.parts.hdrftr import FooterPart, HeaderPart
from docx.shared import Mm

from qis.errors import QisError

FIELD_CODES = ".//w:instrText/text() | .//w:fldSimple/@w:instr"  # an XPath
_COMPOUND_FILE = bytes.fromhex("d0cf11e0")  # how both a .doc and an encrypted .docx begin
_CONTENT_TYPES = "[Content_Types].xml"
_DOTX = CONTENT_TYPE.WML_DOCUMENT_MAIN.replace("document.main", "template.main")
_LARGEST = 200_000_000  # bytes, unpacked
_SAVE_AGAIN = "Open it in Word, and save it as a Word Document (.docx)"
_DAMAGE = (
    BadZipFile, zlib.error, EOFError, RuntimeError,  # of the archive
    SyntaxError, LookupError, ValueError, AttributeError, TypeError,  # of the XML in it
)  # fmt: skip
# A template is often last year's note. All other parts are its content, and must not travel on.
_KEPT_PARTS = {"styles", "numbering", "settings", "theme", "fontTable", "footnotes", "endnotes"}
_DROPPED_SETTINGS = (
    "attachedTemplate", "docVars", "documentProtection", "mailMerge", "trackRevisions",
    "updateFields", "writeProtection",
)  # fmt: skip
_MARGINS = {
    "left_margin": 20, "right_margin": 20, "top_margin": 22, "bottom_margin": 22,
    "header_distance": 12, "footer_distance": 12, "gutter": 0,
}  # fmt: skip
# Word stores its own styles under English names, whatever it shows. Other programs do not.
_LOCAL_NAMES = {
    "Heading1": ("überschrift 1", "titre 1", "titolo 1", "título 1", "kop 1"),
    "Caption": ("beschriftung", "légende", "didascalia", "descripción", "bijschrift"),
    "Title": ("titel", "titre", "titolo", "título"),
    "Subtitle": ("untertitel", "sous-titre", "sottotitolo", "subtítulo", "ondertitel"),
    "BodyText": ("textkörper", "corps de texte", "corpo testo", "plattetekst"),
}


@dataclass(frozen=True)
class House:
    """An empty document, with its style's id for each id in `pages/word_styles.xml`."""

    document: Document
    styles: dict[str, str]
    width: int  # of the text, in English Metric Units
    height: int


def open_house(template: Path | None) -> House:
    """The template without its content, or else an A4 document in qis's own styles."""
    if template is None:
        return _empty(_plain_document())
    try:
        return _empty(docx.Document(_as_document(template)))
    except OSError as error:
        raise QisError(
            f"The template {template} cannot be read: {error.strerror}. Name a .docx or .dotx file."
        ) from None
    except _DAMAGE:
        raise _refusal(template, "is damaged, or is no Word file") from None


def _refusal(template: Path, fault: str, how: str = "") -> QisError:
    return QisError(f"The template {template} {fault}. {_SAVE_AGAIN}{how}.")


def _as_document(template: Path) -> BytesIO:
    """The template's bytes as a .docx, from which a .dotx differs only by its declared type."""
    data = template.read_bytes()
    if data.startswith(_COMPOUND_FILE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise _refusal(template, "is encrypted", " without a password or protection")
        raise _refusal(template, "is in the format of Word 97–2003")
    with ZipFile(BytesIO(data)) as source, ZipFile(converted := BytesIO(), "w") as target:
        if sum(entry.file_size for entry in source.infolist()) > _LARGEST:
            raise _refusal(template, "is too large", " without its text and pictures")
        types = source.read(_CONTENT_TYPES)
        if b"macroEnabled.main" in types or b"macroEnabledTemplate.main" in types:
            raise _refusal(template, "can hold macros")
        if b"purl.oclc.org/ooxml" in source.read("_rels/.rels"):
            raise _refusal(template, "is in the format Strict Open XML")
        types = types.replace(_DOTX.encode(), CONTENT_TYPE.WML_DOCUMENT_MAIN.encode())
        for name in dict.fromkeys(source.namelist()):
            target.writestr(name, types if name == _CONTENT_TYPES else source.read(name))
    return converted


def _own_styles() -> BaseOxmlElement:
    return parse_xml((resources.files("qis.report") / "pages" / "word_styles.xml").read_bytes())


def _plain_document() -> Document:
    document = docx.Document()
    document.styles.element[:] = _own_styles()
    _drop_parts(document.part, {"styles", "settings", "theme"})
    document.settings.element[:] = [
        parse_xml(
            f'<w:compat {nsdecls("w")}><w:compatSetting w:name="compatibilityMode" '
            'w:uri="http://schemas.microsoft.com/office/word" w:val="15"/></w:compat>'
        )
    ]
    document.element.body.clear()
    return document


def _empty(document: Document) -> House:
    styles = _complete_styles(document)
    _keep_last_section(document)
    _drop_content_parts(document)
    _drop_properties(document)
    for name in _DROPPED_SETTINGS:
        remove(document.settings.element.findall(qn(f"w:{name}")))
    for language in document.styles.element.xpath(".//w:lang"):
        language.set(qn("w:val"), "en-GB")  # or Word underlines every word
    page = document.sections[0]
    page.page_width, page.page_height = page.page_width or Mm(210), page.page_height or Mm(297)
    for name, millimetres in _MARGINS.items():
        if getattr(page, name) is None:
            setattr(page, name, Mm(millimetres))
    across = sum(margin or 0 for margin in (page.left_margin, page.right_margin, page.gutter))
    down = sum(abs(margin or 0) for margin in (page.top_margin, page.bottom_margin))
    return House(document, styles, (page.page_width or 0) - across, (page.page_height or 0) - down)


def _complete_styles(document: Document) -> dict[str, str]:
    """Find the document's style for each of qis's own, and add those that it lacks."""
    styles, ids, added = document.styles.element, {}, []
    named = {
        (style.type, (style.name_val or "").casefold()): style.styleId for style in styles.style_lst
    }
    if (normal := styles.default_for(WD_STYLE_TYPE.PARAGRAPH)) is not None:
        named[WD_STYLE_TYPE.PARAGRAPH, "normal"] = normal.styleId
    for table_style in document.element.xpath(".//w:tblStyle/@w:val")[:1]:
        if styles.get_by_id(table_style) is not None:
            named[WD_STYLE_TYPE.TABLE, "qis table"] = table_style
    for own in _own_styles().xpath("w:style"):
        role, names = own.styleId, (own.name_val.casefold(), *_LOCAL_NAMES.get(own.styleId, ()))
        found = [named[own.type, name] for name in names if (own.type, name) in named]
        if not found:
            while styles.get_by_id(own.styleId) is not None:
                own.styleId += "1"
            styles.append(own)
            added.append(own)
        ids[role] = found[0] if found else own.styleId
    for link in (link for own in added for link in own.xpath("w:basedOn | w:next")):
        link.set(qn("w:val"), ids[link.get(qn("w:val"))])
    return ids


def _keep_last_section(document: Document) -> None:
    """Remove the text. The last section stays, with the headers and footers that it inherits."""
    body = document.element.body
    last, references = body.get_or_add_sectPr(), {}
    for reference in body.xpath(".//w:headerReference | .//w:footerReference"):
        references[reference.tag, reference.get(qn("w:type"))] = deepcopy(reference)
    remove(last.xpath("w:headerReference | w:footerReference | w:cols | w:printerSettings"))
    last[:0] = references.values()
    body[:] = [last]


def _drop_content_parts(document: Document) -> None:
    """Drop the former text's pictures, comments and footnotes."""
    main = document.part
    _drop_parts(main, _KEPT_PARTS, set(document.element.xpath(".//@r:id")))
    for relation in main.rels.values():
        kind = _kind(relation.reltype)
        if kind in ("footnotes", "endnotes"):
            notes = parse_xml(relation.target_part.blob)
            remove([note for note in notes if note.get(qn("w:type"), "normal") == "normal"])
            relation.target_part._blob = serialize_part_xml(notes)
        if kind in ("footnotes", "endnotes", "settings"):
            relation.target_part.rels.clear()


def _drop_properties(document: Document) -> None:
    """Drop who wrote the template, and where. Properties that a header or footer shows stay."""
    parts = [
        relation.target_part for relation in document.part.rels.values() if not relation.is_external
    ]
    codes = "".join(
        code
        for part in parts
        if isinstance(part, HeaderPart | FooterPart)
        for code in part.element.xpath(FIELD_CODES)
    )
    package = document.part.package
    assert package
    for key, relation in list(package.rels.items()):
        if _kind(relation.reltype) == "custom-properties":
            properties = parse_xml(relation.target_part.blob)
            remove([entry for entry in properties if entry.get("name") not in codes])
            relation.target_part._blob = serialize_part_xml(properties)
        elif _kind(relation.reltype) != "officeDocument":
            del package.rels[key]
    document.core_properties._element.clear()


def _drop_parts(part: Part, kept_kinds: set[str], kept_ids: set[str] | None = None) -> None:
    for key, relation in list(part.rels.items()):
        if _kind(relation.reltype) not in kept_kinds and key not in (kept_ids or ()):
            del part.rels[key]


def _kind(relation_type: str) -> str:
    return relation_type.rpartition("/")[2]


def remove(elements: list[BaseOxmlElement]) -> None:
    for element in elements:
        element.getparent().remove(element)
