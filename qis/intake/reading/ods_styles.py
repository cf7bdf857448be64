"""The number formats of an OpenDocument spreadsheet, put into Excel's codes and read as those."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from qis.intake.reading.faults import decode
from qis.intake.reading.number_formats import Format, currency_of_sign, format_of

OASIS = "{urn:oasis:names:tc:opendocument:xmlns:"
_STYLE, _NUMBER = f"{OASIS}style:1.0}}", f"{OASIS}datastyle:1.0}}"
STYLES = ("style", "number-style", "currency-style", "percentage-style", "text-style")
_COMMAS = {1e3: ",", 1e6: ",,", 1e9: ",,,", 1e12: ",,,,"}  # by the factor that a style divides by
_NOT_POSITIVE = re.compile(r"value\(\)\s*(<=?|=)\s*0")


class Styles:
    """A spreadsheet's styles of cells and of numbers, by name."""

    def __init__(self) -> None:
        self._of_cells: dict[str, Mapping[str, str]] = {}
        self._of_numbers: dict[str, Element] = {}
        self._formats: dict[tuple[str, bool, str], Format] = {}

    def add(self, style: Element) -> None:
        name = style.get(f"{_STYLE}name", "")
        if style.tag.startswith(_NUMBER):
            self._of_numbers[name] = style
        elif style.get(f"{_STYLE}family") == "table-cell":
            self._of_cells[name] = style.attrib

    def format(self, name: str, is_percentage: bool, currency: str) -> Format:
        """The format of a cell that has this style, and that states this type and currency."""
        key = name, is_percentage, currency
        if key not in self._formats:
            style = self._number_style(name)
            unstyled = "0%" if is_percentage else f'0"{currency}"'
            code = unstyled if style is None else _excel_code(style, currency)
            self._formats[key] = format_of(
                "0%" if is_percentage and "%" not in code else code, False
            )
        return self._formats[key]

    def _number_style(self, name: str) -> Element | None:
        """The style for positive numbers, which a cell's style has or inherits."""
        seen = set()
        while name not in seen and (stated := self._of_cells.get(name)):
            if (
                style := self._of_numbers.get(stated.get(f"{_STYLE}data-style-name", ""))
            ) is not None:
                cases = style.iterfind(f"{_STYLE}map")
                names = (
                    c.get(f"{_STYLE}apply-style-name", "") for c in cases if _is_for_positive(c)
                )
                return self._of_numbers.get(next(names, ""), style)
            seen.add(name)
            name = stated.get(f"{_STYLE}parent-style-name", "")
        return None


def _is_for_positive(case: Element) -> bool:
    return not _NOT_POSITIVE.fullmatch(case.get(f"{_STYLE}condition", ""))


def _excel_code(style: Element, currency: str) -> str:
    code = ""
    for piece in style:
        text = "".join(piece.itertext())
        if piece.tag == f"{_NUMBER}number":
            code += _digits_code(piece) + _quoted(text)
        elif piece.tag == f"{_NUMBER}currency-symbol":
            local = currency_of_sign(text, piece.get(f"{_NUMBER}country", ""))
            stated = currency if re.fullmatch("[A-Z]{3}", currency) else None
            code += _quoted(f" {local or stated or text} ")
        elif piece.tag == f"{_NUMBER}text":
            is_share = style.tag == f"{_NUMBER}percentage-style" and "%" in text
            code += "%" if is_share else _quoted(text)
    return code


def _digits_code(number: Element) -> str:
    zeros = "0" * min(decode(int, number.get(f"{_NUMBER}min-integer-digits", "1")), 99)
    is_grouped = number.get(f"{_NUMBER}grouping") == "true"
    has_decimals = number.get(f"{_NUMBER}decimal-places", "0") != "0"
    factor = decode(float, number.get(f"{_NUMBER}display-factor", "1"))
    scaling = "" if factor == 1 else _COMMAS[factor]
    grouping = "#,##" if is_grouped else ""
    decimals = ".0" if has_decimals else ""
    return grouping + (zeros or "#") + decimals + scaling


def _quoted(text: str) -> str:
    return '"' + text.replace('"', "") + '"' if text else ""
