"""Saving into a corrections file leaves what was typed there as it was."""

import codecs
import zipfile
from pathlib import Path

import pytest
from support import write_files, xlsx

from qis.errors import QisError
from qis.intake.own_tables import File
from qis.rules.settings import Conventions
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study

NEW = {"bank_id": "Ø1", "action": "exclude", "reason": 'Łódź; "Ελλάδα", 𠮷', "decided_by": "Jiří"}
HEADINGS = "bank_id;action;reason;remark"


def corrections(data, name="corrections.csv", encoding=None):
    return CorrectionsFile(File(name, data), Conventions(encoding=encoding))


def texts(file):
    return [(c.bank_id, c.reason, c.signatures.decided_by) for c in file.read()]


@pytest.mark.parametrize("is_stated", [False, True])
@pytest.mark.parametrize(
    ("encoding", "mark", "reason"),
    [
        ("cp1250", b"", "Přeměna, Łódź"),
        ("cp1250", b"", "Żółć, ťava"),
        ("cp1251", b"", "Письмо банка от марта"),
        ("cp1252", b"", "Für immer"),
        ("cp932", b"", "銀行からの表"),
        ("ascii", b"", "Letter"),
        ("utf-8", b"", "Přeměna"),
        ("utf-8", codecs.BOM_UTF8, "Přeměna"),
        ("utf-16-le", codecs.BOM_UTF16_LE, "Přeměna"),
        ("utf-16-be", codecs.BOM_UTF16_BE, "Přeměna"),
    ],
)
def test_typed_rows_keep_their_bytes_and_new_ones_their_letters(encoding, mark, reason, is_stated):
    typed = f'A; exclude; "{reason};\n""so"""\n\r\nB;exclude;{reason};x'
    data = mark + f"{HEADINGS}\r\n{typed}".encode(encoding)
    file = corrections(data, encoding=encoding if is_stated else None)
    added = file.edited([NEW])
    assert texts(added) == [*texts(file), ("Ø1", NEW["reason"], "Jiří")]
    signed = added.signed({added.read()[1]: {"approved_by": "Åsa"}})
    assert [c.signatures.approved_by for c in signed.read()] == [None, "Åsa", None]
    undone = signed.edited(undone=signed.read()[2:])
    assert texts(undone) == texts(file)
    for step in (added, signed, undone):
        assert typed.encode(encoding) in step.file.data and step.file.data.startswith(mark)


def test_a_new_reason_still_reads_well_once_the_encoding_is_stated():
    added = corrections(f"{HEADINGS}\nA;exclude;Přeměna\n".encode("cp1250")).edited([NEW])
    stated = corrections(added.file.data, encoding="cp1250")
    assert [c.reason for c in stated.read()] == ["Přeměna", NEW["reason"]]
    more = stated.edited([{"bank_id": "C", "action": "exclude", "reason": "Łódź"}])
    assert "C;exclude;Łódź;".encode("cp1250") in more.file.data


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("corrections.csv", b""),
        ("corrections.csv", codecs.BOM_UTF8),
        ("corrections.csv", codecs.BOM_UTF8 + b"\r\n"),
        ("corrections.csv", b";;;\r\n;;;\r\n"),
        ("corrections.txt", codecs.BOM_UTF16_LE),
        ("corrections.xlsx", b""),
        ("corrections.xlsx", xlsx({"Sheet1": []})),
    ],
    ids=range(7),
)
def test_an_empty_file_holds_no_decision_and_takes_one(tmp_path, name, data):
    study = Study.at(write_files(tmp_path, {name: data, "study.toml": ""}))
    assert study.supervision.corrections == ()
    assert texts(CorrectionsFile.of(study).edited([NEW])) == [("Ø1", NEW["reason"], "Jiří")]


@pytest.mark.parametrize(
    "data", [b"PK\x03\x04 cut off", xlsx({"Notes": [["Ask B"]]})], ids=range(2)
)
def test_a_damaged_or_foreign_file_is_not_taken_for_empty(data):
    with pytest.raises(QisError, match=r"corrections\.xlsx"):
        corrections(data, "corrections.xlsx").edited([NEW])


@pytest.mark.parametrize(("release", "unit"), [(1, 1_000), (2, 1_000_000)])
def test_the_files_of_earlier_releases_load_and_are_saved_into(release, unit):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"interface/format_{release}.zip") as study:
        data = study.read("corrections.csv")
    added = corrections(data).edited([NEW])
    signed = added.signed({added.read()[0]: {"decided_by": "anna"}})
    old, new = signed.read()
    assert (old.bank_id, old.value.number, old.signatures.decided_by) == ("B", unit, "anna")
    assert new.reason == NEW["reason"] and data.splitlines()[1] in signed.file.data
