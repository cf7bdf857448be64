"""`qis serve` against a real Prefect server, and a Dask scheduler with two workers."""

import ipaddress
import json
import os
import re
import signal
import sys
from contextlib import suppress

import httpx
import psutil
import pytest
from manual import service
from support import (
    background,
    bank,
    dask_cluster,
    free_port,
    item_table,
    processes_with,
    wait_for,
    write_files,
)

import qis
from qis.execution.cluster import connected
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.rules.settings import Cluster
from qis.study.watch import settled_states

pytestmark = pytest.mark.slow

MARKER = "MARKER4711"
# Every Python process that is started with this on its path writes down what it does to sockets.
AUDIT = """import os, sys
def note(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.getaddrinfo"):
        address = arguments if event == "socket.getaddrinfo" else arguments[1]
        if isinstance(address, tuple):
            with open(os.environ["SOCKETS"], "a") as log:
                print(event, address[0].decode() if isinstance(address[0], bytes) else address[0], file=log)
sys.addaudithook(note)
"""


def submission(tier1):
    marked = bank({"capital.tier1": tier1, "name": MARKER, "rwa.cva.current": MARKER})
    return item_table({"A": bank({"capital.tier1": tier1}), f"{MARKER}B": marked})


def listened_on(processes):
    addresses = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):  # that of a run may end at any moment
            addresses |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
    return addresses


@pytest.mark.long
def test_a_schedule_fires_by_itself_and_nothing_of_the_banks_leaves(tmp_path, prefect_home):
    study = write_files(tmp_path / "study", {f"inbox/{MARKER}.csv": submission(1500)})
    write_files(tmp_path, {"site/sitecustomize.py": AUDIT})
    port, log = free_port(), tmp_path / "serve.log"
    environment = os.environ | {
        "PREFECT_HOME": str(prefect_home),
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")]),
        "SOCKETS": str(tmp_path / "sockets"),
    }

    def tier1():
        with suppress(qis.QisError):
            return qis.load_table(study, "banks")["capital_tier1"][0] / 1e6

    def ask(path, **options):
        password = tuple((prefect_home / "qis-password").read_text().strip().split(":"))
        return httpx.post(
            f"http://127.0.0.1:{port}/api/{path}/filter",
            **{"auth": password, "trust_env": False, "timeout": 30} | options,
        )

    def listed(path, **options):
        """The server answers 503 while a run holds its database."""
        return wait_for(lambda: (answer := ask(path, **options)).is_success and answer).json()

    with dask_cluster(tmp_path) as cluster:
        options = [
            "--cron",
            "* * * * * */20",
            "--settle",
            0.5,
            "--port",
            port,
            "--scheduler",
            cluster.address,
            "--no-report",
        ]
        with background(
            [sys.executable, "-m", *service("qis"), *options],
            log=log,
            env=environment,
            cwd=tmp_path,
        ) as (server,):
            wait_for(lambda: tier1() == 1500, 180)
            write_files(study, {f"inbox/{MARKER}.csv": submission(1600)})
            wait_for(lambda: tier1() == 1600, 180)
            completed = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}}
            wait_for(
                lambda: any(run["auto_scheduled"] for run in listed("flow_runs", json=completed)),
                180,
            )
            assert log.read_text().count("The files have settled") == 2
            summaries = [row for each in listed("artifacts") for row in json.loads(each["data"])]
            assert {(row["in the sample"], row["errors"]) for row in summaries} == {(1, 1)}
            assert ask("flow_runs", auth=None).status_code == 401
            assert (
                "access-control-allow-origin"
                not in ask("flow_runs", headers={"Origin": "http://example.invalid"}).headers
            )
            listening = listened_on(processes_with("SOCKETS", tmp_path / "sockets"))
            server.send_signal(signal.SIGTERM)
            assert server.wait(60) == 0
        wait_for(lambda: not processes_with("SOCKETS", tmp_path / "sockets"))
        with (
            connected(Cluster(scheduler=cluster.address)) as workers,
            pytest.raises(ValueError, match=MARKER),
        ):
            workers.run([Job(float, (MARKER,))], Step("", 0))
    assert listening == {"127.0.0.1"}
    addresses = set(re.findall(r"socket\.(\w+) (.*)", (tmp_path / "sockets").read_text()))
    assert ("connect", "127.0.0.1") in addresses
    assert [
        pair
        for pair in addresses
        if not ipaddress.ip_address(pair[1].replace("localhost", "::1")).is_loopback
    ] == []
    kept = [cluster.log, *(path for path in prefect_home.rglob("*") if path.is_file())]
    assert [path for path in kept if MARKER.encode() in path.read_bytes()] == []


def test_files_count_only_once_they_have_settled(tmp_path, monkeypatch):
    path = write_files(tmp_path, {"inbox/a.csv": ""}) / "inbox/a.csv"
    growth = iter(range(1, 5))
    monkeypatch.setattr(
        "time.sleep", lambda _: (size := next(growth, None)) and path.write_text("x" * size)
    )
    assert next(settled_states(tmp_path, 0.05))["inbox/a.csv"][0] == 4
