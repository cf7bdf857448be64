"""The same cells give the same values and findings, however they are stored and batched."""

import gzip
import io
import random

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import DAY, HEADINGS, as_csv, bank, read, shared, table_read, xlsx
from xlsb_writer import xlsb

from qis.intake.reading import sheet
from qis.intake.reading.cells import as_text, tidy
from qis.intake.reading.formats import read_documents
from qis.intake.reading.limits import Budget
from qis.intake.reading.parquet import ParquetSheet
from qis.report.template import template
from qis.rules.settings import Conventions

pytestmark = pytest.mark.slow

TEXTS = [
    "B1",
    " B1",
    "00417",
    '="007"',
    "'12",
    "Crédit\u00a0",
    "a\nb",
    'say "x"',
    "#N/A",
    ".",
    "a;b",
    "",
]
NUMBERS = [5, 0.25, 1250, "1.250", "1,250", "7", " 8 ", "(3)", "5%", "1e3", "€ 4", "n/a", "-", ".", "#REF!", "x", "1" * 40, ""]  # fmt: skip
BOOK = {
    "bank_id": TEXTS,
    "exposure_id": [*TEXTS, 1, 2],
    "exposure_class": ["corporate", "Bank ", "retail", "corprate"],
    "drawn": NUMBERS,
    "PD (%)": NUMBERS,
    "Undrawn (k)": NUMBERS,
    "defaulted": [0, 1, "yes", "", "maybe"],
    "comment": TEXTS,
}
ITEMS = dict(
    zip(
        HEADINGS, [["A", "B", " A"], [DAY, "31.12.2021", 44561], list(bank()), NUMBERS], strict=True
    )
)


def random_table(chance, columns):
    """With titles, blank rows, remarks, headings that come again, and a late decimal mark."""
    names = list(columns)
    lines = [["A title"]] * chance.randint(0, 2) + [names]
    for _ in range(40):
        if chance.random() < 0.1:
            names = chance.choice([names, chance.sample(names, len(names))])
            lines.append(chance.choice([[], ["Some remark"], ["# a comment", 5]]))
            lines.append(names)
        lines.append([chance.choice(columns[name]) for name in names])
    late = chance.choice(["1.250,50", "1,250.50"])
    lines.append([late if columns[name] is NUMBERS else columns[name][0] for name in names])
    comma = late[-3] == ","
    return [["0,25" if cell == 0.25 and comma else cell for cell in line] for line in lines]


def stored(lines):
    width = max(map(len, lines))
    padded = [[*line, *[""] * (width - len(line))] for line in lines]
    cells = [[None if cell == "" else cell for cell in line] for line in lines]
    formulas = [[(f"={c}", c) if isinstance(c, int) and c else c for c in line] for line in cells]
    yield xlsx({"Data": cells})
    yield xlsx({"Data": formulas})
    yield xlsb([line or [None] for line in cells])
    yield as_csv(padded, ";")
    yield as_csv(lines, "\t").replace("\t\n", "\n").encode("utf-16")
    yield gzip.compress(as_csv(padded, "|").encode())


def all_batchings(monkeypatch, lines):
    for content in stored(lines):
        for rows in (1_000_000, 23):
            monkeypatch.setattr(sheet, "BATCH_ROWS", rows)
            yield content


@pytest.mark.parametrize("seed", range(2))
def test_a_book(tmp_path, monkeypatch, seed):
    lines = random_table(random.Random(seed), BOOK)
    outcomes = (
        table_read(tmp_path, {"a": content}) for content in all_batchings(monkeypatch, lines)
    )
    (rows, findings), *others = outcomes
    assert len(rows) == 41 and rows["drawn"].iloc[-1] == 1250.5 and rows["fault"].nunique() > 3
    for other_rows, other_findings in others:
        in_any_format = other_rows.drop(columns="sheet"), rows.drop(columns="sheet")
        pd.testing.assert_frame_equal(*in_any_format, check_exact=True)
        assert sorted(other_findings["message"]) == sorted(findings["message"])


@pytest.mark.parametrize("seed", range(3))
def test_a_submission(monkeypatch, seed):
    lines = random_table(random.Random(seed), ITEMS)
    first, *others = (read(content) for content in all_batchings(monkeypatch, lines))
    assert len(first[0]) > 5
    for outcome in others:
        for frame, expected in zip(outcome, first, strict=True):
            pd.testing.assert_frame_equal(
                frame.drop(columns="sheet"), expected.drop(columns="sheet")
            )


@pytest.mark.parametrize("seed", range(4))
def test_parquet_against_text(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    frame = pd.DataFrame(
        {n: [str(chance.choice(cells)) for _ in range(40)] for n, cells in BOOK.items()}
    )
    expected, _ = table_read(tmp_path, {"a": frame.to_csv(index=False)})
    monkeypatch.setattr(sheet, "BATCH_ROWS", 7)
    for variant in (frame, frame.astype("category"), frame.map(str.encode)):
        pd.testing.assert_frame_equal(
            table_read(tmp_path, {"a": variant.to_parquet()})[0], expected
        )


def test_a_row_group_as_pandas_writes_it_is_one_batch():
    """Every batch has a cost of its own, however few its rows."""
    content = pd.DataFrame({"drawn": range(1024 * 1024 + 5)}).to_parquet()
    assert [len(block) for block in ParquetSheet(content).blocks()] == [1024 * 1024, 5]


def test_a_code_page_that_shows_only_late(tmp_path):
    filler = "".join(f"B,{n},bank,1\n" for n in range(9000))
    content = f"bank_id,exposure_id,exposure_class,drawn\n{filler}Crédit,1,bank,1\n".encode(
        "cp1252"
    )
    rows, findings = table_read(tmp_path, {"a": content})
    assert rows["bank_id"].iloc[-1] == "Crédit" and findings["rule"].tolist() == [
        "encoding_assumed"
    ]


@pytest.mark.parametrize(
    "path",
    [
        None,
        "data/apra/inbox/adi_centralised_publication_2025-12.xlsx",
        "inputs/lost/06_items_1904.xlsb",
    ],
)
def test_workbooks_read_as_another_library_reads_them(path):
    data = shared(path).read_bytes() if path else template(bank())
    (document,) = read_documents(data, Conventions(), Budget())
    other = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for worksheet in document.sheets:
        theirs = enumerate(
            other.get_sheet_by_name(worksheet.name).to_python(skip_empty_area=False), 1
        )
        ours = ((n, [getattr(c, "value", c) for c in cells]) for n, cells in worksheet.rows.items())
        one, two = (
            {(n, p): t for n, cells in rows for p, c in enumerate(cells) if (t := as_text(tidy(c)))}
            for rows in (ours, theirs)
        )
        assert one == two


@pytest.mark.parametrize("odd", ["1.", ".5", "1.2.3", "1.234.567", ".", "007", "1..2", "9" * 400])
def test_a_cell_among_plain_decimals_is_read_as_among_any(tmp_path, odd):
    """A negative number sends its whole column the longer way."""
    outcomes = []
    for last in ("2.5", "-2.5"):
        lines = [f"B,{n},bank,{cell}" for n, cell in enumerate(["0.25", odd, last])]
        content = "\n".join(["bank_id,exposure_id,exposure_class,drawn", *lines])
        outcomes.append(table_read(tmp_path, {"a": content})[0].iloc[:2])
    assert outcomes[0]["drawn"].iloc[0] == 0.25
    pd.testing.assert_frame_equal(*outcomes, check_dtype=False)
