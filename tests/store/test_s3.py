"""A study in object storage, on a real server."""

import json
import os
import re
import shutil
import signal
import socket
import sys
import time
import zipfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
import s3fs
from support import (
    DAY,
    background,
    bank,
    command,
    dask_cluster,
    free_port,
    item_table,
    patched,
    same_tables,
    unshared,
    wait_for,
    write_files,
)

import qis
from qis.errors import TransientError
from qis.export.folder import export_tables
from qis.store import mirror
from qis.store.bucket import Version
from qis.store.keys import keys_by_name
from qis.store.s3 import S3Bucket
from qis.study.location import for_reading, writable_folder

RESULTS = f"results/{DAY}/basel3"


def submission(tier1):
    return item_table({name: bank({"capital.tier1": tier1}) for name in "ABC"})


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("s3") / "log"
    with background([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], log=log):
        wait_for(lambda: answers(port))
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}", log=log)


@pytest.fixture
def s3(server, tmp_path, monkeypatch):
    settings = {
        "AWS_ENDPOINT_URL": server.url,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",  # this server answers 500 to an aborted upload, where S3 says 404
        "QIS_CACHE": str(tmp_path / "cache"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    system = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
    system.call_s3("create_bucket", Bucket="unit")
    yield system
    for key in keys_in(system, ""):
        system.call_s3("delete_object", Bucket="unit", Key=key)


def keys_in(s3, prefix):
    listed = s3.call_s3("list_objects_v2", Bucket="unit", Prefix=prefix)
    return {entry["Key"].removeprefix(prefix) for entry in listed.get("Contents", ())}


def put(s3, objects):
    for key, text in objects.items():
        s3.call_s3("put_object", Bucket="unit", Key=key, Body=text.encode())


def lapse(s3, study):
    """What two minutes do to the lease of a suspended run."""
    with suppress(FileNotFoundError):
        lock = f"unit/{study}/store/lock"
        s3.pipe(lock, json.dumps(json.loads(s3.cat(lock)) | {"until": 0}).encode())


def test_a_study_on_s3(s3, tmp_path, monkeypatch):
    study = "s3://unit/2021"

    def tier1():
        shutil.rmtree(tmp_path / "cache")  # as from another machine
        return qis.load_table(study, "banks")["capital_tier1"][0] / 1e6

    s3.pipe("unit/2021/inbox/a.csv", submission(1500).encode())
    assert f"Results: {study}/{RESULTS}" in command("run", study, "--no-report")
    s3.get(f"unit/2021/{RESULTS}", str(tmp_path / "remote"), recursive=True)
    local = write_files(tmp_path / "local", {"inbox/a.csv": submission(1500)})
    same_tables(tmp_path / "remote", qis.run_study(local, report=False)[0])

    s3.pipe("unit/2021/inbox/a.csv", submission(1600).encode())
    s3.pipe(
        "unit/2021/store/lock", json.dumps({"holder": "other", "until": time.time() + 99}).encode()
    )
    with pytest.raises(TransientError, match="Another run is working"):
        qis.run_study(study)
    s3.pipe(
        "unit/2021/store/lock", json.dumps({"holder": "dead", "until": time.time() - 1}).encode()
    )

    def breaking(bucket, upload, replacing, complete=S3Bucket.complete):
        if upload.key == f"{RESULTS}/impact.parquet":
            raise TransientError("The line is down.")
        return complete(bucket, upload, replacing)

    with monkeypatch.context() as broken, pytest.raises(TransientError, match="line is down"):
        broken.setattr(S3Bucket, "complete", breaking)
        qis.run_study(study, report=False)
    assert not s3.exists(f"unit/2021/{RESULTS}/manifest.json") and tier1() == 1500
    qis.run_study(study, report=False)
    assert tier1() == 1600 and not s3.exists("unit/2021/store/lock")
    with pytest.raises(qis.QisError, match="cannot be reached"):
        qis.run_study("s3://no-such-bucket/study")


@pytest.mark.long
def test_results_and_releases_are_exported_from_s3(s3, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface/format_2.zip") as archive:
        for name in (name for name in archive.namelist() if name.startswith(("re", "study"))):
            s3.pipe(f"unit/2021/{name}", archive.read(name))
    for released in (False, True):
        export_tables(for_reading("s3://unit/2021", released), tmp_path / "out", "csv", released)
        assert (tmp_path / "out/impact.csv").exists()
        assert (tmp_path / "out/banks.csv").exists() is not released


def test_workers_read_the_bucket_themselves(s3, tmp_path, monkeypatch, capsys):
    book = "bank_id,exposure_id,exposure_class,drawn\nA,1,corporate,8e9\n"
    s3.pipe("unit/2021/inbox/a.csv", submission(1500).encode())
    s3.pipe(f"unit/2021/exposures/{DAY}/a.csv", book.encode())
    monkeypatch.setenv("QIS_CACHE", str(unshared(tmp_path / "cache", monkeypatch)))
    (elsewhere := tmp_path / "cluster").mkdir()
    with dask_cluster(elsewhere, 1) as cluster:
        qis.run_study("s3://unit/2021", scheduler=cluster.address, report=False)
    assert "data is sent" not in capsys.readouterr().err
    assert qis.load_table("s3://unit/2021", "book_banks")["rwa"].tolist() == [8e9, 8e9]


def publish(study, run, content):
    """What a run does to a study, in small: an archive, a batch, the index and the results."""
    with writable_folder(f"s3://unit/{study}") as folder:
        results, index = folder / RESULTS, folder / "store/files.parquet"
        if results.exists():
            former = json.loads((results / "manifest.json").read_text())["run"]
            shutil.copytree(
                results, folder / f"store/runs/{DAY}/basel3/{former}", dirs_exist_ok=True
            )
            shutil.rmtree(results)
        earlier = index.read_text() if index.exists() else ""
        write_files(folder, {f"store/facts/{run}": run, "store/files.parquet": f"{earlier} {run}"})
        tables = {"banks": content, f"only_{run}": content}
        write_files(results, tables | {"manifest.json": json.dumps({"run": run, **tables})})


def whole_run(s3, study):
    """The run that the objects themselves show, if all of it is there and nothing else."""
    found = {key: s3.cat(f"unit/{study}/{key}").decode() for key in keys_in(s3, f"{study}/")}
    tables = json.loads(found.pop(f"{RESULTS}/manifest.json"))
    run, batches = tables.pop("run"), found["store/files.parquet"].split()
    assert {k: v for k, v in found.items() if k.startswith("results/")} == {
        f"{RESULTS}/{name}": content for name, content in tables.items()
    }
    assert run in batches and all(f"store/facts/{batch}" in found for batch in batches)
    return run


@pytest.mark.long
def test_a_run_that_is_suspended_at_any_request_never_harms_the_one_that_took_over(
    s3, tmp_path, monkeypatch
):
    """The later run writes the very bytes that were there before, which no ETag tells apart."""
    monkeypatch.setattr(mirror, "_AT_ONCE", 1)
    real, plan = S3Bucket._call, {}

    def call(*arguments, **options):
        if plan and next(plan["requests"]) == plan["step"]:
            plan.clear()
            lapse(s3, study)
            monkeypatch.setenv("QIS_CACHE", str(tmp_path / "other"))
            publish(study, "3", "as at first")
            left.update({key: s3.cat(f"unit/{study}/{key}") for key in keys_in(s3, f"{study}/")})
        return real(*arguments, **options)

    monkeypatch.setattr(S3Bucket, "_call", call)
    outcomes = []
    for step in count():
        study, left = f"race{step}", {}
        monkeypatch.setenv("QIS_CACHE", str(tmp_path / "cache"))
        publish(study, "1", "as at first")
        plan.update(step=step, requests=count())
        try:
            publish(study, "2", "stale")
        except TransientError as error:
            assert "lost its lease" in str(error) or "Another run" in str(error)
        if plan:  # it ended before that request
            break
        outcomes.append(whole_run(s3, study))
        if outcomes[-1] == "3":
            assert {key: s3.cat(f"unit/{study}/{key}") for key in keys_in(s3, f"{study}/")} == left
    # Only a run that was suspended before it had the lease comes after the other.
    assert outcomes[:2] == ["2", "2"] and set(outcomes[2:]) == {"3"} and len(outcomes) > 30


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Windows has no signal that suspends")
def test_a_run_that_wakes_after_its_lease_says_so_and_changes_nothing(s3, tmp_path):
    put(s3, {"woken/inbox/a.csv": submission(1500)})
    program = patched("qis.stages.publish", "letters", "os.kill(os.getpid(), signal.SIGSTOP)")
    environment = os.environ | {"QIS_CACHE": str(tmp_path / "other")}
    run, log = [*program, "run", "s3://unit/woken", "--no-report"], tmp_path / "log"
    with background(run, log=log, env=environment) as (stale,):
        os.waitpid(stale.pid, os.WUNTRACED)
        lapse(s3, "woken")
        put(s3, {"woken/inbox/a.csv": submission(1600)})
        qis.run_study("s3://unit/woken", report=False)
        before = S3Bucket("s3://unit/woken").listing()
        stale.send_signal(signal.SIGCONT)
        assert stale.wait(60) == 1 and "lost its lease" in log.read_text()
    assert S3Bucket("s3://unit/woken").listing() == before
    assert "tables are identical" in command("reproduce", "s3://unit/woken")


def test_one_table_is_fetched_by_itself_and_odd_keys_are_read(s3, server):
    objects = {"odd/inbox": "", "odd/results/": "", "odd/inbox//late.csv": submission(1500)}
    put(s3, objects)
    qis.run_study("s3://unit/odd", report=False)
    assert {key for key in keys_in(s3, "") if "inbox" in key} == {
        "odd/inbox",
        "odd/inbox//late.csv",
    }
    earlier = len(server.log.read_text())
    assert set(qis.load_table("s3://unit/odd", "inputs")["file"].dropna()) == {"inbox/late.csv"}
    fetched = set(re.findall(r"GET /unit/odd/(\S+)", server.log.read_text()[earlier:]))
    assert fetched == {f"{RESULTS}/manifest.json", f"{RESULTS}/inputs.parquet"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["inbox/a.csv", "inbox//a.csv"], "both 'inbox//a.csv' and 'inbox/a.csv'"),
        (["inbox", "inbox/a.csv"], "both an object and a folder 'inbox'"),
        (["inbox/../../a.csv"], "which no file can be named"),
    ],
)
def test_keys_that_cannot_be_files_are_named(keys, message):
    with pytest.raises(qis.QisError, match=message):
        keys_by_name(dict.fromkeys(sorted(keys), Version(1, "")), "s3://unit")


def test_another_driver_of_fsspec_serves_too(tmp_path):
    write_files(tmp_path, {"inbox/a.csv": submission(1500)})
    for _ in range(2):
        qis.run_study(f"file://{tmp_path.as_posix()}", report=False)
    assert qis.load_table(tmp_path, "banks")["mrc_revised"].tolist() == pytest.approx([867e6] * 3)
