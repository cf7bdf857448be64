"""The same tables on a real cluster, whether or not its workers can see the files."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import PurePath

import pandas as pd
import pytest
from distributed import Client
from support import (
    DAY,
    bank,
    dask_cluster,
    free_port,
    item_table,
    same_tables,
    scaled,
    unshared,
    wait_for,
    write_files,
)

import qis
from qis.demo.books import book
from qis.errors import TransientError
from qis.execution.cluster import ClusterWorkers
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.execution.stalls import worker_states
from qis.rules.settings import Conventions
from qis.standalone.weigh import weigh_files

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:Sending large graph")]
SENT = "its data is sent to them"


@pytest.fixture
def study(tmp_path):
    files = {f"inbox/B{n}.csv": item_table({f"B{n}": scaled(bank(), 1 + n / 3)}) for n in range(9)}
    files[f"exposures/{DAY}/b.csv"] = (
        "bank_id,exposure_id,exposure_class,drawn\nB0,1,corporate,8e9\n"
    )
    return write_files(tmp_path / "study", files)


@pytest.fixture(autouse=True)
def no_path_is_sent(monkeypatch):
    """A client on Windows cannot send one to Linux."""
    monkeypatch.setattr(PurePath, "__reduce__", lambda path: pytest.fail(f"{path} was pickled"))


def run(study, **options):
    return qis.run_study(study, report=False, **options)[0]


def kinds_of_task(address):
    with Client(address, set_as_default=False) as client:
        return set(client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.task_prefixes]))


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_run(study, tmp_path, cluster, monkeypatch, capsys, is_shared):
    local = shutil.copytree(run(study), tmp_path / "local")
    for written in ("store", "results"):
        shutil.rmtree(study / written)
    remote = run(study if is_shared else unshared(study, monkeypatch), scheduler=cluster)
    same_tables(local, remote)
    assert (SENT not in capsys.readouterr().err) == is_shared
    letters = [{p.name: p.read_bytes() for p in f.glob("feedback/*")} for f in (local, remote)]
    assert len(letters[0]) == 9 and letters[0] == letters[1]
    named = {"read_submissions", "weigh_partition", "bank_results", "write_workbooks"}
    assert named <= kinds_of_task(cluster)


@pytest.mark.parametrize("is_shared", [True, False])
def test_one_bank_in_many_files(tmp_path, cluster, monkeypatch, is_shared):
    """Without shared storage each job carries 15 MB, which Dask would warn of in a graph."""
    frame = book("SYN", 6_000 if is_shared else 300_000, seed=3).to_pandas()
    frame["obligor_id"] = (frame.index % 900).astype(str)
    frame.loc[5_000, "exposure_id"] = frame.loc[5, "exposure_id"]
    folder = tmp_path / "work"
    (folder / "book").mkdir(parents=True)
    frame.to_parquet(folder / "one.parquet")
    for number, part in frame.groupby(frame.index * 3 // len(frame)):
        part.to_parquet(folder / f"book/{number}.parquet", index=False)

    def weights(folder, name, scheduler=None):
        out = folder / "weights"
        weigh_files(folder / name, "basel3", out, {}, [], Conventions(), scheduler, parts=True)
        return pd.read_parquet(out)

    expected = weights(folder, "one.parquet")
    assert expected["rwa"].isna().sum() == 2
    monkeypatch.setattr("qis.books.exchange.ROWS_PER_PIECE", len(frame) // 9)
    found = weights(folder if is_shared else unshared(folder, monkeypatch), "book", cluster)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert len(list(folder.glob("weights/*"))) == 3
    assert not is_shared or any("shuffle" in kind for kind in kinds_of_task(cluster))


@pytest.mark.long
def test_an_adaptive_cluster_without_workers_scales_up(study):
    program = f"""import qis, distributed
with distributed.LocalCluster(n_workers=0, dashboard_address=None, host="127.0.0.1") as cluster:
    cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
    qis.run_study({str(study)!r}, scheduler=cluster.scheduler_address, report=False)"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert len(qis.load_table(study, "banks")) == 9


def test_a_client_that_has_closed_itself_is_a_lost_connection(cluster):
    with Client(cluster, set_as_default=False) as client:
        workers = ClusterWorkers(client, wait_seconds=1)
    with pytest.raises(TransientError, match="cluster was lost"):
        workers.on_other_machines(Job(int))


def test_an_unreachable_scheduler_is_named(study, monkeypatch):
    monkeypatch.setattr("qis.execution.cluster._CONNECT_SECONDS", 0.3)
    with pytest.raises(qis.QisError, match="No Dask scheduler answers"):
        run(study, scheduler=f"tcp://127.0.0.1:{free_port()}")


def test_workers_that_are_paused_from_the_start_end_the_run(study, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("qis.execution.cluster._CONNECT_SECONDS", 2)
    write_files(study, {"study.toml": "cluster.wait_seconds = 0.5"})
    tight = os.environ | {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.00001"}
    with dask_cluster(tmp_path, 1, env=tight) as started:
        wait_for(lambda: "Pausing worker" in started.log.read_text())
        with pytest.raises(TransientError, match=r"paused 1 of 1 workers.*--memory-limit"):
            run(study, scheduler=started.address)
    assert capsys.readouterr().err.count("Note: Dask has paused") == 1


@pytest.fixture
def pausing(cluster, monkeypatch):
    """Workers, and a function that sets the share of their memory at which Dask pauses them."""
    monkeypatch.setattr("qis.execution.cluster._CONNECT_SECONDS", 1)
    with Client(cluster, set_as_default=False) as client:

        def pause_at(share):
            client.run(
                lambda dask_worker: setattr(
                    dask_worker.memory_manager, "memory_pause_fraction", share
                )
            )
            status = "paused" if share < 0.01 else "running"
            wait_for(lambda: {worker.status for worker in worker_states(client)} == {status})

        yield ClusterWorkers(client, wait_seconds=1.5), pause_at
        pause_at(0.8)


def test_workers_that_pause_between_jobs_end_the_run(pausing):
    workers, pause_at = pausing
    jobs = [Job(time.sleep, (0.2,)) for _ in range(100)]
    with pytest.raises(TransientError, match="paused 2 of 2 workers"):
        workers.run_into(lambda _: pause_at(1e-5), jobs, Step("Sleeping", 0))


def test_a_paused_worker_may_finish_a_long_job(pausing):
    workers, pause_at = pausing
    jobs, results = [Job(time.sleep, (seconds,)) for seconds in (0.5, 4)], []
    workers.run_into(lambda r: (results.append(r), pause_at(1e-5)), jobs, Step("Sleeping", 0))
    assert results == [None, None]


def test_a_cluster_to_which_no_worker_comes_ends_the_run(study, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("qis.execution.cluster._CONNECT_SECONDS", 3)
    write_files(study, {"study.toml": "cluster.wait_seconds = 0.5"})
    with dask_cluster(tmp_path, 0) as started:
        wait_for(lambda: "Scheduler at" in started.log.read_text())
        with pytest.raises(TransientError, match="has no workers"):
            run(study, scheduler=started.address)
    assert "Note: The Dask scheduler has no workers. Waiting" in capsys.readouterr().err


def test_each_library_that_differs_on_a_worker_is_named(study, tmp_path):
    names = ["xlrd", "charset_normalizer", "pycountry", "scipy"]
    claims = {f"other/{n}-99.dist-info/METADATA": f"Name: {n}\nVersion: 99\n" for n in names}
    other = os.environ | {"PYTHONPATH": str(write_files(tmp_path, claims) / "other")}
    with dask_cluster(tmp_path, 1, env=other) as started, pytest.raises(qis.QisError) as refusal:
        run(study, scheduler=started.address)
    assert all(f"has {name.replace('_', '-')} 99" in str(refusal.value) for name in names)
