"""A fault of the machine stops the run, leaves the results as they were, and is not remembered."""

import errno
import os
import shutil
import zlib
from io import BytesIO
from pathlib import Path
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa
import pytest
from support import DAY, bank, item_table, run_and_load, write_files

import qis
from qis.intake.reading.cells import Problem
from qis.intake.reading.faults import errors_as_bugs, errors_as_damage
from qis.machine import MachineError
from qis.queries.staleness import changed_since
from qis.stages import ingest
from qis.study.files import files_under
from qis.study.study import Study

BOOK = f"exposures/{DAY}/B0.parquet"
FAULTS = [
    MemoryError(),
    pa.ArrowMemoryError("malloc of size 64 failed"),
    OSError("Couldn't deserialize thrift: std::bad_alloc"),
    OSError("ZSTD decompression failed: Allocation error : not enough memory"),
    pa.ArrowException("Unknown error: Failed to launch worker thread"),
    zlib.error("Error -4 while decompressing data"),
    ParseError("out of memory: line 1, column 0"),
    OSError(errno.EIO, "Input/output error"),
    OSError(errno.EMFILE, "Too many open files"),
    PermissionError(errno.EACCES, "Permission denied"),
    TimeoutError(),
    ImportError("failed to map segment from shared object"),
]


def parquet(text):
    return pd.read_csv(BytesIO(text.encode()), dtype=str).to_parquet()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    files = {f"inbox/sent/B{n}.csv": item_table({f"B{n}": bank()}) for n in range(3)}
    files[BOOK] = parquet("bank_id,exposure_id,exposure_class,drawn\nB0,1,corporate,5\n")
    study = write_files(tmp_path_factory.mktemp("machine"), files)
    run_and_load(study)
    return study


@pytest.fixture
def study(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "study")


def stops(study, named, error=MachineError):
    manifest = study / f"results/{DAY}/basel3/manifest.json"
    before = manifest.read_bytes()
    with pytest.raises(error, match=named):
        qis.run_study(study, report=False)
    assert manifest.read_bytes() == before


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("fault", FAULTS, ids=repr)
def test_a_decoder_does_not_blame_the_file(fault):
    with (
        pytest.raises(MachineError, match=r"^b\.xlsx cannot be read now"),
        errors_as_bugs("b.xlsx"),
        errors_as_damage(),
    ):
        raise fault


def test_a_cell_that_speaks_of_memory_is_no_fault_of_the_machine():
    with pytest.raises(Problem), errors_as_bugs("b.csv"):
        raise Problem("repeated_heading", row=1, name="Out of memory")


def test_a_decoder_still_blames_bad_bytes():
    with pytest.raises(Problem, match="damaged"), errors_as_bugs("b.gz"), errors_as_damage():
        raise OSError("Not a gzipped file")


@pytest.mark.slow
@pytest.mark.parametrize("fault", [FAULTS[1], FAULTS[2], FAULTS[7]], ids=repr)
@pytest.mark.parametrize("file", ["inbox/B3.parquet", BOOK])
def test_a_fault_while_parquet_is_read_is_not_stored(study, monkeypatch, file, fault):
    if file != BOOK:
        write_files(study, {file: parquet(item_table({"B3": bank()}))})
    shutil.rmtree(study / "store/cache")
    monkeypatch.setattr("qis.intake.reading.parquet._arrow_source", raising(fault))
    stops(study, f"{file} cannot be read now")
    assert len(Study.at(study).store.files()) == 3


@pytest.mark.slow
def test_a_verdict_that_an_earlier_release_stored_is_not_reused(study, monkeypatch):
    write_files(study, {"inbox/B3.parquet": parquet(item_table({"B3": bank()}))})
    with monkeypatch.context() as earlier:
        earlier.setattr(ingest, "software", lambda: ["an earlier release"])
        earlier.setattr("qis.intake.submission._read_facts", raising(Problem("damaged")))
        with pytest.raises(qis.QisError, match="damaged"):
            run_and_load(study)
    assert len(run_and_load(study).banks) == 4


@pytest.mark.parametrize(
    "name",
    [
        *("inbox", "inbox/sent", "inbox/sent/B1.csv", "exposures", f"exposures/{DAY}", BOOK),
        *("maps", "maps/m.toml", "definitions", "definitions/d.toml", "crypto", "market", "swiss"),
        *("corrections.csv", "register.xlsx", "fx_rates.csv", "study.toml", "store", "store/ties"),
    ],
)
def test_a_link_to_a_share_that_has_gone(study, tmp_path, name):
    if (path := study / name).exists():
        path.rename(tmp_path / "away")
    path.parent.mkdir(exist_ok=True)
    path.symlink_to(tmp_path / "share")
    stops(study, f"{path.name} is a link to .*share, which cannot be reached")


def test_a_scenario_on_a_share_that_has_gone(study, tmp_path):
    write_files(study, {"study.toml": 'scenarios = ["ours.toml"]'})
    (study / "ours.toml").symlink_to(tmp_path / "share")
    stops(study, "ours.toml is a link to")


def test_a_link_to_a_share_that_is_not_mounted(study, tmp_path):
    shutil.rmtree(study / "exposures")
    (tmp_path / "mount").mkdir()
    (study / "exposures").symlink_to(tmp_path / "mount")
    stops(study, "exposures is a link to .*mount, which is empty")


def test_results_can_be_read_while_a_share_is_gone(study, tmp_path):
    shutil.rmtree(study / "exposures")
    (study / "exposures").symlink_to(tmp_path / "share")
    opened = Study.at(study)
    (changed,) = changed_since(opened.results(), opened, None)
    assert "exposures" in changed


@pytest.mark.parametrize("name", ["inbox", "inbox/sent", "exposures", f"exposures/{DAY}"])
def test_a_folder_that_cannot_be_listed(study, monkeypatch, name):
    def scandir(path, real=os.scandir):
        if path == study / name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    stops(study, f"{Path(name).name} cannot be read now. Permission denied")


@pytest.mark.parametrize("name", ["inbox/sent/B1.csv", BOOK, "corrections.csv"])
def test_a_file_that_excel_has_locked(study, monkeypatch, name):
    def open_file(path, *given, real=Path.open, **named):
        if path == study / name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *given, **named)

    write_files(study, {"corrections.csv": "bank_id,action,reason\n"})
    monkeypatch.setattr(Path, "open", open_file)
    stops(study, f"{Path(name).name} cannot be read now.*Excel")


def test_a_check_names_a_broken_link_and_goes_on(tmp_path):
    write_files(tmp_path, {"a.csv": "x", "lost+found/b.csv": "x"})
    (tmp_path / "gone").symlink_to(tmp_path / "share")
    assert list(files_under(tmp_path, "in", strict=False)) == ["in/a.csv", "in/gone"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        "qis.intake.reading.table.Table.batches",
        "qis.books.partitions.convert_batch",
        "qis.books.loans.convert_batch",
    ],
)
def test_a_bug_in_reading_a_books_rows_is_called_ours(study, monkeypatch, function):
    shutil.rmtree(study / "store/cache")
    monkeypatch.setattr("qis.intake.reading.contents.leave_out_totals", lambda _: [])
    monkeypatch.setattr(function, raising(IndexError("a bank's figure")))
    stops(study, f"{BOOK}: qis failed while reading.*IndexError at", qis.QisError)
