import hashlib
import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import DAY, bank, command, item_table, same_tables, scaled, write_files

import qis
from qis.execution.local import LocalWorkers
from qis.stages import publish
from qis.stages.ingest import ingest
from qis.store import atomic
from qis.study.study import Study

pytestmark = pytest.mark.slow

POPULATION = {
    f"B{n}": scaled(bank({"rwa.credit_sa.revised": 8000 + 137.7 * n}), 1 + n / 3) for n in range(9)
}


@pytest.fixture
def study(tmp_path):
    files = {f"inbox/{name}.csv": item_table({name: items}) for name, items in POPULATION.items()}
    return write_files(tmp_path / "study", files)


def run(study, **options):
    return qis.run_study(study, report=False, **options)[0]


def test_the_manifest_and_the_tables_say_what_they_are(study):
    folder = run(study)
    manifest = json.loads((folder / "manifest.json").read_text())
    digest = hashlib.sha256((study / "inbox/B0.csv").read_bytes()).hexdigest()
    assert folder == study / "results" / DAY / "basel3" and manifest["format_version"] == 2
    assert (manifest["inputs"][0]["file"], manifest["inputs"][0]["sha256"]) == (
        "inbox/B0.csv",
        digest,
    )
    assert manifest["scenario"]["parameters"]["output_floor"]["level"]["value"] == 0.725
    assert qis.load_table(study, "inputs")["file_hash"][0] == digest
    for name in manifest["tables"]:
        schema = pq.read_schema(folder / f"{name}.parquet")
        assert schema.metadata[b"qis.format_version"] == b"2"
        assert all(field.metadata[b"meaning"] and field.metadata[b"unit"] for field in schema)
    assert pq.read_schema(folder / "impact.parquet").field("amount").metadata[b"unit"] == b"EUR"


def test_a_group_without_banks_is_null_not_zero(study):
    run(study)
    gsiis = qis.load_table(study, "impact").query("bank_group == 'G-SIIs'")
    assert gsiis["amount"].isna().all() and (gsiis["n_banks"] == 0).all()


def test_partitioning_changes_nothing(study, tmp_path, monkeypatch):
    first = shutil.copytree(run(study), tmp_path / "first")
    for count in (1, 9):
        monkeypatch.setattr(LocalWorkers, "count", count)
        shutil.rmtree(study / "store")
        same_tables(first, run(study))


def test_only_new_files_are_parsed_and_every_version_stays(study):
    def parsed():
        return ingest(Study.at(study), LocalWorkers()).parsed

    assert [parsed(), parsed()] == [9, 0]
    write_files(study, {"inbox/B0.csv": item_table({"B0": bank({"capital.tier1": 1600})})})
    (study / "inbox/B1.csv").unlink()
    assert parsed() == 1
    stored = pd.read_parquet(study / "store/facts").query("item == 'capital.tier1'")
    assert sorted(stored.query("bank_id == 'B0'")["value"]) == [1500, 1600]
    run(study)
    banks = qis.load_table(study, "banks").set_index("bank_id")
    assert banks.loc["B0", "capital_tier1"] == 1.6e9 and "B1" not in banks.index
    write_files(study, {"study.toml": '[reading.files."B2.csv"]\ndecimal = "comma"'})
    assert parsed() == 1


def test_unreadable_files_and_litter_stop_nothing(study):
    write_files(
        study,
        {"inbox/x.xlsx": b"PK\x03\x04", "inbox/~$B0.xlsx": b"\0", "inbox/.~lock.B0.csv#": "x"},
    )
    (study / "inbox/.#B0.csv").symlink_to(study / "nowhere")  # an editor's lock
    run(study)
    errors = qis.load_table(study, "findings").query("severity == 'error'")
    assert dict(zip(errors["file"], errors["rule"], strict=True)) == {
        "inbox/x.xlsx": "damaged",
    }
    assert qis.load_table(study, "banks")["in_sample"].sum() == 9


@pytest.mark.parametrize("can_exchange", [True, False])
def test_results_appear_whole_or_not_at_all(study, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    folder = run(study)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    (study / "inbox/B1.csv").unlink()
    with monkeypatch.context() as failing:
        failing.setattr(publish, "letters_with_questions", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(study)
    assert {path: path.read_bytes() for path in folder.parent.rglob("*.*")} == before
    assert len(pd.read_parquet(run(study) / "banks.parquet")) == 8
    assert [path.name for path in folder.parent.iterdir()] == ["basel3"]
    (kept,) = (study / "store/runs" / DAY / "basel3").iterdir()
    assert len(pd.read_parquet(kept / "banks.parquet")) == 9


def test_a_second_run_at_the_same_time_is_refused(study):
    with Study.at(study).store.opened():
        assert "Another run is working" in command("run", study, status=1)


def test_a_newer_format_is_refused_by_name(study):
    run(study)
    (study / "store/format.json").write_text('{"format_version": 99}')
    with pytest.raises(qis.QisError, match="format version 99"):
        run(study)


def test_the_python_api(study):
    write_files(study, {"low.toml": 'extends = "basel3"\nboth.risk.conservation_buffer = 0'})
    folders = qis.run_study(
        str(study), date="31.12.2021", scenarios=["basel3", study / "low.toml"], report=False
    )
    assert [folder.name for folder in folders] == ["basel3", "low"]
    low = qis.load_table(study, "banks", scenario="low", date=pd.Timestamp(DAY))
    assert low["mrc_risk_current"][0] == pytest.approx(0.06 * 9e9)
    with pytest.raises(qis.QisError, match="Did you mean 'impact'"):
        qis.load_table(study, "impacts")
