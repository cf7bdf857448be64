"""With a second person, a final release waits for the approval of each decision that applies."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from support import DAY, bank, item_table, write_files

import qis
from qis.errors import QisError
from qis.queries.staleness import changed_since
from qis.stages.approval import require_approval
from qis.stages.release import release
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study

pytestmark = pytest.mark.slow

HEADINGS = "bank_id,reference_date,action,item,value,reason,decided_by,approved_by"
ROW = f"BANK_B,{DAY},set,capital.cet1,1100,Letter"
UNUSED = "ABSENT,,exclude,,,It may send later"


def type_rows(study, *rows):
    write_files(study, {"corrections.csv": "\n".join([HEADINGS, *rows, ""])})


def check(study):
    require_approval(opened := Study.at(study), opened.results().manifest)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    files = {
        "inbox/now.csv": item_table({"BANK_A": bank(), "BANK_B": bank()}),
        "study.toml": "review.second_person = true\ndisclosure = {public = true, tables = ['impact']}",
    }
    study = write_files(tmp_path_factory.mktemp("approval"), files)
    type_rows(study, ROW, UNUSED)
    qis.run_study(study, report=False)
    return study


@pytest.fixture
def study(ran, tmp_path):
    return shutil.copytree(ran, tmp_path / "study")


def test_the_command_exits_with_1_and_writes_nothing(study):
    command = [sys.executable, "-m", "qis", "release", study, "--final"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 1 and "BANK_B" in ended.stderr and "ABSENT" not in ended.stderr
    assert not (study / "release").exists() and not (study / "store/releases").exists()


@pytest.mark.parametrize(
    ("signatures", "why"),
    [
        ("annika,", "nobody has approved it"),
        (",benedikt", "does not say who decided it"),
        ("annika,ANNIKA", "only its author"),
        ("annika@example.org, OFFICE\\Annika", "only its author"),
    ],
)
def test_an_approval_counts_only_from_another_person(study, signatures, why):
    type_rows(study, f"{ROW},{signatures}", UNUSED)
    with pytest.raises(QisError, match=why):
        check(study)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [f"{ROW.replace('1100', '1200')},annika,benedikt"],
        [f"{ROW},annika,benedikt", "BANK_A,,exclude,,,Merged,annika,benedikt"],
    ],
    ids=["undone", "changed", "added"],
)
def test_other_decisions_than_the_runs_need_a_new_run(study, rows):
    type_rows(study, *rows)
    with pytest.raises(QisError, match="Run the study again"):
        check(study)
    assert changed_since(Study.at(study).results(), Study.at(study), None) == ["corrections.csv"]


def test_a_decision_for_a_later_date_does_not_hold_the_release_up(study):
    type_rows(study, f"{ROW},annika,benedikt", "BANK_A,2099-12-31,exclude,,,Merged,annika")
    check(study)


@pytest.mark.parametrize(
    ("old", "new"), [("1100", "1200"), ("annika", "carla"), ("Letter", "Call")]
)
def test_an_edit_ends_an_approval(study, old, new):
    type_rows(study, f"{ROW},annika")
    file = CorrectionsFile.of(Study.at(study))
    (row,) = file.read()
    seal = {"approved_by": "benedikt", "approved_as": row.signatures.seal_on(row.record())}
    approved = file.signed({row: seal}).file.data
    write_files(study, {"corrections.csv": approved})
    check(study)
    write_files(study, {"corrections.csv": approved.replace(old.encode(), new.encode())})
    with pytest.raises(QisError, match="changed after its approval"):
        check(study)


def test_an_approval_after_the_run_is_recorded_and_no_name_is_published(study):
    type_rows(study, f"{ROW},annika,benedikt", UNUSED)
    opened = Study.at(study)
    assert changed_since(opened.results(), opened, None) == []
    folder = release(opened, None, None, final=True).folder
    for kept in (opened.results().folder, *study.glob("store/releases/final/*")):
        (applied,) = json.loads((kept / "manifest.json").read_bytes())["corrections"]
        assert (applied["decided_by"], applied["approved_by"]) == ("annika", "benedikt")
    public = json.loads((folder / "manifest.json").read_bytes())
    assert public["review"] == {"decisions": 1, "approved": 1}
    published = b"".join(path.read_bytes() for path in folder.rglob("*.*"))
    assert not any(name in published for name in (b"annika", b"benedikt", b"BANK_B"))


def test_a_lapsed_decision_needs_no_approval_and_lends_none_to_its_renewal(study):
    headings = "bank_id,reference_date,action,value,file,reason,decided_by,decided_at,approved_by"
    first = f"BANK_B,{DAY},unit,1000000,now.csv,Letter,annika,2022-03-01 10:00,benedikt"
    never_approved = f"BANK_A,{DAY},unit,1000000,now.csv,Letter,annika,2022-03-01 10:00,"
    renewal = f"BANK_B,{DAY},unit,1000000,now.csv,Letter,annika,2022-03-09 10:00,"
    write_files(study, {"corrections.csv": "\n".join([headings, first, never_approved, ""])})
    qis.run_study(study, report=False)
    resubmitted = {name: bank({"capital.cet1": 1050}) for name in ("BANK_A", "BANK_B")}
    typed = "\n".join([headings, first, never_approved, renewal, ""])
    write_files(study, {"inbox/now.csv": item_table(resubmitted), "corrections.csv": typed})
    qis.run_study(study, report=False)
    with pytest.raises(QisError) as refusal:
        check(study)
    assert re.findall(r"cell (\w+): (\w+)", str(refusal.value)) == [("C4", "BANK_B")]


def test_a_waiver_that_keeps_a_bank_in_the_trend_needs_approval(study):
    earlier = {"BANK_A": bank({"capital.cet1": 1600}), "BANK_B": bank()}  # above its Tier 1
    waiver = "BANK_A,2020-12-31,waive,cet1_above_tier1,Confirmed,annika"
    typed = f"bank_id,reference_date,action,rule,reason,decided_by\n{waiver}\n"
    files = {"inbox/last.csv": item_table(earlier, "2020-12-31"), "corrections.csv": typed}
    qis.run_study(write_files(study, files), report=False)
    with pytest.raises(QisError, match="BANK_A, waive"):
        check(study)
