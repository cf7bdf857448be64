"""A study in object storage: on MinIO, and on moto with a rule of AWS's that moto lacks."""

import json
import os
import re
import shutil
import signal
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
import s3fs
from botocore.exceptions import ClientError, EndpointConnectionError
from fsspec.implementations.local import LocalFileSystem
from s3fs.errors import translate_boto_error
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
from qis.intake.reading.faults import errors_as_damage
from qis.store import mirror
from qis.store.bucket import Bucket, Version
from qis.store.keys import keys_by_name
from qis.store.lease import Lease
from qis.store.s3 import S3Bucket
from qis.study.location import for_reading, writable_folder

RESULTS = f"results/{DAY}/basel3"


def submission(tier1):
    return item_table({name: bank({"capital.tier1": tier1}) for name in "ABC"})


only_moto = pytest.mark.parametrize("server", ["moto"], indirect=True)
only_minio = pytest.mark.parametrize("server", ["minio"], indirect=True)
USER, PASSWORD = "dummy-user", "dummy-password"


def answers(url):
    with suppress(OSError), build_opener(ProxyHandler({})).open(url):
        return True
    return False


def moto(port, folder):
    return [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], {}, "moto-api/"


def minio(port, folder):
    if not shutil.which("minio"):
        pytest.skip("needs MinIO (minio) on the PATH")
    settings = {
        "MINIO_ROOT_USER": USER,
        "MINIO_ROOT_PASSWORD": PASSWORD,
        "MINIO_KMS_SECRET_KEY": f"dummy:{'A' * 43}=",
        "MINIO_UPDATE": "off",
        "MINIO_CALLHOME_ENABLE": "off",
        "MINIO_BROWSER": "off",
    }
    options = ["--address", f"127.0.0.1:{port}", "--certs-dir", folder / "certs"]
    return ["minio", "server", *options, folder / "data"], settings, "minio/health/cluster"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """Starts each kind of server when it is first asked for."""
    with ExitStack() as running:

        @cache
        def start(name):
            port, folder = free_port(), tmp_path_factory.mktemp(name)
            program, settings, health = {"moto": moto, "minio": minio}[name](port, folder)
            url, log = f"http://127.0.0.1:{port}", folder / "log"
            running.enter_context(background(program, log=log, env=os.environ | settings))
            wait_for(lambda: answers(f"{url}/{health}"))
            return SimpleNamespace(name=name, url=url, log=log, data=folder / "data")

        yield start


@pytest.fixture(params=["moto", "minio"])
def server(request, servers):
    return servers(request.param)


def refusal(code):
    return translate_boto_error(ClientError({"Error": {"Code": code, "Message": code}}, "request"))


def with_the_rule_of_aws(call):
    """A conditional upload fails with 409 if its object was deleted while it was open.

    See "Conditional write behavior" in the Amazon S3 User Guide.
    """
    open_uploads, doomed = {}, set()

    def ruled(bucket, method, key, **arguments):
        if method == "complete_multipart_upload" and arguments["UploadId"] in doomed:
            raise refusal("ConditionalRequestConflict")
        answer = call(bucket, method, key, **arguments)
        if method == "create_multipart_upload":
            open_uploads.setdefault((bucket.url, key), []).append(answer["UploadId"])
        if method == "delete_object":
            doomed.update(open_uploads.pop((bucket.url, key), ()))
        return answer

    return ruled


@pytest.fixture
def s3(server, tmp_path, monkeypatch):
    settings = {
        "AWS_ENDPOINT_URL": server.url,
        "AWS_ACCESS_KEY_ID": USER,
        "AWS_SECRET_ACCESS_KEY": PASSWORD,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",  # moto answers 500 to an aborted upload, where S3 says 404
        "QIS_CACHE": str(tmp_path / "cache"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    if server.name == "moto":
        monkeypatch.setattr(S3Bucket, "_call", with_the_rule_of_aws(S3Bucket._call))
    s3fs.S3FileSystem.clear_instance_cache()  # or else qis would go on with the other server
    system = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
    with suppress(FileExistsError):
        system.call_s3("create_bucket", Bucket="unit")
    yield system
    while keys := keys_in(system, ""):
        system.call_s3(
            "delete_objects", Bucket="unit", Delete={"Objects": [{"Key": k} for k in keys]}
        )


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


@pytest.mark.long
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
    assert s3.size(f"unit/2021/{RESULTS}/manifest.json") and tier1() == 1500
    qis.run_study(study, report=False)
    assert tier1() == 1600 and json.loads(s3.cat("unit/2021/store/lock"))["until"] == 0
    with pytest.raises(qis.QisError, match="cannot be reached"):
        qis.run_study("s3://no-such-bucket/study")


@pytest.mark.long
@only_minio
def test_a_final_release_binds_the_next_one_on_another_machine(s3, tmp_path):
    study = "s3://unit/released"
    put(s3, {"released/study.toml": '[disclosure]\ntables = ["mrc"]'})
    for tier1, options in ((1500, ["--final"]), (1600, [])):
        put(s3, {"released/inbox/a.csv": submission(tier1)})
        qis.run_study(study, report=False)
        said = command("release", study, *options)
        shutil.rmtree(tmp_path / "cache")
    assert "with 1 final release" in said


@pytest.mark.long
@only_moto
def test_results_and_releases_are_exported_from_s3(s3, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface/format_2.zip") as archive:
        for name in (name for name in archive.namelist() if name.startswith(("re", "study"))):
            s3.pipe(f"unit/2021/{name}", archive.read(name))
    for released in (False, True):
        export_tables(for_reading("s3://unit/2021", released), tmp_path / "out", "csv", released)
        assert (tmp_path / "out/impact.csv").exists()
        assert (tmp_path / "out/banks.csv").exists() is not released


@only_moto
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
        tables = {"banks": content, f"only_{int(run) % 2}": content}
        write_files(results, tables | {"manifest.json": json.dumps({"run": run, **tables})})


def contents(s3, study):
    """A study's objects, but for the emptied ones."""
    found = {
        key: s3.cat_file(f"unit/{study}/{key}").decode("latin-1")
        for key in keys_in(s3, f"{study}/")
    }
    return {key: text for key, text in found.items() if text}


def whole_run(found):
    """The run that these files show, if all of it is there and nothing else."""
    results = {key.removeprefix(f"{RESULTS}/"): found[key] for key in found if "results/" in key}
    tables = json.loads(results.pop("manifest.json"))
    run = tables.pop("run")
    assert results == tables
    return run


def run_in_bucket(s3, study):
    found = contents(s3, study)
    run, batches = whole_run(found), found["store/files.parquet"].split()
    assert run in batches and all(f"store/facts/{batch}" in found for batch in batches)
    return run


def run_as_read(study):
    folder = for_reading(f"s3://unit/{study}").folder
    return whole_run({f"{RESULTS}/{p.name}": p.read_text() for p in (folder / RESULTS).iterdir()})


@pytest.fixture
def before_request(s3, monkeypatch):
    """Has something happen once, just before the request with a given number from now."""
    monkeypatch.setattr(mirror, "_AT_ONCE", 1)
    real, plan = S3Bucket._call, {}

    def call(*arguments, **options):
        if plan and next(plan["requests"]) == plan["step"]:
            event = plan["event"]
            plan.clear()
            event()
        return real(*arguments, **options)

    def arrange(step, event):
        plan.update(step=step, event=event, requests=count())
        return plan

    monkeypatch.setattr(S3Bucket, "_call", call)
    return arrange


def test_each_publication_replaces_the_last(s3, server):
    for run in "123":
        publish("often", run, f"of run {run}")
        assert run_in_bucket(s3, "often") == run_as_read("often") == run
    emptied = {"only_0"} if server.name == "minio" else set()  # it ignores a deletion's condition
    assert keys_in(s3, f"often/{RESULTS}/") == {"manifest.json", "banks", "only_1", *emptied}


@pytest.mark.long
def test_a_run_that_is_suspended_at_any_request_never_harms_the_one_that_took_over(
    s3, before_request, tmp_path, monkeypatch
):
    """The later run writes the very bytes that were there before, which no ETag tells apart.

    Among them is a table that the suspended run is about to delete.
    """

    def take_over():
        lapse(s3, study)
        monkeypatch.setenv("QIS_CACHE", str(tmp_path / "other"))
        publish(study, "3", "as at first")
        left.update(contents(s3, study))

    outcomes = ""
    for step in count():
        study, left = f"race{step}", {}
        monkeypatch.setenv("QIS_CACHE", str(tmp_path / "cache"))
        publish(study, "1", "as at first")
        pending = before_request(step, take_over)
        try:
            publish(study, "2", "stale")
        except TransientError as error:
            assert "lost its lease" in str(error) or "Another run" in str(error)
        if pending:  # it ended before that request
            break
        outcomes += run_in_bucket(s3, study)
        assert outcomes[-1] == "2" or contents(s3, study) == left
    # Only a run that was suspended before it asked for the lease comes after the other.
    assert re.fullmatch("2{9}3{30,}", outcomes)


@pytest.mark.long
@only_minio
def test_a_line_that_fails_at_any_request_leaves_a_manifest_and_a_whole_run(
    s3, before_request, monkeypatch
):
    def down(*_, **__):
        raise ConnectionError("The line is down")

    def cut():
        line.setattr(S3Bucket, "_call", down)
        down()

    outcomes = ""
    for step in count():
        publish(study := f"cut{step}", "1", "old")
        pending = before_request(step, cut)
        with monkeypatch.context() as line, suppress(TransientError):
            publish(study, "2", "new")
        if pending:
            break
        outcomes += run_as_read(study)
        assert json.loads(s3.cat(f"unit/{study}/{RESULTS}/manifest.json"))["run"] == outcomes[-1]
        publish(study, "3", "newer")
        assert run_in_bucket(s3, study) == "3"
        assert not any("UNFINISHED" in key for key in keys_in(s3, f"{study}/"))
    assert re.fullmatch("1{30,}2+", outcomes)


@only_minio
def test_a_final_release_leaves_its_receipt_in_the_bucket(s3, tmp_path):
    def write(files):
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)  # as from another machine
        with writable_folder("s3://unit/final") as folder:
            found = {p.relative_to(folder).as_posix() for p in folder.rglob("*.json")}
            write_files(folder, files)
        return found

    receipts = {"final_releases/0001-a.json": "{}", "store/final_releases/0001-a.json": "{}"}
    write(receipts)
    assert write({}) == receipts.keys()


def test_a_bucket_whose_manifest_an_earlier_release_withdrew_is_read_and_mended(s3):
    publish("old", "1", "old")
    publish("old", "2", "new")
    s3.rm_file(f"unit/old/{RESULTS}/manifest.json")
    put(s3, {"old/store/lock": json.dumps({"holder": "gone", "token": "a", "until": 1.5})})
    assert run_as_read("old") == "1"
    publish("old", "3", "newer")
    assert run_in_bucket(s3, "old") == "3"


@only_minio
def test_of_runs_that_start_together_one_gets_the_lease(s3):
    def holds(holder):
        with suppress(TransientError):
            held.enter_context(Lease(S3Bucket("s3://unit/rush"), holder).held())
            return True
        return False

    for _ in ("without a lock", "with one that was given up"):
        with ExitStack() as held, ThreadPoolExecutor(6) as pool:
            assert sum(pool.map(holds, "abcdef")) == 1


@only_moto
@pytest.mark.parametrize(
    ("request_has", "code", "message"),
    [
        ("IfNoneMatch", None, "ignores If-None-Match on a write"),
        ("IfMatch", None, "ignores If-Match on a write"),
        ("IfNoneMatch", "NotImplemented", "has no conditional writes"),
        ("abort_multipart_upload", "AccessDenied", "denies you s3:AbortMultipartUpload"),
    ],
)
def test_a_server_that_cannot_be_safe_is_refused(s3, monkeypatch, request_has, code, message):
    def lacking(bucket, method, key, real=S3Bucket._call, **arguments):
        if code and request_has in (method, *arguments):
            raise refusal(code)
        arguments.pop(request_has, None)
        return real(bucket, method, key, **arguments)

    monkeypatch.setattr(S3Bucket, "_call", lacking)
    with pytest.raises(qis.QisError, match=message):
        publish("unsafe", "1", "figures")
    assert not keys_in(s3, "unsafe/")


@pytest.mark.parametrize("encryption", [{}, {"ServerSideEncryption": "AES256"}])
@pytest.mark.parametrize("parts", [0, 1, 2])
def test_a_download_is_verified(s3, tmp_path, monkeypatch, parts, encryption):
    pieces = [b"1" * (5 << 20), b"1500"][-max(parts, 1) :]
    place = {"Bucket": "unit", "Key": "get/a.csv"}
    if parts:
        place |= {
            "UploadId": s3.call_s3("create_multipart_upload", **place, **encryption)["UploadId"]
        }
        sent = [
            {
                "PartNumber": n,
                "ETag": s3.call_s3("upload_part", **place, PartNumber=n, Body=piece)["ETag"],
            }
            for n, piece in enumerate(pieces, 1)
        ]
        s3.call_s3("complete_multipart_upload", **place, MultipartUpload={"Parts": sent})
    else:
        s3.call_s3("put_object", **place, **encryption, Body=pieces[0])
    bucket, chunks = S3Bucket("s3://unit/get"), S3Bucket._chunks
    version = bucket.listing()["a.csv"]
    bucket.get("a.csv", version, tmp_path / "whole")
    assert (tmp_path / "whole").read_bytes() == b"".join(pieces)

    for garbled in (b"1700", b"15"):
        with (
            monkeypatch.context() as line,
            pytest.raises(TransientError, match="csv did not arrive"),
        ):
            line.setattr(
                S3Bucket,
                "_chunks",
                lambda *given, to=garbled: (c.replace(b"1500", to) for c in chunks(*given)),
            )
            bucket.get("a.csv", version, tmp_path / "bad")
    put(s3, {"get/a.csv": "1600"})
    with pytest.raises(TransientError, match="changed by someone else"):
        bucket.get("a.csv", version, tmp_path / "bad")
    assert not (tmp_path / "bad").exists()


@only_moto
@pytest.mark.parametrize("fault", [refusal("AccessDenied"), ConnectionError("reset"), None])
def test_a_listing_that_fails_is_no_empty_folder(s3, monkeypatch, fault):
    def failing(bucket, method, key, real=S3Bucket._call, **arguments):
        if method != "list_objects_v2":
            return real(bucket, method, key, **arguments)
        if fault:
            raise fault
        return {"ResponseMetadata": {"HTTPStatusCode": 200}}  # botocore's reading of a web page

    publish("unlisted", "1", "figures")
    with monkeypatch.context() as line, pytest.raises(qis.QisError, match="cannot be reached"):
        line.setattr(S3Bucket, "_call", failing)
        publish("unlisted", "2", "figures")
    assert run_in_bucket(s3, "unlisted") == "1"


@only_moto
def test_a_line_that_fails_while_a_worker_reads_is_no_damaged_file(s3, monkeypatch):
    def down(*_):
        raise EndpointConnectionError(endpoint_url="the server")

    put(s3, {"line/a.csv": "bank_id"})
    with S3Bucket("s3://unit/line").open("a.csv") as file:
        monkeypatch.setattr(s3fs.core, "_fetch_range", down)
        with pytest.raises(TransientError, match="cannot be reached"), errors_as_damage():
            file.read()


def test_a_folder_that_another_driver_cannot_list_is_not_empty(tmp_path, monkeypatch):
    def failing(system, path, real=LocalFileSystem.ls, **options):
        if path.endswith("exposures"):
            raise OSError("the share has gone")
        return real(system, path, **options)

    write_files(tmp_path, {"inbox/a.csv": "a", "exposures/b.csv": "b"})
    monkeypatch.setattr(LocalFileSystem, "ls", failing)
    with pytest.raises(TransientError, match="the share has gone"):
        Bucket(f"file://{tmp_path.as_posix()}").listing()


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Windows has no signal that suspends")
@only_minio
def test_a_run_that_wakes_after_its_lease_says_so_and_changes_nothing(s3, tmp_path):
    put(s3, {"woken/inbox/a.csv": submission(1500)})
    program = patched(
        "qis.stages.publish", "letters_with_questions", "os.kill(os.getpid(), signal.SIGSTOP)"
    )
    environment = os.environ | {"QIS_CACHE": str(tmp_path / "other")}
    run, log = [*program, "run", "s3://unit/woken", "--no-report"], tmp_path / "log"
    with background(run, log=log, env=environment) as (stale,):
        os.waitpid(stale.pid, os.WUNTRACED)
        lapse(s3, "woken")
        put(s3, {"woken/inbox/a.csv": submission(1600)})
        qis.run_study("s3://unit/woken", report=False)
        before = contents(s3, "woken")
        stale.send_signal(signal.SIGCONT)
        assert stale.wait(60) == 1 and "lost its lease" in log.read_text()
    assert contents(s3, "woken") == before
    assert "tables are identical" in command("reproduce", "s3://unit/woken")


@only_moto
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
