"""A final release whose record is lost is noticed, and bars the next release."""

import json
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
from support import DAY, command

from qis.errors import QisError, UsageError
from qis.machine import MachineError
from qis.rules.manifest import ReleaseManifest
from qis.stages.release import release
from qis.store.results import read_manifest
from qis.study.study import Study

OLD = "0001-3c4053fd28d8"  # the final release in format_2.zip
FINAL, PUBLISHED = "store/releases/final", f"release/{DAY}/ours"


@pytest.fixture
def old(tmp_path):
    """A study with a final release by a qis that wrote neither receipts nor checksums."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface/format_2.zip") as archive:
        archive.extractall(tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture
def study(old):
    assert list(finals(old).recorded) == [OLD]
    return old


def finals(study):
    return Study.at(study).ledger.finals()


def remove(study, *names):
    for name in names:
        shutil.rmtree(study / name)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "gone",
    [
        [f"{FINAL}/{OLD}"],
        ["store", "release"],
        ["store/releases", "release", "final_releases"],
    ],
    ids=str,
)
def test_a_lost_record_bars_a_release_until_it_is_back(study, tmp_path, gone):
    backup = shutil.copytree(study / FINAL, tmp_path / "backup")
    remove(study, *gone)
    with pytest.raises(QisError, match=rf"(?s){OLD} \({DAY}, scenario ours\).*record {OLD}$"):
        release(Study.at(study), None, None)
    assert list(finals(study).lost) == [OLD]
    assert (study / "release").exists() == ("release" not in gone)
    shutil.copytree(backup, study / FINAL, dirs_exist_ok=True)
    assert (list(finals(study).recorded), finals(study).lost) == ([OLD], {})


@pytest.mark.parametrize("name", ["banks.parquet", "sums.parquet", "record.json"])
def test_a_damaged_record_is_named(study, name):
    flip_a_bit(study / FINAL / OLD / name)
    assert f"{name} is damaged" in finals(study).lost[OLD]
    (study / FINAL / OLD / name).unlink()
    assert f"{name} is missing" in finals(study).lost[OLD]


def test_damage_to_the_copy_is_a_warning(study):
    flip_a_bit(study / FINAL / OLD / "published/report.html")
    recorded, lost, (warning,) = finals(study)
    assert list(recorded) == [OLD] and not lost and "report.html is damaged" in warning


def test_a_damaged_receipt_still_counts_by_its_name(study):
    remove(study, "store", "release")
    (study / f"final_releases/{OLD}.json").write_bytes(b"")
    assert list(finals(study).lost) == [OLD]


def test_a_record_out_of_reach_is_not_called_lost(study, tmp_path):
    remove(study, FINAL)
    (study / FINAL).symlink_to(tmp_path / "share")
    with pytest.raises(MachineError, match="cannot be reached"):
        finals(study)


@pytest.mark.parametrize("is_replaced", [False, True])
def test_an_earlier_qis_is_known_by_its_published_manifest(old, tmp_path, is_replaced):
    if is_replaced:  # by a release that is not final, and was audited with the final one
        stated = json.loads((path := old / PUBLISHED / "manifest.json").read_bytes())
        stated["disclosure"] |= {"final": False, "earlier_releases": 1}
        path.write_text(json.dumps(stated))
    (old / FINAL).rename(tmp_path / "backup")
    (name,) = finals(old).lost
    assert name.startswith("0001")
    remove(old, "release")
    assert list(finals(old).lost) == [name]
    (tmp_path / "backup").rename(old / FINAL)
    assert (list(finals(old).recorded), finals(old).lost) == ([OLD], {})


def test_a_gap_in_the_numbers_is_a_lost_record(old):
    remove(old, "release")
    (old / FINAL / OLD).rename(old / FINAL / OLD.replace("0001", "0002"))
    assert list(finals(old).lost) == ["0001"]


def test_only_a_lost_release_can_be_overridden(study):
    with pytest.raises(UsageError, match="no final release whose record is lost"):
        release(Study.at(study), None, None, without_record=[OLD])


@pytest.mark.long
def test_an_override_is_recorded_and_an_older_store_is_noticed(study, tmp_path):
    remove(study, FINAL)
    backup = shutil.copytree(study / "store", tmp_path / "backup")
    said = " ".join(command("release", study, "--final", "--without-record", OLD).split())
    control = read_manifest(study / PUBLISHED, ReleaseManifest).disclosure
    assert (control.not_audited_with, control.earlier_releases) == ([OLD], 0)
    assert control.record.startswith("0002-") and "passed for this release by itself" in said
    account = study / f"store/releases/accounts/{DAY}/ours/hidden_figures.xlsx"
    for path in (account, study / PUBLISHED / "tables.xlsx"):
        cells = [c for sheet in openpyxl.load_workbook(path) for row in sheet.values for c in row]
        assert any("not audited together" in str(cell) and OLD in str(cell) for cell in cells)
    assert OLD in said and OLD in (study / PUBLISHED / "report.html").read_text("utf-8")
    now = finals(study)
    assert (list(now.recorded), list(now.lost), now.warnings) == ([control.record], [OLD], [])

    remove(study, "store", "final_releases")
    shutil.copytree(backup, study / "store")
    assert list(finals(study).lost) == [OLD, control.record]
