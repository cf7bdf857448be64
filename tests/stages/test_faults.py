"""Each fault ends in the right result or a clear error, and the next run recovers by itself."""

import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from manual import service
from support import (
    DAY,
    background,
    bank,
    command,
    dask_cluster,
    free_port,
    item_table,
    patched,
    processes_with,
    run_and_load,
    same_tables,
    unshared,
    wait_for,
    write_files,
)

import qis
from qis.errors import TransientError
from qis.execution import cluster, progress
from qis.stages import ingest
from qis.stages.reproduce import reproduce
from qis.store.checksums import checksum_of_file, read_record, write_record
from qis.study.study import Study

pytestmark = pytest.mark.slow

RESULTS = f"results/{DAY}/basel3"


def inbox(tier1, count=4):
    return {
        f"inbox/B{n}.csv": item_table({f"B{n}": bank({"capital.tier1": tier1})})
        for n in range(count)
    }


def published(study):
    """Every table of the results can be read. Returns the Tier 1 capital that they show."""
    assert len([pd.read_parquet(path) for path in (study / RESULTS).glob("*.parquet")]) > 30
    return set(qis.load_table(study, "banks")["capital_tier1"] / 1e6)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = write_files(tmp_path_factory.mktemp("first"), inbox(1500))
    run_and_load(study)
    return study


@pytest.fixture
def study(first_run, tmp_path):
    """It has results, and resubmissions that are not yet read."""
    return write_files(shutil.copytree(first_run, tmp_path / "study"), inbox(1600))


def recovers(study):
    run_and_load(study)
    assert published(study) == {1600} and [
        path.name for path in (study / RESULTS).parent.iterdir()
    ] == ["basel3"]


@pytest.mark.parametrize(
    ("module", "function"),
    [
        ("qis.stages.ingest", "parse"),
        ("qis.store.facts", "Store._write_index"),
        ("qis.stages.compute", "bank_results"),
        ("qis.stages.publish", "letters_with_questions"),
        ("qis.store.atomic", "link_or_copy"),
        ("qis.store.atomic", "_exchange"),
    ],
)
def test_the_driver_is_killed_at_each_stage(study, module, function):
    program = patched(module, function, "os.kill(os.getpid(), signal.SIGKILL)")
    assert (
        subprocess.run([*program, "run", study, "--no-report"], check=False).returncode
        == -signal.SIGKILL
    )
    assert published(study) == {1500}
    recovers(study)
    assert len(list(study.glob("store/runs/*/*/[!.]*/manifest.json"))) == 1


@pytest.mark.parametrize("how", [signal.SIGINT, 9])  # SIGKILL, which Windows does not name
def test_ctrl_c_or_a_kill_leaves_no_process_behind(study, tmp_path, how):
    write_files(study, inbox(1600, 120))  # enough for worker processes
    program = patched(
        "qis.stages.publish", "write_results", "print('busy', flush=True); time.sleep(60)"
    )
    options = {
        "log": tmp_path / "log",
        "env": os.environ | {"MARK": str(tmp_path)},
        "start_new_session": True,
        # A shell's background job inherits that it ignores Ctrl-C.
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with background([*program, "run", study], **options) as (driver,):
        wait_for(lambda: "busy" in (tmp_path / "log").read_text())
        assert len(processes_with("MARK", tmp_path)) > 1 or os.cpu_count() == 1
        with pytest.raises(TransientError, match="Another run is working"):
            qis.run_study(study)
        (os.killpg if how == signal.SIGINT else os.kill)(driver.pid, how)
        assert driver.wait(30) != 0
    wait_for(lambda: not processes_with("MARK", tmp_path))
    assert "Traceback" not in (tmp_path / "log").read_text() and published(study) == {1500}


def test_a_full_disk(study, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=4m", "qis", disk], check=False, capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        small = shutil.copytree(study, disk / "study")
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 150_000))
        assert "No space left on device. Free some space" in command(
            "run", small, "--no-report", status=1
        )
        assert published(small) == {1500}
        (disk / "filler").unlink()
        recovers(small)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_half_copied_file(study, monkeypatch):
    path = study / "inbox/B0.csv"
    whole = path.read_bytes()
    path.write_bytes(whole[:-3])
    write_files(study, {"inbox/B9.xlsx.filepart": b"PK"})
    assert (
        run_and_load(study)
        .findings.query("severity != 'note'")["rule"]
        .tolist()
        .count("ends_abruptly")
        == 1
    )
    path.write_bytes(whole[:100])
    with monkeypatch.context() as copying:
        copying.setattr(
            ingest, "parse", lambda *a, real=ingest.parse: (path.write_bytes(whole), real(*a))[1]
        )
        with pytest.raises(TransientError, match=r"inbox/B0\.csv changed while it was read"):
            run_and_load(study)
    recovers(study)


@pytest.mark.long
@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cluster_that_loses_a_worker_then_all_workers_then_its_scheduler(
    study, tmp_path, monkeypatch, is_shared
):
    study = study if is_shared else unshared(study, monkeypatch)
    (elsewhere := tmp_path / "cluster").mkdir()
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    write_files(study, {"study.toml": "cluster.wait_seconds = 0.5"})

    def run_and_kill(process, tier1, during="Computing"):
        write_files(study, inbox(tier1, 60))
        with progress.listening(
            lambda step, done, _: step.startswith(during) and done and process.kill()
        ):
            qis.run_study(study, scheduler=started.address, report=False)

    with dask_cluster(elsewhere) as started:
        run_and_kill(started.workers[0], 1600, during="Reading")
        assert published(study) == {1600}
        with pytest.raises(TransientError, match="has no workers"):
            run_and_kill(started.workers[1], 1700)
        worker = started.workers[0].args
        with background(worker, log=started.log, cwd=elsewhere):
            wait_for(lambda: started.log.read_text().count("Registered to") == 3)
            with pytest.raises(TransientError, match="cluster was lost"):
                run_and_kill(started.scheduler, 1700)
    assert published(study) == {1600}


def test_a_worker_with_another_version_is_named_before_any_work(study, tmp_path):
    write_files(tmp_path, {"other/basel_qis-9.dist-info/METADATA": "Name: basel-qis\nVersion: 9\n"})
    with (
        dask_cluster(
            tmp_path, 1, env=os.environ | {"PYTHONPATH": str(tmp_path / "other")}
        ) as started,
        pytest.raises(qis.QisError, match=r"The worker at tcp://127.0.0.1:\d+ has qis 9"),
    ):
        qis.run_study(study, scheduler=started.address)
    assert len(Study.at(study).store.files()) == 4


def test_a_scheduler_with_another_python_is_named_and_sent_no_code(study, tmp_path):
    """Bytecode would kill it. A real one is named by QIS_OTHER_PYTHON; or else this one says so."""
    other = os.environ.get("QIS_OTHER_PYTHON")
    claim = "import distributed.versions as v; v.get_package_info = lambda _, real=v.get_package_info: real(_) | {'python': '3.99.0'}"
    code = f"{'pass' if other else claim}; from dask.__main__ import main; main()"
    port, log = free_port(), tmp_path / "log"
    words = [word.replace("8786", str(port)) for word in service("dask", "scheduler")[1:]]
    with background([other or sys.executable, "-c", code, *words], log=log) as (scheduler,):
        wait_for(lambda: "Scheduler at" in log.read_text())
        with pytest.raises(qis.QisError, match=r"The scheduler has Python 3\.\d+, and this"):
            qis.run_study(study, scheduler=f"tcp://127.0.0.1:{port}")
        assert scheduler.poll() is None


def as_if_written_so(folder):
    """Give a run's manifest the checksums of its tables as they are now, so that none is damaged."""
    record = read_record(folder / "manifest.json")
    checksums = {name: checksum_of_file(folder / name) for name in record["checksums"]}
    write_record(folder / "manifest.json", record | {"checksums": checksums})


def test_a_past_run_is_reproduced_after_everything_has_changed(tmp_path):
    book = "bank_id,exposure_id,exposure_class,drawn\nB0,1,corporate,5\n"
    own = {
        "register.csv": "bank_id,country\nB0,DE\n",
        f"exposures/{DAY}/b.csv": book,
        "correction.csv": "x",
    }
    own |= {
        "r.toml": 'extends = "basel3"\nstandardised.corporate.unrated = 0.6',
        "s.toml": 'extends = "basel3"\nbooks.revised = "r.toml"',
    }
    study = write_files(tmp_path / "study", inbox(1500) | own)
    past = shutil.copytree(
        qis.run_study(study, scenarios="s.toml", report=False)[0], tmp_path / "past"
    )
    run = Study.at(study).results().manifest.run
    write_files(
        study,
        inbox(1600, 5) | {"register.csv": "bank_id,country\nB0,FR\n", "s.toml": 'extends = "crr3"'},
    )
    shutil.rmtree(study / "exposures")
    qis.run_study(study, scenarios="s.toml", report=False)
    assert "tables are identical." in command(
        "reproduce", study, "--run", run, "--out", tmp_path / "again"
    )
    same_tables(past, tmp_path / "again")
    shutil.copy(past / "impact.parquet", study / f"results/{DAY}/s")
    as_if_written_so(study / f"results/{DAY}/s")
    assert reproduce(Study.at(study), None, None, None, None).differing == ["impact"]


def test_another_systems_rounding_is_no_difference_but_a_euro_is(tmp_path):
    study = write_files(tmp_path / "study", inbox(1500))
    path = qis.run_study(study, report=False)[0] / "banks.parquet"
    banks = pq.read_table(path)

    def move_mrc_by(euros):
        place = banks.column_names.index("mrc_revised")
        moved = pc.add(banks[place], euros)
        pq.write_table(banks.set_column(place, banks.field(place), moved), path)
        as_if_written_so(path.parent)

    move_mrc_by(2**-23)  # the last bit of 867 million
    assert "identical but for rounding" in command("reproduce", study)
    move_mrc_by(1.0)
    assert reproduce(Study.at(study), None, None, None, None).differing == ["banks"]


def test_what_qis_writes_is_private(study, monkeypatch):
    def open_to_others(*folders):
        paths = (p for folder in folders for p in [study / folder, *(study / folder).rglob("*")])
        return {stat.S_IMODE(path.stat().st_mode) & 0o077 for path in paths}

    run_and_load(study)
    assert open_to_others("store", "results") == {0}
    monkeypatch.setenv("QIS_UMASK", "027")
    run_and_load(study)
    assert open_to_others(Path(RESULTS)) == {0o050, 0o040}
