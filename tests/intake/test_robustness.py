"""No file makes a reader raise, run long or take much memory."""

import gzip
import io
import random
import struct
import sys
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import (
    DAY,
    HEADINGS,
    bank,
    command,
    computed,
    item_rows,
    item_table,
    parts_of,
    read,
    zipped,
)
from xlsb_writer import xlsb

from qis.intake.reading.limits import limits
from qis.report.template import template
from qis.rules.items import items

pytestmark = pytest.mark.slow

ROWS = [HEADINGS, *item_rows({"A": bank()})]
WORKBOOK = template(bank() | {"bank_id": "A", "reference_date": DAY})
ODD = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b"1e309",
    b"9" * 30,
    b"<f>1</f>",
    b'r="ZZZ9999999"',
    b"&x;",
    b"%",
    b"\xed\xa0\x80",
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        patch = chance.choice([*ODD, b"", chance.randbytes(2), data[start // 2 : start // 2 + 30]])
        data[start : start + chance.choice([0, 1, 1, len(patch), 40])] = patch
    return bytes(data)


@pytest.fixture(scope="module")
def samples(tmp_path_factory, libreoffice):
    path = tmp_path_factory.mktemp("samples") / "table.csv"
    path.write_text(item_table({"A": bank()}))
    saved = {extension: libreoffice([path], extension)[0] for extension in ("xlsx", "xls", "ods")}
    parquet = pd.DataFrame(ROWS[1:], columns=HEADINGS).to_parquet()
    return saved | {
        "csv": path.read_bytes(),
        "template": WORKBOOK,
        "xlsb": xlsb(ROWS),
        "parquet": parquet,
    }


@pytest.mark.parametrize("kind", ["csv", "template", "xlsx", "xls", "xlsb", "ods", "parquet"])
def test_fuzzed_files_give_facts_or_findings(samples, kind):
    chance, original, outcomes = random.Random(kind), samples[kind], set()
    for _ in range(120):
        data = mutated(original, chance)
        if original.startswith(b"PK") and chance.random() < 0.8:  # past the archive's checksums
            parts = parts_of(original)
            name = chance.choice(
                [
                    n
                    for n in parts
                    if any(w in n.lower() for w in ("sheet", "content.", "string", "workbook"))
                ]
            )
            data = zipped(parts | {name: mutated(parts[name], chance)})
        facts, findings = read(data)
        assert len(facts) or "error" in set(findings["severity"])
        outcomes.add(facts.empty)
    assert outcomes == {True, False}


def test_an_xls_whose_sectors_run_in_a_circle_is_damaged(samples, tmp_path):
    # [MS-CFB] 2.2: the header gives the size under which a stream is short, and the sector of the
    # table that chains short streams. In a table of zeros, every chain comes to 0 and stays there.
    data = bytearray(samples["xls"])
    struct.pack_into("<i", data, 56, len(data))
    start = 512 * (1 + struct.unpack_from("<i", data, 60)[0])
    data[start : start + 512] = bytes(512)
    (tmp_path / "circle.xls").write_bytes(data)
    (tmp_path / "sound.xls").write_bytes(samples["xls"])
    output = command("check", tmp_path, status=1, timeout=60)
    assert "circle.xls" in output and "damaged" in output and "1 submission read" in output


def test_fuzzed_values_go_through_the_checks_and_the_engine():
    chance = random.Random(1)

    odd = [0, -1, 1e29, 1e-300, "x", "", "true", "1,234", "#REF!", 0.5, 12345, "EUR", "ama"]
    names = list(items())
    population = {
        f"B{n}": bank(
            {chance.choice(names + list(bank()) * 5): chance.choice(odd) for _ in range(6)}
        )
        for n in range(400)
    }
    for scenario in ("basel3", "crr3_ilm"):
        banks = computed(population, scenario).banks
        sample = banks[banks["in_sample"]]
        assert 0 < len(sample) < len(banks) and sample[["mrc_current", "mrc_revised"]].gt(0).all(
            axis=None
        )
        assert banks.loc[~banks["in_sample"], "out_of_sample_because"].notna().all()


def with_sheet(cells):
    xml = f'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{cells}</sheetData></worksheet>'
    return zipped(parts_of(WORKBOOK) | {"xl/worksheets/sheet2.xml": xml})


def inflating():
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.csv", "w") as member,
    ):
        for _ in range(limits()["unpacked_bytes"] // 10**7 + 1):
            member.write(b"0" * 10**7)
    return buffer.getvalue()


def oversized_files():
    repeated = (
        '<t:table xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0" xmlns:x="urn:oasis:names:tc:opendocument:xmlns:text:1.0">'
        '<t:table-row t:number-rows-repeated="1000000"><t:table-cell t:number-columns-repeated="16000"><x:p>1</x:p></t:table-cell></t:table-row></t:table>'
    )
    yield "unpacked.zip", inflating(), "unpacked bytes"
    yield "unpacked.gz", gzip.compress(b"0" * 10**7) * 60, "unpacked bytes"
    yield "cells.csv", b"a,b\n" + b"," * (limits()["cells"] + 1), "cells"
    yield (
        "cells.ods",
        zipped(
            {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": repeated}
        ),
        "cells",
    )
    yield (
        "cells.xlsx",
        with_sheet(
            "".join(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 700))
        ),
        "cells",
    )
    yield (
        "cells.parquet",
        pd.DataFrame({"a": [True] * (limits()["cells"] + 1)}).to_parquet(),
        "cells",
    )
    yield "rows.xlsx", with_sheet("<row/>" * (limits()["rows_in_a_sheet"] + 1)), "rows in a sheet"
    yield "row.xlsx", with_sheet(f"<row>{'<c/>' * 5_000_000}</row>"), "tags in a row"
    yield "deep.xlsx", with_sheet("<a>" * 2000 + "</a>" * 2000), "depth of xml"
    strings = {
        "xl/sharedStrings.xml": f"<sst>{'<si/>' * (limits()['shared_strings'] + 1000)}</sst>"
    }
    yield "strings.xlsx", zipped(parts_of(WORKBOOK) | strings), "shared strings"
    blanks = {"xl/worksheets/sheet1.bin": b"\x0c\x04\0\0\0\0" * 5_000_000}
    yield "row.xlsb", zipped(parts_of(xlsb([HEADINGS])) | blanks), "cells in a row"
    text = pa.DictionaryArray.from_arrays([0] * 4000, ["x" * 500_000])
    for name, column in {"text": text, "list": pa.ListArray.from_arrays([0, 4000], text)}.items():
        saved = io.BytesIO()
        pq.write_table(pa.table({"a": column}), saved, store_schema=False)
        yield f"{name}.parquet", saved.getvalue(), "unpacked bytes"
    yield "members.zip", zipped({f"{n}.csv": "" for n in range(limits()["members"] + 1)}), "members"
    yield "nested.zip", zipped({"a": zipped({"b": zipped({"c": zipped({"d": "x"})})})}), "nesting"


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory and time with rlimits")
def test_files_past_a_limit_are_refused_within_a_cap_on_memory_and_time(tmp_path):
    import resource

    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_CPU, (40, 40))

    expected = {"huge.csv": "file bytes"}
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits()["file_bytes"] + 1)
    for name, data, limit in oversized_files():
        (tmp_path / name).write_bytes(data)
        expected[name] = limit
    (tmp_path / "stray.xlsx").write_bytes(
        with_sheet('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
    )
    (tmp_path / "sound.csv").write_text(item_table({"B": bank()}))
    output = command(
        "check",
        tmp_path,
        status=1,
        preexec_fn=capped,
        env={"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"},
    )
    for name, limit in expected.items():
        assert f"{name}\n    The file is past the limit on {limit} " in output
    assert output.count("over_limit") == len(expected) and "1 submission read" in output
