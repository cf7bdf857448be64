"""`qis export` to Word, on the studies that earlier releases of qis stored."""

import re
import shutil
import zipfile
from pathlib import Path

import docx
import pytest
from support import command, parts_of

import qis
from qis.errors import QisError
from qis.queries.document import write_document
from qis.stages.release import release
from qis.study.study import Study

pytestmark = pytest.mark.slow


def stored(version, folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"interface/format_{version}.zip") as archive:
        archive.extractall(folder / "study")
    return Study.at(folder / "study")


def captions(path):
    return [p.text for p in docx.Document(path).paragraphs if p.style.name == "Caption"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_gets_its_report_in_word(version, tmp_path):
    study, out = stored(version, tmp_path), tmp_path / "new" / "report.docx"
    assert "Confidential." in command("export", study.folder, "--out", out)
    document = docx.Document(out)
    assert "Confidential." in document.sections[0].header.paragraphs[0].text
    assert document.inline_shapes and document.tables
    assert any("The analyst's corrections" in caption for caption in captions(out))


def test_a_release_has_the_exhibits_of_its_page_even_after_a_later_run(tmp_path):
    study, out = stored(2, tmp_path), tmp_path / "report.docx"
    html = (release(study, None, None).folder / "report.html").read_text(encoding="utf-8")
    write_document(study, study.results(), out, None, released=True)
    numbers = re.findall(r"<b>((?:Table|Figure) \d+)\.", html)
    assert numbers and [caption.split(".")[0] for caption in captions(out)] == numbers
    first = out.read_bytes()
    assert not re.search(b"Confidential|analyst's corrections", b"".join(parts_of(first).values()))

    (study.folder / "corrections.csv").unlink()
    qis.run_study(study.folder, report=False)
    assert "not of the latest run" in command("export", study.folder, "--out", out, "--released")
    assert out.read_bytes() == first


def test_what_cannot_be_written_is_refused(tmp_path):
    study, out = stored(2, tmp_path), tmp_path / "house.docx"
    docx.Document().save(out)
    with pytest.raises(QisError, match="would replace its template"):
        write_document(study, study.results(), out, out, released=False)
    shutil.rmtree(study.folder / "release")
    with pytest.raises(QisError, match="no release yet"):
        write_document(study, study.results(), out, None, released=True)
    tables = ("--out", tmp_path / "tables", "--template", out)
    assert "must end in .docx" in command("export", study.folder, *tables, status=2)
