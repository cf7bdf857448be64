"""Many filled templates from one. Laying out a workbook takes far longer than filling it in."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from html import escape
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

from qis.report.template import template

_EXCEL_EPOCH = date(1899, 12, 30)
_FIRST_MARK = 987_650_000  # plus its position, an item's mark in the workbook that is laid out
_MARKED_CELL = re.compile(r"><v>98765(\d{4})</v>")


class Form:
    """The template, labelled as synthetic, with a gap in the cell of each of these items."""

    def __init__(self, items: Iterable[str]) -> None:
        self._items = sorted(items)
        marks = {item: _FIRST_MARK + position for position, item in enumerate(self._items)}
        with ZipFile(BytesIO(template(marks, synthetic=True))) as laid_out:
            self._parts = [(part, laid_out.read(part).decode()) for part in laid_out.infolist()]

    def fill(self, values: Mapping[str, object]) -> bytes:
        """The workbook with these values. The cells of the other items are blank."""

        def fill_cell(mark: re.Match[str]) -> str:
            return _cell_content(values.get(self._items[int(mark[1])]))

        with ZipFile(filled := BytesIO(), "w") as workbook:
            for part, xml in self._parts:
                workbook.writestr(part, _MARKED_CELL.sub(fill_cell, xml), ZIP_DEFLATED, 1)
        return filled.getvalue()


def _cell_content(value: object) -> str:
    """A cell's XML from after its address and style to before its closing tag."""
    match value:
        case None:
            return ">"
        case bool():
            return f' t="b"><v>{value:d}</v>'
        case str():
            return f' t="inlineStr"><is><t>{escape(value)}</t></is>'
        case date():
            return f"><v>{(value - _EXCEL_EPOCH).days}</v>"
    return f"><v>{value:.16G}</v>"
