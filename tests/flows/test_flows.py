import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from manual import service
from support import (
    DAY,
    ROOT,
    bank,
    command,
    free_port,
    item_table,
    processes_with,
    same_tables,
    write_files,
)

import qis

pytestmark = pytest.mark.slow


def history(home, table, column="state_type"):
    with closing(sqlite3.connect(home / "qis/qis.db")) as database:
        return sorted(value for (value,) in database.execute(f"select {column} from {table}"))


def test_the_demo_runs_through_the_flows_and_stops_its_server(demo):
    home = demo.with_suffix(".prefect")
    assert history(home, "flow_run") == ["COMPLETED"] * 3
    assert set(history(home, "task_run")) == {"COMPLETED"}
    assert not processes_with("PREFECT_HOME", home / "qis")
    output = demo.with_suffix(".done").read_text("utf-8")
    assert all(
        words in output
        for words in ["(synthetic data)", "Output floor", "Findings:", str(demo / "results")]
    )


def test_the_demo_prints_its_headlines_first_and_shows_todays_law(demo):
    output = demo.with_suffix(".done").read_text("utf-8")
    parts = ["31, crr3_actual", "31, swiss2025", f"{DAY}, basel3", "Report:", "Release:"]
    assert sorted(parts, key=output.index) == parts


def test_the_demo_is_a_believable_mix(demo):
    banks, findings = qis.load_table(demo, "banks"), qis.load_table(demo, "findings")
    manifest = json.loads((demo / f"results/{DAY}/basel3/manifest.json").read_text())
    assert len(banks) == 160 and len(manifest["trend_dates"]) == 3 and manifest["synthetic"]
    assert banks["name"].str.startswith("Synthetic").all() and banks["gsii"].sum() == 8
    assert banks["binding_revised"].value_counts().min() >= 15
    assert set(banks["op_approach"]) == {"ama", "tsa", "bia"}
    by_type = banks.groupby("op_ama_type")[
        ["rwa_operational_current", "rwa_operational_revised"]
    ].sum()
    change = by_type["rwa_operational_revised"] / by_type["rwa_operational_current"]
    assert change[3] < 1 < change[2] < change[1] < change[4]  # the EBA's Table 10
    variants = qis.load_table(demo, "operational_variants").query("bank_group == 'All banks'")
    assert variants["impact_pct"].tolist() == pytest.approx(
        [3.7, 3.7, 3.3, 1.7, 4.2], abs=0.8
    )  # and 11
    errors = set(findings.query("severity == 'error'")["rule"])
    assert errors == {"damaged", "error_cell", "percent_for_fraction", "scale_too_small"}


@pytest.mark.long
def test_flows_give_the_same_tables_and_leave_the_users_database_alone(tmp_path, prefect_home):
    study = write_files(tmp_path / "study", {"inbox/a.csv": item_table({"A": bank()})})
    direct = shutil.copytree(qis.run_study(study, report=False)[0], tmp_path / "direct")
    shutil.rmtree(study / "store")
    theirs = [prefect_home / "prefect.db", tmp_path / "of_dotenv.db", tmp_path / "of_variable.db"]
    for path in theirs:
        path.touch()  # which is an empty database
    setting, driver = "PREFECT_API_DATABASE_CONNECTION_URL", "sqlite+aiosqlite:///"
    write_files(tmp_path, {".env": f"{setting}={driver}{theirs[1].as_posix()}"})
    environment = {"PREFECT_HOME": str(prefect_home), setting: f"{driver}{theirs[2]}"}
    scenarios = ["--scenario", "basel3", "--scenario", "crr3"]
    command("run", study, "--prefect", "--no-report", *scenarios, env=environment, cwd=tmp_path)
    same_tables(direct, study / "results" / DAY / "basel3")
    assert [path.stat().st_size for path in theirs] == [0, 0, 0]
    tasks = [name.rpartition("-")[0] for name in history(prefect_home, "task_run", "name")]
    assert {"read the inbox", "compute basel3", "compute crr3"} <= set(tasks)


def test_a_failure_is_told_to_the_user_but_not_to_prefect(tmp_path, prefect_home):
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()}, "MARKER-4711")})
    output = command(
        "run", tmp_path, "--prefect", status=1, env={"PREFECT_HOME": str(prefect_home)}
    )
    assert "MARKER-4711" in output and "FAILED" in history(prefect_home, "flow_run")
    assert "MARKER-4711" in (log := tmp_path / "store/failures.log").read_text()
    assert any(str(log) in str(told) for told in history(prefect_home, "log", "message"))
    assert not any(
        b"MARKER-4711" in path.read_bytes() for path in prefect_home.rglob("*") if path.is_file()
    )
    assert not processes_with("PREFECT_HOME", prefect_home / "qis")


@pytest.mark.parametrize(
    ("file", "text"),
    [
        (".env", "PREFECT_API_URL={}"),
        ("pyproject.toml", "[tool.prefect]\napi.url = '{}'"),
        ("home/profiles.toml", "active = 'own'\n[profiles.own]\nPREFECT_API_URL = '{}'"),
    ],
)
def test_a_configured_server_that_does_not_answer_is_named(tmp_path, file, text):
    address = f"http://127.0.0.1:{free_port()}/api"
    write_files(tmp_path, {"s/inbox/a.csv": item_table({"A": bank()}), file: text.format(address)})
    environment = {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_CLIENT_MAX_RETRIES": "0"}
    output = command("run", "s", status=1, env=environment, cwd=tmp_path)
    assert f"{address} does not answer" in output


ON_A_WORK_POOL = """
import subprocess, sys
from qis.flows.launch import connect_to_prefect
from qis.flows.server import private_server
with connect_to_prefect(private_server()):
    for words in sys.argv[1:]:
        subprocess.run([sys.executable, "-m", *words.split()], check=True)
"""


@pytest.mark.long
def test_the_documented_deployment_on_a_work_pool(tmp_path, prefect_home):
    study = write_files(tmp_path / "study", {"inbox/a.csv": item_table({"A": bank()})})
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    parameters = [f"study={study.as_posix()}", "settle=0", "report=false"]
    lines = [
        service("prefect", "work-pool"),
        [*service("prefect", "deploy"), "--no-prompt"],
        [*service("prefect", "deployment"), *(f"--param={pair}" for pair in parameters)],
        [*service("prefect", "worker"), "--run-once"],
    ]
    environment = os.environ | {"PREFECT_HOME": str(prefect_home)}
    script = [sys.executable, "-c", ON_A_WORK_POOL, *map(" ".join, lines)]
    subprocess.run(script, cwd=tmp_path, env=environment, check=True, timeout=240)
    assert qis.load_table(study, "banks")["mrc_revised"].tolist() == pytest.approx([867e6])
    assert history(prefect_home, "flow_run").count("COMPLETED") == 3


RETRIES = """
import sys
from qis.flows.launch import connect_to_prefect
from qis.flows.server import private_server
from qis.errors import TransientError, QisError
with connect_to_prefect(private_server()):
    from qis.flows import settings, study
    for handler in settings.terminal_handlers():  # as in a process that qis serve starts
        handler.setLevel("INFO")
    study._RETRY_SECONDS[:] = [0.1] * 3
    for fault in (TransientError, QisError):
        def failing(*_):
            print("tried", fault.__name__)
            raise fault("the cause")
        study.ingest_stage = failing
        study.ingest_flow(sys.argv[1], return_state=True)
"""


@pytest.mark.long
def test_a_passing_fault_is_retried_and_bad_data_is_not(tmp_path, prefect_home):
    environment = os.environ | {"PREFECT_HOME": str(prefect_home)}
    done = subprocess.run(
        [sys.executable, "-c", RETRIES, tmp_path],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.splitlines() == ["tried TransientError"] * 4 + ["tried QisError"]
    assert done.stderr.count("Error: the cause") == 2
    assert done.stderr.count("Will try again: the cause") == 3 and "Traceback" not in done.stderr


def test_a_port_that_is_taken_is_named(tmp_path):
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()})})
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "with --port" in command(
            "serve", tmp_path, "--port", taken.getsockname()[1], status=1
        )


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--no-watch"], "give a schedule by --cron"),
        (["--timezone", "Zurich"], "'Zurich' is not a time zone"),
        (["--cron", "0 25 * * *"], "'0 25 * * *' is not a cron schedule"),
    ],
)
def test_a_schedule_that_would_never_fire_is_refused(tmp_path, prefect_home, options, message):
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()})})
    environment = {"PREFECT_HOME": str(prefect_home)}
    arguments = ["serve", tmp_path, "--port", free_port(), *options]
    assert message in command(*arguments, status=2, env=environment, timeout=120)
    assert not processes_with("PREFECT_HOME", prefect_home / "qis")
