"""Each kind of stored file is damaged in turn. What follows is right, or a refusal that names it.

The kinds are read off a study that has been through every stage, so a new one is tested unasked.
"""

import random
import re
import shutil
import sys
import zipfile
from collections import defaultdict
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from struct import pack

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import DAY, MILLION, bank, item_table, read, write_files

import qis
from qis.errors import QisError
from qis.execution.local import LocalWorkers
from qis.export.folder import export_tables
from qis.queries.diff import difference, two_runs
from qis.queries.explain import explain_bank
from qis.rules.ties import Tie
from qis.stages.ingest import ingest
from qis.stages.release import release
from qis.stages.reproduce import reproduce
from qis.store.checksums import Damaged
from qis.store.facts import Store
from qis.store.parquet import as_sealed_bytes, read_sealed_table, write_table
from qis.store.ties import read_ties, record_ties
from qis.study.study import Study

SEED = 33


def flip(path, chance):
    data = bytearray(path.read_bytes())
    data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
    path.write_bytes(data)


def truncate(path, chance):
    data = path.read_bytes()
    path.write_bytes(data[: chance.randrange(1, len(data))])


DAMAGES = {
    "flipped": flip,
    "truncated": truncate,
    "emptied": lambda path, _: path.write_bytes(b""),
    "deleted": lambda path, _: path.unlink(),
}


def unpack(name, folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface" / name) as archive:
        archive.extractall(folder)
    return folder


def figures_in(folder):
    """A folder's tables as text, without the findings on repairs and the ids of runs."""
    tables = {path.name: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
    return {
        name: (rows[rows["rule"] != "store_repaired"] if "rule" in rows else rows)
        .drop(columns="run", errors="ignore")
        .to_csv(index=False)
        for name, rows in tables.items()
    }


def run(study):
    return figures_in(qis.run_study(study, report=False)[0])


def repairs(study):
    found = qis.load_table(study, "findings").query("rule == 'store_repaired'")
    return [message.split()[0] for message in found["message"]]


def reproduce_first(study):
    first = min(study.glob("store/runs/*/*/*"))
    return reproduce(Study.at(study), None, None, first.name, None).differing


def export(study, released):
    out = study / f"export-{released}"
    export_tables(Study.at(study), out, "parquet", released)
    return figures_in(out)


# Those that only read come first, so that each meets the damage before another has mended it.
COMMANDS = {
    "load": lambda study: qis.load_table(study, "banks").to_csv(),
    "explain": lambda study: explain_bank(Study.at(study).results(), "A", "mrc_revised").value,
    "diff": lambda study: difference(*two_runs([str(study)], [], []))["diff_banks"].to_csv(),
    "export": lambda study: export(study, released=False),
    "export the release": lambda study: export(study, released=True),
    "reproduce": lambda study: reproduce(Study.at(study), None, None, None, None).differing,
    "reproduce the first": reproduce_first,
    "release": lambda study: figures_in(release(Study.at(study), None, None).folder),
    "run": run,
}
_watchers = []


@contextmanager
def opened_files():
    """Collect the paths that Python opens."""
    _watchers.append(paths := set())
    try:
        yield paths
    finally:
        _watchers.pop()


def _note_opening(event, arguments):
    if _watchers and event == "open":
        _watchers[-1].add(str(arguments[0]))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A study, what each command gives for it, and by each stored file the commands that open it.

    It has a book, a final release, and a second run in which a correction is outdated by its tie.
    """
    sys.addaudithook(_note_opening)
    study = unpack("format_2.zip", tmp_path_factory.mktemp("sound"))
    for written in ("store", "results", "release"):
        shutil.rmtree(study / written)
    own = set(study.rglob("*"))
    qis.run_study(study, report=False)
    release(Study.at(study), None, None, final=True)
    write_files(study, {"inbox/B.csv": item_table({"B": bank({"npl.gross": 500})})})
    qis.run_study(study)
    release(Study.at(study), None, None)
    stored = (path for path in study.rglob("*") if path not in own and path.is_file())
    readers = {path.relative_to(study): [] for path in sorted(stored) if path.stat().st_size}
    copy, expected = shutil.copytree(study, tmp_path_factory.mktemp("copy") / "study"), {}
    for name, command in COMMANDS.items():
        with opened_files() as paths:
            expected[name] = command(copy)
        for file in (file for file in readers if str(copy / file) in paths):
            readers[file].append(name)
    assert expected["reproduce"] == expected["reproduce the first"] == []
    assert "correction_outdated" in expected["run"]["findings.parquet"] and not repairs(copy)
    return study, expected, readers


def kind_of(file):
    """A file's path without dates, ids, and the names of banks, tables and figures."""
    folder = re.sub(r"\d[^/]*", "*", file.parent.as_posix())
    is_one_of_many = len(re.findall(r"\d", file.name)) > 3 or file.suffix != ".json"
    is_named = not is_one_of_many or folder in ("store", "store/releases/final/*")
    return f"{folder}/{file.name if is_named else '*' + file.suffix}"


def cases(readers, chance):
    """For each kind, a file that as many commands open as any of its kind, and those commands."""
    kinds = defaultdict(list)
    for file in readers:
        kinds[kind_of(file)].append(file)
    assert {"store/facts/*.parquet", "store/ties/*.json", "store/sources/*"} <= kinds.keys()
    for files in kinds.values():
        file = max(files, key=lambda file: (len(readers[file]), chance.random()))
        yield file, readers[file]


@pytest.mark.long
@pytest.mark.parametrize("damage", DAMAGES)
def test_every_command_gives_the_sound_result_or_names_the_damaged_file(sound, damage, tmp_path):
    original, expected, readers = sound
    chance, unread, faults = random.Random(f"{SEED} {damage}"), [], []

    def try_out(files, commands):
        shutil.rmtree(study := tmp_path / "study", ignore_errors=True)
        shutil.copytree(original, study)
        for file in files:
            DAMAGES[damage](study / file, chance)
        for name in commands:
            try:
                if COMMANDS[name](study) != expected[name]:
                    faults.append(f"{files}: {name} gives another result")
            except QisError as error:
                is_named = any(str(file) in str(error) for file in files)
                if not is_named or "delete" in str(error).lower():
                    faults.append(f"{files}: {name} says {error}")
                if name == "run" and files[0].parts[1] != "ties":  # all else can be made again
                    faults.append(f"{files}: the run is refused")

    for file, commands in cases(readers, chance):
        if commands:
            try_out([file], commands)
        else:
            unread.append(file)
    try_out(unread, COMMANDS)
    assert faults == []


@pytest.fixture
def study(tmp_path):
    files = {"study.toml": "synthetic = true\n[bootstrap]\ndraws = 100"}
    run(write_files(tmp_path, files | {"inbox/A.csv": item_table({"A": bank()})}))
    return tmp_path


@pytest.mark.slow
def test_a_run_mends_what_the_study_still_has_and_says_so_once(study):
    places = ("store/facts/*", "store/sources/*", f"results/{DAY}/basel3/manifest.json")
    damaged = [next(study.glob(place)) for place in places]
    for path in damaged:
        truncate(path, random.Random(SEED))
    run(study)
    assert repairs(study) == sorted(path.relative_to(study).as_posix() for path in damaged)
    assert qis.load_table(study, "banks")["capital_tier1"].tolist() == [1500 * MILLION]
    assert damaged[1].read_bytes() == (study / "study.toml").read_bytes()
    assert list(study.glob("store/damaged/*/*/*/banks.parquet"))
    assert reproduce(Study.at(study), None, None, None, None).is_identical
    run(study)
    assert repairs(study) == []


@pytest.mark.slow
def test_a_recovered_index_serves_a_run_whose_file_has_left_the_inbox(study):
    (study / "store/files.parquet").unlink()
    run(write_files(study, {"inbox/A.csv": item_table({"A": bank({"capital.tier1": 1600})})}))
    assert repairs(study) == ["store/files.parquet"] and reproduce_first(study) == []


@pytest.mark.slow
def test_a_release_warns_that_it_was_not_compared_with_a_damaged_one(study):
    manifest = release(Study.at(study), None, None).folder / "manifest.json"
    truncate(manifest, random.Random(SEED))
    (warning,) = release(Study.at(study), None, None).doubts
    assert warning.startswith(f"{manifest} is damaged") and "not compared" in warning


def test_losing_the_checksums_hides_no_damage(tmp_path):
    write_files(tmp_path, {"inbox/A.csv": item_table({"A": bank()})})
    store = (study := Study.at(tmp_path)).store
    ingest(study, LocalWorkers())
    (facts,) = tmp_path.glob("store/facts/*")
    facts.write_bytes(facts.read_bytes().replace(b"parquet-cpp", b"parquet-cpq"))
    (tmp_path / "store/format.json").unlink()
    with store.opened(), pytest.raises(Damaged, match=facts.name):
        store.read("facts", store.inbox())


def test_no_flipped_byte_of_a_sealed_table_passes(tmp_path):
    table, path = pa.table({"value": [8.3]}), tmp_path / "table.parquet"
    path.write_bytes(data := as_sealed_bytes(table))
    assert read_sealed_table(path)["value"] == pq.read_table(path)["value"] == table["value"]
    for place in range(len(data)):
        path.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        with pytest.raises(Damaged):
            read_sealed_table(path)


@pytest.mark.parametrize("archive", ["format_1.zip", "format_2.zip"])
def test_an_older_store_gets_its_checksums_when_first_opened_for_writing(archive, tmp_path):
    study = Study.at(unpack(archive, tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    banks = study.results().table("banks")
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with study.store.opened():
        assert study.results().table("banks").equals(banks)
    for path in (*tmp_path.glob("store/facts/*"), *tmp_path.rglob("banks.parquet")):
        path.write_bytes(before[path].replace(b"parquet-cpp", b"parquet-cpq"))  # still Parquet
    for results in two_runs([str(tmp_path)], [], []):
        with pytest.raises(Damaged, match=r"banks\.parquet is damaged"):
            results.table("banks")
    with pytest.raises(Damaged, match="facts"):
        study.store.read("facts", study.store.files())


def test_an_older_file_that_was_damaged_before_can_be_restored(tmp_path):
    study = Study.at(unpack("format_2.zip", tmp_path))
    paths = [*tmp_path.glob("store/facts/*"), *tmp_path.glob("results/*/*/banks.parquet")]
    backup = {path.relative_to(tmp_path): path.read_bytes() for path in paths}
    write_files(tmp_path, dict.fromkeys(backup, b"PAR1"))
    with study.store.opened():
        write_files(tmp_path, backup)
    assert len(study.results().table("banks")) == 5
    assert set(study.store.read("facts", study.store.inbox())["bank_id"]) == set("ABCDE")


def test_lost_ties_are_refused_until_a_note_says_that_they_were_checked(tmp_path):
    store = Store(tmp_path)
    with store.opened():
        record_ties(store, [Tie(decision="d", reference_date=DAY, files=[], source="", figures={})])
    (path,) = tmp_path.glob("ties/*")
    shutil.rmtree(path.parent)
    with pytest.raises(Damaged, match=rf"{path.name} is missing.*{path.stem}\.lost\.txt"):
        read_ties(store)
    write_files(path.parent, {f"{path.stem}.lost.txt": "Checked by A. Smith"})
    assert read_ties(store) == []


def test_other_programs_can_verify_the_pages_of_a_result(tmp_path):
    write_table(pa.table({"value": [8.3]}), path := tmp_path / "table.parquet")
    path.write_bytes(path.read_bytes().replace(pack("<d", 8.3), pack("<d", 11.8), 1))
    assert pq.read_table(path)["value"].to_pylist() == [11.8]
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(path, page_checksum_verification=True)


def test_a_bank_s_parquet_is_verified_by_its_page_checksums():
    row = {"bank_id": "A", "reference_date": DAY, "item": "capital.tier1", "value": 1500.0}
    pd.DataFrame([row]).to_parquet(sent := BytesIO(), write_page_checksum=True, compression=None)
    assert read(sent.getvalue())[0]["value"].tolist() == [1500]
    facts, findings = read(sent.getvalue().replace(pack("<d", 1500), pack("<d", 3000), 1))
    assert facts.empty and findings["rule"].tolist() == ["damaged"]
