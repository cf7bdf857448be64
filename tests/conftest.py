import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from support import command, copy_of, dask_cluster, shared

settings.register_profile(
    "quick", derandomize=True, max_examples=12, deadline=None, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")


# The quick set leaves out what runs whole studies, many times, or needs a server or a program.
SLOW_FIXTURES = {"demo", "pillar3", "libreoffice", "cluster", "s3"}
SLOW_FILES = (
    "analysis/test_diff", "analysis/test_questions", "analysis/test_trends", "capital/test_observed",
    "capital/test_properties", "cli/", "credit/test_books", "disclosure/", "execution/", "flows/",
    "intake/test_checks", "intake/test_lost", "intake/test_robustness", "intake/test_one_result",
    "interface/", "pipeline/", "review/", "pricing/test_capm", "pricing/test_loan_market", "report/test_report",
    "swiss/",
)  # fmt: skip
# These wait for schedules and leases, or repeat a whole study. `python start.py long` runs them.
LONG = (
    "test_a_run_that_is_suspended_at_any_request", "test_a_run_that_wakes_after_its_lease",
    "test_a_schedule_fires_by_itself", "test_the_documented_deployment_on_a_work_pool",
    "test_a_passing_fault_is_retried", "test_a_schedule_that_would_never_fire",
    "test_a_cluster_that_loses_a_worker", "test_apra_with_its_own_maps",
    "test_the_shipped_example_for_the_transparency", "test_the_synthetic_sample_from_run_to_release",
    "test_the_eus_departures_are_measured", "test_an_adaptive_cluster", "test_workers_read_the_bucket",
    "test_a_release_passes_over_a_withdrawn_date", "test_only_figures_whose_data_has_changed",
    "test_a_rerun_equals_a_cold_run", "test_the_example_gives_the_ratios_that_real_banks",
)  # fmt: skip
LONGEST_FIRST = ("docs", "capital", "store", "disclosure", "review", "rules", "flows")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = f"{item.path.parent.name}/{item.path.name}"
        if name.startswith(SLOW_FILES) or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")
        if item.name.startswith(LONG):
            item.add_marker("slow")
            item.add_marker("long")
    # One process starts on the demo, so that the other does not wait for it later.
    ranks = {folder: rank for rank, folder in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Builds a folder once for all test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def built(name, build):
        with FileLock(base / f"{name}.lock"):
            if not (base / f"{name}.done").exists():
                shutil.rmtree(base / name, ignore_errors=True)
                (base / f"{name}.done").write_text(str(build(base / name)), "utf-8")
        return base / name

    return built


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["QIS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def demo(once):
    """`qis demo` as a user runs it, through Prefect. Its output is in demo.done beside it."""
    return once(
        "demo", lambda study: command("demo", study, env={"PREFECT_HOME": f"{study}.prefect"})
    )


@pytest.fixture
def prefect_home(demo, tmp_path):
    """One whose database is already set up, which saves half the start, but holds no run."""
    home = shutil.copytree(demo.with_suffix(".prefect"), tmp_path / "prefect")
    with closing(sqlite3.connect(home / "qis/qis.db")) as database, database:
        database.execute("pragma foreign_keys = on")
        for table in ("artifact_collection", "artifact", "log", "task_run", "flow_run"):
            database.execute(f"delete from {table}")
    return home


@pytest.fixture(scope="session")
def pillar3(once):
    shared("data/pillar3")

    def build(study):
        copy_of("data/pillar3", study)
        output = command("run", study, "--scenario", "crr3", "--date", "2025-12-31", "--no-report")
        output += command("sweep", study, "output_floor.level=0.5:1:0.025", "--no-report")
        return output + command("calibrate", study, "output_floor.level", "--target", 5)

    return once("pillar3", build)


@pytest.fixture(scope="session")
def libreoffice(tmp_path_factory):
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice (soffice) on the PATH")
    profile = tmp_path_factory.mktemp("libreoffice").as_uri()

    def saved_again(paths, extension):
        folder = paths[0].parent / extension
        options = ["--headless", f"-env:UserInstallation={profile}", "--convert-to", extension]
        subprocess.run(
            ["soffice", *options, "--outdir", folder, *paths], check=True, capture_output=True
        )
        return [(folder / f"{path.stem}.{extension}").read_bytes() for path in paths]

    return saved_again


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as started:
        yield started.address


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    program, driver = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "window-size=1100,900",
    ]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
