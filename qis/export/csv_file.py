"""A table as CSV that R, Power BI and Excel on Windows all read."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa

# Where a spreadsheet would start a formula. An Excel that is set to semicolons ignores the quotes
# of this file, so a cell may also begin after a semicolon, a tab or a line break.
_FORMULA_START = re.compile(r'(^\s*|[;\t\r\n]"*)(?=[=+\-@])')
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def write_csv(table: pa.Table, path: Path) -> None:
    """Write UTF-8 with the mark by which Excel knows it. Numbers keep every digit."""
    frame = table.to_pandas(types_mapper=_NULLABLE.get)
    for field in table.schema:
        if field.type == pa.string():
            frame[field.name] = frame[field.name].map(_keep_as_text, na_action="ignore")
        elif field.type == pa.bool_():
            frame[field.name] = frame[field.name].map({True: "TRUE", False: "FALSE"})
    frame.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _keep_as_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    return _FORMULA_START.sub(r"\1'", text)
